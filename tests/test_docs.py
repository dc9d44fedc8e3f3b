"""The manual's examples run, and its links lead somewhere."""

import inspect
import re
import sys
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

import matplotlib.pyplot as plt
import pytest

import flexi_jax as fx

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^(?P<skipped><!-- not run -->\s*)?^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.M | re.S
)
LINK = re.compile(r'\]\(([^)\s]+)\)|(?:src|srcset|href)="([^"]+)"')


def examples(page):
    """Each block, after as many blank lines as make a traceback's line numbers the page's."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start("code")) + block["code"]
        for block in BLOCK.finditer(text)
        if block["language"] == "python" and not block["skipped"]
    ]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors(target))


@pytest.mark.usefixtures("quick_compilation")
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    module = ModuleType("example")  # dataclasses and pickle look their module up
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(tmp_path)
    for code in examples(page):
        exec(compile(code, page, "exec"), vars(module))
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    links = map("".join, LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page))))
    relative = [link for link in links if not re.match(r"\w+:", link)]
    assert [link for link in relative if not leads_somewhere(page, link)] == []


def test_the_readme_links_to_every_page():
    readme = prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_reference_has_every_public_name_and_signature():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in fx.__all__:
        public = getattr(fx, name)
        assert public.__doc__
        if inspect.isfunction(public):
            parameters = inspect.signature(public).parameters.values()
            plain = inspect.Signature([x.replace(annotation=x.empty) for x in parameters])
            name += str(plain).replace("'", '"')
        assert f"`{name}`" in reference


def test_imports_point_down_the_layers_of_the_architecture_page():
    rows = re.findall(r"^\| (`\w+[/.].*?) \|", prose(ROOT / "docs" / "architecture.md"), re.M)
    level = {name: i for i, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    for path in ROOT.glob("flexi_jax/*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        imported = re.findall(r"(?:from|import) flexi_jax\.(\w+)", path.read_text(encoding="utf-8"))
        assert [name for name in imported if level[name] < level[layer]] == [], path
