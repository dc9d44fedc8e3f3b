"""The bins of a whole table."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from flexi_jax.checks import suggestion
from flexi_jax.display import (
    Cells,
    Page,
    Printed,
    as_frame,
    as_records,
    figures,
    texts,
    to_html,
    to_text,
)
from flexi_jax.display.numbers import first_few, percent
from flexi_jax.results.bins import storage
from flexi_jax.results.bins.column import ColumnBins
from flexi_jax.results.bins.stability import Stability, compare
from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.rules.sql import sql_name
from flexi_jax.table.frames import Table

_FIGURES = ("rows", "share", "events", "rate", "woe", "iv")


@dataclass(frozen=True, repr=False)
class BinTable(Printed, Mapping[str, ColumnBins]):
    """Each column's bins by its name, the highest information value first. It holds no rows.

    Attributes:
        target: the target's name.
        positive: the target's value that counts as the event.
        n_rows: the number of rows with a known target.
        skipped: the columns that have no bins, and why.
        library: the data frame library of the input, or "numpy".
    """

    columns: tuple[ColumnBins, ...]
    target: str
    positive: Any
    n_rows: int
    skipped: dict[str, str]
    library: str

    @cached_property
    def _by_name(self) -> dict[str, ColumnBins]:
        return {column.name: column for column in self.columns}

    def __getitem__(self, name: Any) -> ColumnBins:
        if str(name) in self._by_name:
            return self._by_name[str(name)]
        why = self.skipped.get(str(name))
        remedy = f"it was skipped: {why}" if why else suggestion(name, self)
        raise KeyError(f"there are no bins of {name!r}; {remedy}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self.columns)

    def select(self, names: Iterable[Any] | None = None, *, min_iv: float = 0) -> Self:
        """Only the named columns, and those with at least this information value."""
        names = self if names is None else [names] if isinstance(names, str) else names
        wanted = {self[name].name for name in names}
        kept = tuple(x for x in self.columns if x.name in wanted and x.iv >= min_iv)
        return replace(self, columns=kept)

    def transform(self, data: Any, to: str = "woe") -> Any:
        """Each value's "woe", or its bin's "index" or "label", in a table of the same kind.

        It has the binned columns, in the order of `data`, which needs no target.
        """
        table = Table(data)
        wanted = {table.resolve(name, "binned column") for name in self}
        columns = {}
        for name in filter(wanted.__contains__, table.names):
            outputs = np.array(self[name].outputs(to), object if to == "label" else None)
            columns[name] = outputs.take(self[name].numbers(table.column(name)))
        return _like(data, table, columns)

    def stability(self, data: Any, weights: Any = None) -> Stability:
        """Each column's population stability index, from the binned rows to those of `data`."""
        return compare(self.columns, Table(data), weights)

    def to_sql(
        self, to: str = "woe", duration_unit: str | None = None, dialect: str | None = None
    ) -> str:
        """A SELECT list with a CASE expression per column. Options are as for `Rule.to_sql`."""
        return ",\n".join(
            f"{x.to_sql(to, duration_unit, dialect)} AS {sql_name(f'{x.name}_{to}', dialect)}"
            for x in self.columns
        )

    def summary(self, library: str | None = None) -> Any:
        """A frame with a row per column: its kind, bins with rows, trend, missing share and IV."""
        return as_frame(self._summary(), library, self.library)

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict per bin: column, bin, label, rows, share, events, rate, woe and iv."""
        return as_records(self._details())

    def to_frame(self, library: str | None = None) -> Any:
        """The records as a "pandas", "polars" or "pyarrow" table; by default, like the input."""
        return as_frame(self._details(), library, self.library)

    def to_text(self) -> str:
        """The summary, and then each column's table."""
        return "\n\n".join(map(to_text, self._pages()))

    def to_html(self) -> str:
        """The summary, and then each column's table."""
        return "<br>".join(map(to_html, self._pages()))

    def to_json(self, indent: int | None = None) -> str:
        """Strict JSON that this and every later release can read with `from_json`."""
        about = self.target, self.positive, self.n_rows, self.skipped, self.library
        return storage.to_json(self.columns, *about, indent)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The bins that `to_json` wrote. Nothing in the text is imported or run."""
        return cls(**storage.read_fields(text))

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what a modeller should check."""
        unmet = [x.name for x in self.columns if not x.feasible]
        pure = [x.name for x in self.columns if any(each.rate in (0, 1) for each in x)]
        skipped = [f"{format_name(name)} ({why})" for name, why in self.skipped.items()]
        lists = {
            "Left uncut, as no bins meet the constraints": list(map(format_name, unmet)),
            "With a bin of one class, whose WoE is smoothed": list(map(format_name, pure)),
            "Skipped": skipped,
        }
        return tuple(f"{what}: {first_few(names)}." for what, names in lists.items() if names)

    def page(self) -> Page:
        summary = self._summary()
        cells = [
            texts("column", map(format_name, self)),
            texts("kind", summary["kind"]),
            figures("bins", map(str, summary["bins"])),
            texts("trend", summary["trend"]),
            figures("missing", (percent(x) if x else "" for x in summary["missing"])),
            Cells("IV", [[f"{iv:.4f}"] for iv in summary["iv"]], "key figure"),
            Cells("", [[iv] for iv in summary["iv"]], "bars"),
        ]
        event = f"{format_name(self.target)} = {format_value(self.positive)}"
        headline = f"Bins for the event {event}, from {self.n_rows:,} rows"
        return Page(headline, cells, self.notes)

    def _pages(self) -> list[Page]:
        return [self.page(), *(column.page() for column in self.columns)]

    def _summary(self) -> dict[str, list]:
        return {
            "column": list(self),
            "kind": [x.kind for x in self.columns],
            "bins": [sum(each.rows > 0 for each in x) for x in self.columns],
            "trend": [x.trend for x in self.columns],
            "missing": [x[-1].share for x in self.columns],
            "iv": [x.iv for x in self.columns],
        }

    def _details(self) -> dict[str, list]:
        bins = [each for column in self.columns for each in column]
        return {
            "column": [column.name for column in self.columns for _ in column],
            "bin": [index for column in self.columns for index in range(len(column))],
            **{key: [getattr(each, key) for each in bins] for key in ("label", *_FIGURES)},
        }


def _like(data: Any, table: Table, columns: dict[str, np.ndarray]) -> Any:
    if table.library == "numpy":
        if isinstance(data, Mapping):
            return {label: columns[str(label)] for label in data if str(label) in columns}
        return np.array(list(columns.values())).reshape(len(columns), table.n_rows).T
    frame = as_frame(columns, table.library, table.library)
    if table.library == "pandas" and hasattr(data, "iloc"):
        labels = data.columns[[name in columns for name in table.names]]
        return frame.reindex(range(table.n_rows)).set_axis(data.index).set_axis(labels, axis=1)
    return frame
