"""A result as a table of plain text."""

import textwrap
import unicodedata
from itertools import zip_longest
from typing import TYPE_CHECKING

from flexi_jax.results import wording
from flexi_jax.results.cells import Cells, figure_columns
from flexi_jax.rules.rule import Rule

if TYPE_CHECKING:
    from flexi_jax.results.result import Result

_PAGE_WIDTH = 100
_LEAST_RULE_WIDTH = 32
_WIDEST_UNBROKEN = 48
_GAP = "  "
_INDENT = "  "


def to_text(result: "Result") -> str:
    table = _table(result) if result else []
    return "\n".join([wording.headline(result), *table, *wording.notes(result)])


def wrap_rule(rule: Rule, width: int) -> list[str]:
    """The rule in lines, broken between conditions, and within one only if it is too long."""
    parts = [f"{'and ' * bool(i)}{condition}" for i, condition in enumerate(rule.conditions)]
    lines: list[str] = []
    for part in parts:
        after_broken = lines and lines[-1].startswith(2 * _INDENT)
        if lines and not after_broken and _width(f"{lines[-1]} {part}") <= width:
            lines[-1] += f" {part}"
            continue
        lines += textwrap.wrap(
            part,
            max(width, _WIDEST_UNBROKEN),
            initial_indent=_INDENT if lines else "",
            subsequent_indent=2 * _INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return lines or [str(rule)]


def _table(result: "Result") -> list[str]:
    index, figures = Cells("", [[str(i)] for i in range(len(result))]), figure_columns(result)
    taken = sum(_column_width(column) + len(_GAP) for column in [index, *figures])
    room = max(_PAGE_WIDTH - taken, _LEAST_RULE_WIDTH)
    rules = Cells("rule", [wrap_rule(subgroup.rule, room) for subgroup in result], is_text=True)
    columns = [index, rules, *figures]
    widths = [_column_width(column) for column in columns]
    rows = [tuple(column.title for column in columns)]
    for cells in zip(*(column.lines for column in columns), strict=True):
        rows += zip_longest(*cells, fillvalue="")
    return [_GAP.join(map(_padded, row, widths, columns)).rstrip() for row in rows]


def _padded(cell: str, width: int, column: Cells) -> str:
    padding = " " * (width - _width(cell))
    return cell + padding if column.is_text else padding + cell


def _column_width(column: Cells) -> int:
    return max(len(column.title), *(_width(line) for lines in column.lines for line in lines))


def _width(text: str) -> int:
    """Terminal cells: two for East Asian letters, none for accents."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)
