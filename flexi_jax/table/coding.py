"""From columns to byte codes, on the host and at full precision. All processes agree on them."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.binning.base import TableBinning
from flexi_jax.checks import listed, warn
from flexi_jax.codes.attributes import N_CODES, Attribute, Nominal, Ordered, Values
from flexi_jax.codes.cutting import Cut, cut
from flexi_jax.codes.grid import Grid, encode
from flexi_jax.codes.passes import look_up
from flexi_jax.processes import Gather, alone, together
from flexi_jax.table.column import Column
from flexi_jax.table.disguised import held_as_text
from flexi_jax.table.frames import Table
from flexi_jax.table.sharing import shared_column
from flexi_jax.table.skipping import (
    DOUBTS,
    FEWEST_IDENTIFIERS,
    IDENTIFIER_NAME,
    all_differ,
    counts_rows,
)


class CodedColumn(NamedTuple):
    description: Column  # without rows; a nominal one lists the levels that have a code
    attribute: Attribute
    doubt: str | None = None  # such as "numbers held as text", for a column used as labels


@dataclass(frozen=True, eq=False)
class Coder:
    table: Table
    kept: Annotated[np.ndarray, "rows"] | None = None
    weights: Annotated[np.ndarray, "m"] | None = None
    n_codes: int = N_CODES
    levels_per_slot: int = N_CODES - 2
    min_support: int = 1
    gather: Gather = alone
    skip_row_numbers: bool = False
    asked: Set[str] = frozenset()  # named by the caller, so neither identifiers nor row numbers

    def code(self, name: str) -> CodedColumn | str:
        """The coded column, or the reason why it cannot be in a rule: a key of `REMEDIES`."""
        return self.code_column(self.read(name))

    def code_column(self, column: Column) -> CodedColumn | str:
        n_missing = 0 if column.missing is None else np.count_nonzero(column.missing)
        own = len(column.values) - n_missing, n_missing
        n_present, n_missing = map(sum, zip(*self.gather(own), strict=True))
        if not n_present:
            return "empty"
        code = self._ordered if column.ordered else self._nominal
        return code(column, int(n_present), n_missing > 0)

    def binned(self, coded: list[CodedColumn], binning: TableBinning) -> list[CodedColumn]:
        """The same columns, with the ordered ones cut once and for all."""
        ordered = [place for place, column in enumerate(coded) if column.description.ordered]
        columns = [self.read(coded[place].description.name) for place in ordered]
        floats = [np.concatenate(self.gather(column.as_float())) for column in columns]
        binned = list(coded)
        for place, column, numbers, cuts in zip(
            ordered, columns, floats, binning.cuts(floats) if ordered else [], strict=True
        ):
            values = np.sort(np.concatenate(self.gather(column.known)))
            ranks = np.unique(np.searchsorted(np.sort(numbers), cuts, "right"))
            ranks = ranks[(ranks > 0) & (ranks < len(values))]
            if len(ranks) >= self.n_codes - 1:
                raise ValueError(
                    f"binning {binning.name!r} gives {column.name!r} more bins than fit beside so "
                    "many classes; use 'flexi', or fewer targets"
                )
            grid = Grid(values[ranks - 1], values[ranks], complete=False)
            codes = encode(column.values, column.missing, grid, self.n_codes)
            attribute = self._attribute(column.name, Cut(codes, grid, values[[0, -1]]))
            binned[place] = coded[place]._replace(attribute=attribute)
        return binned

    def read(self, name: str) -> Column:
        column = together(lambda: self.table.column(name), self.gather)
        return shared_column(column if self.kept is None else column.take(self.kept), self.gather)

    def _ordered(self, column: Column, n_present: int, has_missing: bool) -> CodedColumn | str:
        found = cut(column.values, column.missing, self.weights, self.n_codes, self.gather)
        if column.kind == "number" and self._may_name_rows(column, n_present):
            named = column.values.dtype.kind != "f" and IDENTIFIER_NAME.search(column.name)
            if named and all_differ(column.known, self.gather):
                return "identifier"
            may_count, ends = self.skip_row_numbers and not has_missing, found.extremes.tolist()
            if may_count and counts_rows(column.name, column.values, ends, self.gather):
                return "row number"
        if not len(found.grid.below) and not has_missing:
            return "constant"
        return CodedColumn(column.without_rows(), self._attribute(column.name, found))

    def _may_name_rows(self, column: Column, n_present: int) -> bool:
        return n_present >= FEWEST_IDENTIFIERS and column.name not in self.asked

    def _attribute(self, name: str, found: Cut) -> Ordered:
        def read() -> Values:
            again = self.read(name)
            return again.values, again.missing

        return Ordered([found.codes], found.grid, found.extremes, read)

    def _nominal(self, column: Column, n_present: int, has_missing: bool) -> CodedColumn | str:
        counts = np.sum(self.gather(column.level_counts()), 0)
        meant = column.name in self.table.nominal or IDENTIFIER_NAME.search(column.name)
        doubt = None if meant else held_as_text(column.levels, counts)
        if counts.max() == 1 and self._may_name_rows(column, n_present):
            return doubt or "identifier"
        if counts.max() == n_present and not has_missing:
            return "constant"
        frequent = np.flatnonzero(counts >= self.min_support)
        if not len(frequent) and not has_missing:
            return doubt or "no value reaches min_support"

        def slot(start: int) -> Annotated[np.ndarray, "m"]:
            own = frequent[start : start + self.levels_per_slot]
            if len(own) == len(counts) and (self.n_codes == N_CODES or not has_missing):
                return column.values.astype(np.uint8)  # where -1 becomes the last code
            codes = np.full(len(counts) + 1, self.n_codes - 2, np.uint8)
            codes[own], codes[-1] = np.arange(len(own)), self.n_codes - 1
            return look_up(codes, column.values)

        slots = [slot(start) for start in range(0, max(len(frequent), 1), self.levels_per_slot)]
        levels = [column.levels[level] for level in frequent.tolist()]
        description = replace(column.without_rows(), levels=levels)
        attribute = Nominal(slots, len(frequent), self.levels_per_slot)
        # A categorical is meant as labels, unless most of its values are too rare to be used.
        is_meant = column.categorical and 2 * counts[frequent].sum() > n_present
        return CodedColumn(description, attribute, column.doubt or (None if is_meant else doubt))


def warn_of_text(coded: Mapping[str, CodedColumn | str]) -> None:
    """One warning for each kind of doubt, whether its columns are used or skipped."""
    doubts = {name: x if isinstance(x, str) else x.doubt for name, x in coded.items()}
    for doubt, remedy in DOUBTS.items():
        if names := [name for name in doubts if doubts[name] == doubt]:
            subject = "column" if len(names) == 1 else "each of the columns"
            warn(
                f"{subject} {listed(names)} seems to have {doubt}, so no rule can give a range of "
                f"it; {remedy}, or list it in nominal= if its values are labels"
            )
