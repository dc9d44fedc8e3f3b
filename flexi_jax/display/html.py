"""A page as HTML for notebooks.

Styles are inline, since some viewers strip style sheets. Text inherits the page's colour and
greys are translucent, so the table suits light and dark themes without knowing which it is in.
"""

from collections.abc import Sequence
from html import escape

from flexi_jax.display.page import Cells, Page

HIGHER, LOWER = "#e0752d", "#3b8fd9"

_LINE = "1px solid rgba(128,128,128,.35)"
_CELL = f"padding:.25em .6em;vertical-align:top;line-height:1.5em;border:0;border-bottom:{_LINE}"
_FIGURE = "text-align:right;white-space:nowrap"
_TEXT = "text-align:left;white-space:nowrap"
_STYLES = {
    "figure": _FIGURE,
    "key figure": f"{_FIGURE};font-weight:600",
    "index": f"{_FIGURE};color:#888",
    "text": _TEXT,
    "phrase": "text-align:left;min-width:16em;max-width:42em;overflow-wrap:anywhere",
    "bars": _TEXT,
}
_SMALL = "opacity:.75;font-size:.9em"
_AND = '<span style="opacity:.6">and</span> '
# Notebooks typeset $x$ unless they meet one of these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def to_html(page: Page) -> str:
    headline = f'<div style="font-weight:600">{_text(page.headline)}</div>'
    sentences = "".join(f'<div style="{_SMALL}">{_text(x)}</div>' for x in page.sentences)
    body = _table(page.columns) + sentences + _legend(page.columns) if page.has_rows else sentences
    return f'<div class="{_NO_MATHS}" style="overflow-x:auto">{headline}{body}</div>'


def _legend(columns: Sequence[Cells]) -> str:
    meanings = {x.title: x.meaning for x in columns if x.meaning}
    if any(
        line.endswith(" pts") for x in columns if x.meaning for cell in x.lines for line in cell
    ):
        meanings["pts"] = "percentage points"
    entries = " ".join(
        f'<span style="font-weight:600">{_text(title)}</span>: {_text(meaning)}.'
        for title, meaning in meanings.items()
    )
    return f'<div role="note" style="{_SMALL};margin-top:.4em">{entries}</div>' if entries else ""


def _table(columns: Sequence[Cells]) -> str:
    head, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*map(_column, columns), strict=True))
    style = "border-collapse:collapse;table-layout:auto;margin:.4em 0;color:inherit"
    return (
        f'<table style="{style};font-variant-numeric:tabular-nums">'
        f"<thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"
    )


def _column(cells: Cells) -> list[str]:
    if cells.kind == "bars":
        contents = _bars(cells.lines)
    elif cells.kind == "phrase":
        contents = [" ".join(map(_part, parts)) for parts in cells.lines]
    else:
        contents = ["<br>".join(map(_text, lines)) for lines in cells.lines]
    style = f"{_CELL};{_STYLES[cells.kind]}"
    body = [f'<td style="{style}">{content}</td>' for content in contents]
    return [f'<th style="{style}">{_text(cells.title)}</th>', *body]


def _part(part: str) -> str:
    """Lines break between parts if they can, and an "and" stays with what follows it."""
    content = _AND * part.startswith("and ") + _text(part.removeprefix("and "))
    return f'<span style="display:inline-block;white-space:pre-wrap">{content}</span>'


def _bars(cells: Sequence[Sequence[float]]) -> list[str]:
    """Each number as a bar from a line at 0."""
    numbers = [0.0, *(number for cell in cells for number in cell)]
    lowest, span = min(numbers), max(numbers) - min(numbers) or 1

    def bar(number: float) -> str:
        box = "position:absolute;height:{};top:{};left:{:.1%};width:{};background:{}".format
        length, colour = f"{abs(number) / span:.1%}", HIGHER if number > 0 else LOWER
        fill = box("50%", "25%", (min(number, 0) - lowest) / span, length, colour)
        axis = box("100%", "0", -lowest / span, "1px", "#888")
        return (
            '<div style="position:relative;width:6em;height:1.5em">'
            f'<div style="{fill}"></div><div style="{axis}"></div></div>'
        )

    return ["".join(map(bar, cell)) for cell in cells]


def _text(text: str) -> str:
    # Typesetters that ignore the classes still do not pair delimiters across elements.
    return escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
