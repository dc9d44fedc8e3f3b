"""A result as an HTML table for notebooks.

Styles are inline, since some viewers strip style sheets. Text inherits the page's colour and
greys are translucent, so the table suits light and dark themes without knowing which it is in.
"""

from html import escape
from typing import TYPE_CHECKING

from flexi_jax.results import wording
from flexi_jax.results.cells import Cells, figure_columns
from flexi_jax.results.subgroup import Shift, Subgroup

if TYPE_CHECKING:
    from flexi_jax.results.result import Result

HIGHER, LOWER = "#e0752d", "#3b8fd9"

_LINE = "1px solid rgba(128,128,128,.35)"
_CELL = f"padding:.25em .6em;vertical-align:top;line-height:1.5em;border:0;border-bottom:{_LINE}"
_FIGURE = "text-align:right;white-space:nowrap"
_TEXT = "text-align:left;white-space:nowrap"
_RULE = "text-align:left;min-width:16em;max-width:42em;overflow-wrap:anywhere"
_AND = '<span style="opacity:.6">and</span> '
# Notebooks typeset $x$ unless they meet one of these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def to_html(result: "Result") -> str:
    headline = f'<div style="font-weight:600">{_text(wording.headline(result))}</div>'
    notes = "".join(
        f'<div style="opacity:.75;font-size:.9em">{_text(note)}</div>'
        for note in wording.notes(result)
    )
    table = _table(result) if result else ""
    return f'<div class="{_NO_MATHS}" style="overflow-x:auto">{headline}{table}{notes}</div>'


def _table(result: "Result") -> str:
    columns = [
        _column("", [str(i) for i in range(len(result))], f"{_FIGURE};color:#888"),
        _column("rule", [_rule(subgroup) for subgroup in result], _RULE),
    ]
    for cells in figure_columns(result):
        columns.append(_figures(cells))
        if cells.title == "overall":
            columns.append(_column("", _bars(result), _TEXT))
    head, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    style = "border-collapse:collapse;table-layout:auto;margin:.4em 0;color:inherit"
    return (
        f'<table style="{style};font-variant-numeric:tabular-nums">'
        f"<thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"
    )


def _column(title: str, contents: list[str], style: str) -> list[str]:
    cells = [f'<td style="{_CELL};{style}">{content}</td>' for content in contents]
    return [f'<th style="{_CELL};{style}">{_text(title)}</th>', *cells]


def _figures(cells: Cells) -> list[str]:
    style = _TEXT if cells.is_text else _FIGURE
    emphasis = ";font-weight:600" if cells.title == "inside" else ""
    contents = ["<br>".join(map(_text, lines)) for lines in cells.lines]
    return _column(cells.title, contents, style + emphasis)


def _rule(subgroup: Subgroup) -> str:
    """Lines break between conditions if they can, and an "and" stays with what follows it."""
    return " ".join(
        f'<span style="display:inline-block;white-space:pre-wrap">{_AND * bool(i)}'
        f"{_text(str(condition))}</span>"
        for i, condition in enumerate(subgroup.conditions)
    )


def _bars(result: "Result") -> list[str]:
    """Each shift as a bar from a line at the overall value, all on one scale."""
    shown = [wording.largest_shifts(subgroup) for subgroup in result]
    effects = [0.0, *(shift.effect or 0 for shifts in shown for shift in shifts)]
    lowest, span = min(effects), max(effects) - min(effects) or 1

    def bar(shift: Shift) -> str:
        effect = shift.effect or 0
        box = "position:absolute;height:{};top:{};left:{:.1%};width:{};background:{}".format
        length, colour = f"{abs(effect) / span:.1%}", HIGHER if effect > 0 else LOWER
        fill = box("50%", "25%", (min(effect, 0) - lowest) / span, length, colour)
        axis = box("100%", "0", -lowest / span, "1px", "#888")
        return (
            f'<div title="{wording.deviations(shift.effect)}" '
            'style="position:relative;width:6em;height:1.5em">'
            f'<div style="{fill}"></div><div style="{axis}"></div></div>'
        )

    return ["".join(map(bar, shifts)) for shifts in shown]


def _text(text: str) -> str:
    # Typesetters that ignore the classes still do not pair delimiters across elements.
    return escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
