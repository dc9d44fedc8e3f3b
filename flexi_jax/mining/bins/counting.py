"""From a column to its histogram. Only one column's codes exist at a time, in each thread."""

from dataclasses import replace
from typing import Annotated, NamedTuple

import jax
import numpy as np

from flexi_jax.codes.attributes import Nominal
from flexi_jax.codes.grid import Grid
from flexi_jax.kernels.tallies import tally_columns
from flexi_jax.measures.tally import Rows
from flexi_jax.mining.bins import naming
from flexi_jax.mining.bins.options import ColumnOptions
from flexi_jax.mining.task import Task
from flexi_jax.results.bins.column import Label, bin_numbers
from flexi_jax.rules import OneOf
from flexi_jax.table.coding import Coder
from flexi_jax.table.column import Column, if_any
from flexi_jax.table.scalars import family
from flexi_jax.table.sharing import together

N_CODES = 256

# The weight of non-events, that of events, and the number of rows.
Counts = Annotated[np.ndarray, "... 3"]


class Histogram(NamedTuple):
    """A column's cells: runs of values in order, or its frequent levels and then all the rest."""

    description: Column
    cells: Counts
    grid: Grid | None  # None for levels without an order
    special: tuple
    apart: Counts  # of each special value, and of missing ones
    doubt: str | None


class Binned(NamedTuple):
    description: Column
    labels: list[Label]
    counts: Counts
    feasible: bool = True


class Counter:
    def __init__(self, task: Task, asked: frozenset[str]) -> None:
        self._task, self._asked = task, asked
        target, shards = task.target, task.shards
        self._weights, self._heaviest, self.total = target.weights, 1.0, float(target.n_rows)
        if (weights := target.exact_weights) is not None:
            own = weights.sum(), np.count_nonzero(weights), weights.max(initial=0)
            sums, counts, largest = np.transpose(shards.gather(own))
            # Sizes and smoothing count in rows, which weights that add up to 1 would undo.
            scale = max(1, counts.sum() / sums.sum())
            self._weights = (weights * scale).astype(np.float32)
            self._heaviest, self.total = scale * largest.max(), scale * sums.sum()
        self._rows = jax.tree.map(shards.place, Rows(target.y, self._weights))
        self._everyone = shards.place_bits(shards.pack(np.ones(shards.n_rows, bool))[None])

    def count(self, name: str, options: ColumnOptions) -> Histogram | Binned | str:
        """The histogram, the bins if they are fixed by hand, or why the column is skipped."""
        task, gather = self._task, self._task.shards.gather
        least = options.min_level_size * (self.total if options.min_level_size < 1 else 1)
        coder = Coder(
            task.table,
            task.target.kept,
            self._weights,
            N_CODES,
            N_CODES - 2,
            max(1, int(least / self._heaviest)),
            gather,
            skip_row_numbers=True,
            asked=self._asked | {name} if options.named else self._asked,
        )
        column = coder.read(name)
        special = _special_values(column, options)
        if options.cuts is not None:
            return self._fixed(column, options.cuts, special)
        if "monotonic" in options.named and options.monotonic and not column.ordered:
            raise ValueError(
                f"column {name!r} has no order to be monotonic in; give its levels with ordinal="
            )

        masks = together(lambda: [OneOf(name, (x,)).mask(column) for x in special], gather)
        n_codes = N_CODES - len(special)
        coder = replace(coder, n_codes=n_codes, levels_per_slot=n_codes - 2)
        coded = coder.code_column(_without(column, masks))
        if isinstance(coded, str):
            is_marked = any(gather(any(mask.any() for mask in masks)))
            return self._fixed(column, (), special) if is_marked and coded == "empty" else coded
        attribute, description = coded.attribute, coded.description
        for code, mask in enumerate(masks, n_codes):
            attribute.slots[0][mask] = code
        first, *others = map(self._tally, attribute.slots)
        apart = np.roll(first[n_codes - 1 :], -1, axis=0)
        if not isinstance(attribute, Nominal):
            cells = first[: len(attribute.grid.below) + 1]
            return Histogram(description, cells, attribute.grid, special, apart, coded.doubt)

        levels = np.concatenate([x[: n_codes - 2] for x in (first, *others)])[: attribute.n_levels]
        frequent = levels[:, :2].sum(1) >= max(least, np.finfo(float).tiny)
        uncoded = first[n_codes - 2] - levels[n_codes - 2 :].sum(0)
        rest = uncoded.clip(0) * (uncoded[2] > 0) + levels[~frequent].sum(0)
        kept = [level for level, keep in zip(description.levels, frequent, strict=True) if keep]
        cells = np.vstack([levels[frequent], rest])
        return Histogram(
            replace(description, levels=kept), cells, None, special, apart, coded.doubt
        )

    def _fixed(self, column: Column, cuts: tuple, special: tuple) -> Binned:
        gather = self._task.shards.gather
        labels = together(lambda: naming.fixed(column, cuts, special), gather)
        if len(labels) > N_CODES:
            raise ValueError(f"cuts give {column.name!r} over {N_CODES} bins; list fewer")
        codes = together(lambda: bin_numbers([x.rule for x in labels], column), gather)
        description = replace(column, values=column.values[:0].copy(), missing=None)
        return Binned(description, labels, self._tally(codes.astype(np.uint8))[: len(labels)])

    def _tally(self, codes: Annotated[np.ndarray, "m"]) -> Counts:
        shards = self._task.shards
        sizes = np.array([1, shards.longest_run], np.int32)
        arrays = shards.place(codes[None]), self._rows, self._everyone, sizes
        tally = shards.local(tally_columns(*arrays, N_CODES, 2, self._task.backend, shards.mesh))
        counts = np.empty((N_CODES, 3))
        counts[:, :2] = np.asarray(tally.mass)[0, :, :, 0]
        counts[:, 2] = np.asarray(tally.counts)[0, :, :, 0].sum(1)
        return counts


def _special_values(column: Column, options: ColumnOptions) -> tuple:
    """Of a list that is meant for all columns, those that this one could hold."""
    fitting = tuple(x for x in options.special if family(x) in column.families)
    if "special" in options.named and fitting != options.special:
        raise TypeError(
            f"column {column.name!r} holds {' and '.join(sorted(column.families))}, so it cannot "
            f"hold all of the special values {list(options.special)}; convert them"
        )
    return fitting


def _without(column: Column, masks: list[np.ndarray]) -> Column:
    """The column with those rows missing."""
    if not any(mask.any() for mask in masks):
        return column
    missing, values = np.logical_or.reduce([~column.present, *masks]), column.values
    if column.has_levels or values.dtype.kind == "f":
        values = np.where(missing, -1 if column.has_levels else np.nan, values)
    return replace(column, values=values, missing=if_any(missing))
