"""The manual's examples run, and its links lead somewhere."""

import inspect
import re
from urllib.parse import unquote

import pytest

import flexi_jax as fx
from tests.support.manual import PAGES, ROOT, examples, prose, run_blocks

LINK = re.compile(r'\]\(([^)\s]+)\)|(?:src|srcset|href)="([^"]+)"')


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
    run_blocks(examples(page), page, tmp_path, monkeypatch)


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
