"""What there is to show: a headline, a table, and sentences under it."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple


class Cells(NamedTuple):
    """One column of a table. A cell is a list of lines, whose meaning depends on the kind.

    Kinds:
        figure, key figure, index: aligned right. HTML stresses a key figure and greys an index.
        text: aligned left.
        phrase: the cell's parts run on, and wrap between parts to fit the page.
        bars: signed numbers, drawn on one scale in HTML and left out of plain text.

    HTML gives each column's `meaning` under the table, so that it can be sent on alone.
    """

    title: str
    lines: Sequence[Sequence[Any]]
    kind: Literal["figure", "key figure", "index", "text", "phrase", "bars"] = "figure"
    meaning: str = ""


class Page(NamedTuple):
    headline: str
    columns: Sequence[Cells] = ()
    sentences: Sequence[str] = ()

    @property
    def has_rows(self) -> bool:
        return bool(self.columns) and bool(self.columns[0].lines)


def figures(title: str, cells: Iterable[str], meaning: str = "") -> Cells:
    return Cells(title, [[cell] for cell in cells], "figure", meaning)


def texts(title: str, cells: Iterable[str], meaning: str = "") -> Cells:
    return Cells(title, [[cell] for cell in cells], "text", meaning)


def indices(n_rows: int) -> Cells:
    return Cells("", [[str(index)] for index in range(n_rows)], "index")
