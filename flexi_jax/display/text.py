"""A page as plain text."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from flexi_jax.display.page import Cells, Page

_PAGE_WIDTH = 100
_LEAST_PHRASE_WIDTH = 32
_WIDEST_UNBROKEN = 48
_GAP = "  "
_INDENT = "  "
# A quoted value is one word, whatever it holds.
_WORD = re.compile(r'(?:"(?:[^"\\]|\\.)*"|\S)+')


def to_text(page: Page) -> str:
    table = _table(page.columns) if page.has_rows else []
    sentences = [line for x in page.sentences for line in _broken(x, _PAGE_WIDTH, "", _INDENT)]
    return "\n".join([page.headline, *table, *sentences])


def wrap_phrase(parts: Sequence[str], width: int) -> list[str]:
    """Lines that break between parts, and within one only if it is too long."""
    lines: list[str] = []
    for part in parts:
        after_broken = lines and lines[-1].startswith(2 * _INDENT)
        if lines and not after_broken and _width(f"{lines[-1]} {part}") <= width:
            lines[-1] += f" {part}"
        else:
            lines += _broken(part, max(width, _WIDEST_UNBROKEN), _INDENT * bool(lines), 2 * _INDENT)
    return lines


def _broken(text: str, width: int, first_indent: str, later_indent: str) -> list[str]:
    first, *words = _WORD.findall(text) or [""]
    lines = [first_indent + first]
    for word in words:
        if _width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(later_indent + word)
    return lines


def _table(columns: Sequence[Cells]) -> list[str]:
    columns = [column for column in columns if column.kind != "bars"]
    taken = sum(_column_width(x) + len(_GAP) for x in columns if x.kind != "phrase")
    room = max(_PAGE_WIDTH - taken, _LEAST_PHRASE_WIDTH)
    columns = [
        Cells(x.title, [wrap_phrase(parts, room) for parts in x.lines], "text")
        if x.kind == "phrase"
        else x
        for x in columns
    ]
    widths = [_column_width(column) for column in columns]
    rows = [tuple(column.title for column in columns)]
    for cells in zip(*(column.lines for column in columns), strict=True):
        rows += zip_longest(*cells, fillvalue="")
    return [_GAP.join(map(_padded, row, widths, columns)).rstrip() for row in rows]


def _padded(cell: str, width: int, column: Cells) -> str:
    padding = " " * (width - _width(cell))
    return cell + padding if column.kind == "text" else padding + cell


def _column_width(column: Cells) -> int:
    return max([len(column.title), *(_width(line) for lines in column.lines for line in lines)])


def _width(text: str) -> int:
    """Terminal cells: two for East Asian letters, none for accents."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)
