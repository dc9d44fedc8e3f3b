"""The bins of a whole table."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from flexi_jax.arrays.coding import BinArrays
from flexi_jax.arrays.conditions import NoInterval
from flexi_jax.arrays.conversions import bins_to_arrays
from flexi_jax.checks import suggestion
from flexi_jax.display import Page, Printed, as_frame, as_records, to_html, to_text
from flexi_jax.results.bins import pages, storage
from flexi_jax.results.bins.column import ColumnBins
from flexi_jax.results.bins.evaluation import evaluate_column, read_labelled
from flexi_jax.results.bins.stability import Stability, compare
from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.rules.sql import sql_name
from flexi_jax.table.frames import Table
from flexi_jax.table.target.columns import TargetDescription, TargetSpec


@dataclass(frozen=True, repr=False)
class BinTable(Printed, Mapping[str, ColumnBins]):
    """Each column's bins by its name, the strongest first. It holds no rows.

    Attributes:
        target: the target's name.
        positive: the target's value that counts as the event; None for a numeric target.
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
    description: TargetDescription | None = field(default=None, compare=False)

    # Cutting takes the search, which lies a layer above. So `mining/bin_table.py` fills this in.
    cut_again: ClassVar[Callable[..., Any]]

    @property
    def numeric(self) -> bool:
        """Whether the target is, so that bins have means in place of rates."""
        return self.positive is None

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

    def select(
        self, names: Iterable[Any] | None = None, *, min_iv: float = 0, above_chance: bool = False
    ) -> Self:
        """Only the named columns, those with at least this IV, and those stronger than chance."""
        if min_iv and self.numeric:
            raise ValueError(
                "a numeric target has no information value; select by each column's r2"
            )
        names = self if names is None else [names] if isinstance(names, str) else names
        wanted = {self[name].name for name in names}
        kept = [x for x in self.columns if x.name in wanted and (not min_iv or x.iv >= min_iv)]
        return replace(self, columns=tuple(x for x in kept if x.above_chance or not above_chance))

    def update(
        self,
        data: Any,
        target: Any = None,
        *,
        columns: Any = None,
        weights: Any = None,
        **options: Any,
    ) -> Self:
        """New bins for some columns, from the same rows. The others stay as they are.

        Args:
            target, weights: by default the columns that they were.
            columns: to cut again or to add, beside those that a dict among the options names.
                If none is named anywhere, all are cut again.
            options: of `bin_table`. A column keeps those that it had, where none is given.
        """
        return type(self).cut_again(self, data, target, columns, weights, options)

    def evaluate(self, data: Any, target: Any = None, weights: Any = None) -> Self:
        """The same bins with the figures of other rows. Each column's `before` has the earlier.

        Target and weights are by default the columns that they were; `weights=False` is for none.
        """
        rows = read_labelled(Table(data), self.target_description, target, weights)
        columns = ranked(evaluate_column(column, rows) for column in self.columns)
        n_rows = len(rows.outcome.y)
        return replace(self, columns=columns, n_rows=n_rows, description=rows.description)

    def transform(self, data: Any, to: str = "woe") -> Any:
        """Each value's "woe", or its bin's "index" or "label", in a table of the same kind.

        It has the binned columns, in the order of `data`, which needs no target. For a numeric
        target there is also "mean", and "woe" is that less the overall mean.
        """
        table = Table(data)
        wanted = {table.resolve(name, "binned column") for name in self}
        columns = {}
        for name in filter(wanted.__contains__, table.names):
            outputs = np.array(self[name].outputs(to), object if to == "label" else None)
            columns[name] = outputs.take(self[name].numbers_in(table))
        return like_input(data, table, columns)

    def stability(self, data: Any, weights: Any = None) -> Stability:
        """Each column's population stability index, from the binned rows to those of `data`."""
        return compare(self.columns, Table(data), weights)

    def to_sql(
        self, to: str = "woe", duration_unit: str | None = None, dialect: str | None = None
    ) -> str:
        """A SELECT list with a CASE expression per column. Options are as for `Rule.to_sql`."""
        return ",\n".join(
            f"{x.to_sql(to, duration_unit, dialect)} AS {sql_name(x.name, dialect, f'_{to}')}"
            for x in self.columns
        )

    def summary(self, library: str | None = None) -> Any:
        """A frame with a row per column: what the printed table shows."""
        return as_frame(pages.summary(self.columns, self.numeric), library, self.library)

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict per bin: column, bin, label, rows, share, events, rate, woe and iv.

        For a numeric target, the last four are mean, woe and r2.
        """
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

    def to_arrays(self, columns: Iterable[Any], levels: Mapping | None = None) -> BinArrays:
        """With these `apply_bins` gives each bin's index, or -1 for the bin of missing values.

        The arguments are as for `Result.to_arrays`.
        """
        try:
            return bins_to_arrays(self, self.skipped, columns, levels)
        except NoInterval as why:
            raise ValueError(
                f"{why}. Or name the column None, and take its bins from transform(data)"
            ) from None

    def to_json(self, indent: int | None = None) -> str:
        """Strict JSON that this and every later release can read with `from_json`."""
        return json.dumps(storage.write_table(self), indent=indent, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The bins that `to_json` wrote. Nothing in the text is imported or run."""
        return cls(**storage.read_fields(text))

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what a modeller should check."""
        return pages.notes(self.columns, self.skipped)

    @property
    def subject(self) -> str:
        """Such as "the event default = yes"."""
        name = format_name(self.target)
        if self.numeric:
            return f"the mean of {name}"
        return f"the event {name} = {format_value(self.positive)}"

    @property
    def target_description(self) -> TargetDescription:
        """Bins that were stored without one are taken to have a column as target."""
        if self.description is not None:
            return self.description
        spec = TargetSpec(self.target, "binary", "nominal", positive=self.positive)
        weighted = any(isinstance(x[0].events, float) for x in self.columns)
        return TargetDescription((spec,), None, True, weighted, None)

    def page(self) -> Page:
        is_later = any(x.before for x in self.columns)
        rows = f"on {self.n_rows:,} other rows" if is_later else f"from {self.n_rows:,} rows"
        cells = pages.summary_cells(self.columns, self.numeric)
        return Page(f"Bins for {self.subject}, {rows}", cells, self.notes)

    def _pages(self) -> list[Page]:
        return [self.page(), *(column.page() for column in self.columns)]

    def _details(self) -> dict[str, list]:
        bins = [each for column in self.columns for each in column]
        figures = ("mean", "woe", "r2") if self.numeric else ("events", "rate", "woe", "iv")
        return {
            "column": [column.name for column in self.columns for _ in column],
            "bin": [index for column in self.columns for index in range(len(column))],
            **{
                x: [getattr(each, x) for each in bins] for x in ("label", "rows", "share", *figures)
            },
        }


def ranked(columns: Iterable[ColumnBins]) -> tuple[ColumnBins, ...]:
    return tuple(sorted(columns, key=lambda column: -column.strength))


def like_input(data: Any, table: Table, columns: dict[str, np.ndarray]) -> Any:
    """In the kind of table that `data` is, with its index and its labels for the columns."""
    if table.library == "numpy":
        if isinstance(data, Mapping):
            labels = {str(label): label for label in data}
            return {labels.get(name, name): values for name, values in columns.items()}
        return np.array(list(columns.values())).reshape(len(columns), table.n_rows).T
    frame = as_frame(columns, table.library, table.library)
    if table.library != "pandas" or table.index is None:
        return frame
    frame = frame.reindex(range(table.n_rows)).set_axis(table.index)
    if [name for name in table.names if name in columns] != list(columns):
        return frame
    labels = (
        data.columns if hasattr(data, "iloc") else type(frame)(columns=table.opened.labels).columns
    )
    return frame.set_axis(labels[[name in columns for name in table.names]], axis=1)
