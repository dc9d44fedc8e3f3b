"""From columns to byte codes, on the host and at full precision. All processes agree on them."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.binning.base import TableBinning
from flexi_jax.search.attributes import Attribute, Nominal, Ordered, Values
from flexi_jax.search.census import take_census
from flexi_jax.search.grid import Grid, encode, make_grid
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.sharing import Gather, shared_column, together

# In a shorter column, values may all differ by chance.
_FEWEST_IDENTIFIERS = 20
_IDENTIFIER_NAME = re.compile(r"(?i:(^|[\W_])(id|idx|index|key|rowid)$)|[a-z]I[dD]$|^Unnamed: 0$")


class CodedColumn(NamedTuple):
    description: Column  # without rows; a nominal one lists the levels that have a code
    attribute: Attribute


@dataclass(frozen=True, eq=False)
class Coder:
    table: Table
    kept: Annotated[np.ndarray, "rows"] | None
    weights: Annotated[np.ndarray, "m"] | None
    n_codes: int
    levels_per_slot: int
    min_support: int
    gather: Gather

    def code(self, name: str) -> CodedColumn | str:
        """The coded column, or the reason why it cannot be in a rule."""
        column = self._read(name)
        n_missing = 0 if column.missing is None else np.count_nonzero(column.missing)
        n_present, n_missing = np.sum(self.gather((len(column.values) - n_missing, n_missing)), 0)
        if not n_present:
            return "empty"
        code = self._ordered if column.ordered else self._nominal
        return code(column, int(n_present), n_missing > 0)

    def binned(self, coded: list[CodedColumn], binning: TableBinning) -> list[CodedColumn]:
        """The same columns, with the ordered ones cut once and for all."""
        ordered = [place for place, column in enumerate(coded) if column.description.ordered]
        columns = [self._read(coded[place].description.name) for place in ordered]
        floats = [np.concatenate(self.gather(column.as_float())) for column in columns]
        binned = list(coded)
        for place, column, numbers, cuts in zip(
            ordered, columns, floats, binning.cuts(floats) if ordered else [], strict=True
        ):
            values = np.sort(np.concatenate(self.gather(_present(column))))
            ranks = np.unique(np.searchsorted(np.sort(numbers), cuts, "right"))
            ranks = ranks[(ranks > 0) & (ranks < len(values))]
            if len(ranks) >= self.n_codes - 1:
                raise ValueError(
                    f"binning {binning.name!r} gives {column.name!r} more bins than fit beside so "
                    "many classes; use 'flexi', or fewer targets"
                )
            grid = Grid(values[ranks - 1], values[ranks], complete=False)
            attribute = self._on_grid(column, grid, values[[0, -1]])
            binned[place] = coded[place]._replace(attribute=attribute)
        return binned

    def _read(self, name: str) -> Column:
        column = together(lambda: self.table.column(name), self.gather)
        return shared_column(column if self.kept is None else column.take(self.kept), self.gather)

    def _ordered(self, column: Column, n_present: int, has_missing: bool) -> CodedColumn | str:
        weights = self.weights
        if weights is not None and column.missing is not None:
            weights = weights[~column.missing]
        census = take_census(_present(column), weights)
        whole = column.kind == "number" and column.values.dtype.kind != "f"
        suspect = (
            whole and n_present >= _FEWEST_IDENTIFIERS and _IDENTIFIER_NAME.search(column.name)
        )
        if suspect and sum(self.gather(len(census.values))) == n_present:
            return "identifier"
        grid = make_grid(census, self.n_codes - 1, self.gather)
        if not len(grid.below) and not has_missing:
            return "constant"
        ends = np.concatenate(self.gather(np.append(census.lowest[:1], census.values[-1:])))
        return CodedColumn(_described(column), self._on_grid(column, grid, np.sort(ends)[[0, -1]]))

    def _on_grid(self, column: Column, grid: Grid, extremes: np.ndarray) -> Ordered:
        name = column.name

        def read() -> Values:
            again = self._read(name)
            return again.values, again.missing

        return Ordered(
            [encode(column.values, column.missing, grid, self.n_codes)], grid, extremes, read
        )

    def _nominal(self, column: Column, n_present: int, has_missing: bool) -> CodedColumn | str:
        counts = np.sum(self.gather(np.bincount(_present(column), minlength=len(column.levels))), 0)
        if n_present >= _FEWEST_IDENTIFIERS and counts.max() == 1:
            return "identifier"
        if counts.max() == n_present and not has_missing:
            return "constant"
        frequent = np.flatnonzero(counts >= self.min_support)
        if not len(frequent) and not has_missing:
            return "no value reaches min_support"

        def slot(start: int) -> Annotated[np.ndarray, "m"]:
            own = frequent[start : start + self.levels_per_slot]
            codes = np.full(len(counts) + 1, self.n_codes - 2, np.uint8)
            codes[own], codes[-1] = np.arange(len(own)), self.n_codes - 1
            return codes.take(column.values)

        slots = [slot(start) for start in range(0, max(len(frequent), 1), self.levels_per_slot)]
        levels = [column.levels[level] for level in frequent.tolist()]
        description = replace(_described(column), levels=levels)
        return CodedColumn(description, Nominal(slots, len(frequent), self.levels_per_slot))


def _present(column: Column) -> np.ndarray:
    return column.values if column.missing is None else column.values[~column.missing]


def _described(column: Column) -> Column:
    return replace(column, values=column.values[:0].copy(), missing=None)
