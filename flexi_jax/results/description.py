"""What `describe` returns: a summary of each column, and the page that shows them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from flexi_jax.checks import suggestion
from flexi_jax.display import (
    Cells,
    Page,
    Printed,
    as_frame,
    as_records,
    figures,
    texts,
)
from flexi_jax.display.numbers import UNDEFINED, counted, first_few
from flexi_jax.phrases import keyword
from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.table.skipping import REMEDIES

UNREADABLE = "unreadable"
DOUBTFUL = "doubtful"  # a file's column that stays text until a flag says how to read it

_VALUES_WIDTH = 36
_LONGEST_VALUE = 24


class ColumnSummary(NamedTuple):
    name: str
    type: str  # such as "number" or "nominal"
    n_missing: int | None = None
    n_distinct: int | None = None
    lowest: Any = None  # None without an order
    highest: Any = None
    levels: tuple = ()  # up to 20: the commonest if nominal, the lowest if ordinal
    skipped: bool = False
    problem: str | None = None  # why it is skipped or unreadable, or may be misread

    @property
    def remedy(self) -> str | None:
        if self.type == UNREADABLE:
            return f"convert it, or list it in {keyword('ignore')}"
        if self.type == DOUBTFUL:
            return "until that is settled, the other commands refuse the file"
        return None if self.problem is None else str(REMEDIES[self.problem])


@dataclass(frozen=True, repr=False)
class Description(Printed, Mapping[str, ColumnSummary]):
    """The summary of each column by its name, in the table's order. It prints as a table."""

    columns: tuple[ColumnSummary, ...]
    n_rows: int
    library: str

    def __getitem__(self, name: Any) -> ColumnSummary:
        if str(name) not in self._by_name:
            raise KeyError(f"there is no column {name!r}; {suggestion(name, self)}")
        return self._by_name[str(name)]

    @cached_property
    def _by_name(self) -> dict[str, ColumnSummary]:
        return {column.name: column for column in self.columns}

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self.columns)

    def with_doubts(self, doubts: Mapping[str, str]) -> Self:
        """With these columns marked as doubtful, each for the given reason."""
        columns = (
            x._replace(type=DOUBTFUL, skipped=False, problem=doubts[x.name])
            if x.name in doubts
            else x
            for x in self.columns
        )
        return replace(self, columns=tuple(columns))

    def to_records(self) -> list[dict[str, Any]]:
        """A flat dict for each column, with its values as text."""
        return as_records(self._fields())

    def to_frame(self, library: str | None = None) -> Any:
        """The records as a "pandas", "polars" or "pyarrow" table; by default, like the data."""
        return as_frame(self._fields(), library, self.library)

    def _fields(self) -> dict[str, list]:
        columns = self.columns
        return {
            "column": [x.name for x in columns],
            "type": [x.type for x in columns],
            "missing": [x.n_missing for x in columns],
            "distinct": [x.n_distinct for x in columns],
            "values": [" ".join(_values(x)) for x in columns],
            "skipped": [x.skipped for x in columns],
            "problem": [x.problem for x in columns],
            "remedy": [x.remedy for x in columns],
        }

    def page(self) -> Page:
        columns = self.columns
        table = [
            texts("column", (format_name(x.name) for x in columns)),
            texts("type", (x.type for x in columns)),
            figures("missing", (_count(x.n_missing) for x in columns)),
            figures("distinct", (_count(x.n_distinct) for x in columns)),
            Cells("values", [_values(x) for x in columns], "phrase"),
        ]
        if any(notes := [_note(x) for x in columns]):
            table.append(texts("note", notes))
        by_advice: dict[str, list[str]] = {}
        for x in columns:
            if x.remedy and x.type != DOUBTFUL:
                advice = f"{x.problem}; {x.remedy}" if x.type == UNREADABLE else x.remedy
                by_advice.setdefault(advice, []).append(format_name(x.name))
        sentences = [f"{first_few(names)}: {advice}." for advice, names in by_advice.items()]
        sentences += [f"In doubt: {x.problem}." for x in columns if x.type == DOUBTFUL]
        headline = f"{counted(self.n_rows, 'row')}, {counted(len(columns), 'column')}"
        return Page(headline, table, sentences)


def _note(column: ColumnSummary) -> str:
    if column.problem is None or column.type in (UNREADABLE, DOUBTFUL):
        return ""
    return f"skipped: {column.problem}" if column.skipped else column.problem


def _values(column: ColumnSummary) -> list[str]:
    """The range or the first levels, in parts between which a line may break."""
    if not column.n_distinct:
        return []
    shown = [_short(level) for level in column.levels]
    if column.lowest is not None:
        if len(shown) == column.n_distinct and len(whole := " < ".join(shown)) <= _VALUES_WIDTH:
            return [whole]
        lowest, highest = _short(column.lowest), _short(column.highest)
        return [lowest] if column.n_distinct == 1 else [lowest, f"to {highest}"]
    while True:
        text = ", ".join(shown) + ", ..." * (len(shown) < column.n_distinct)
        if len(text) <= _VALUES_WIDTH or len(shown) == 1:
            return [text]
        shown.pop()


def _short(value: Any) -> str:
    if isinstance(value, float) and abs(value) < 1e6:
        value = float(f"{value:.7g}")
    if isinstance(value, str) and len(value) > _LONGEST_VALUE:
        value = value[: _LONGEST_VALUE - 3] + "..."
    return format_value(value[:_LONGEST_VALUE] if isinstance(value, bytes) else value)


def _count(count: int | None) -> str:
    return UNDEFINED if count is None else f"{count:,}"
