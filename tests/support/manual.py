"""The manual's pages, their prose and their examples."""

import re
import sys
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^(?P<skipped><!-- not run -->\s*)?^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.M | re.S
)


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


def run_blocks(blocks, page, folder, monkeypatch):
    """In order and in one module, as a reader would."""
    import matplotlib.pyplot as plt

    module = ModuleType("example")  # dataclasses and pickle look their module up
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(folder)
    for code in blocks:
        exec(compile(code, page, "exec"), vars(module))
    plt.close("all")
