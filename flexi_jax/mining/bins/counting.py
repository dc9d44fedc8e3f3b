"""From a column to its histogram. Only one column's codes exist at a time, in each thread."""

from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.checks import listed
from flexi_jax.codes.attributes import Nominal
from flexi_jax.codes.grid import Grid
from flexi_jax.kernels.tallies import Channels, Tallier
from flexi_jax.measures.tally import Rows
from flexi_jax.mining.bins import naming
from flexi_jax.mining.bins.options import ColumnOptions
from flexi_jax.mining.task import Task
from flexi_jax.processes import together
from flexi_jax.results.bins.column import Label, bin_numbers
from flexi_jax.rules import OneOf
from flexi_jax.table.coding import Coder
from flexi_jax.table.column import Column, if_any
from flexi_jax.table.scalars import family

# Fine enough to find a sharp threshold, while the histogram still stays in cache.
FINE_CODES = 8192

# The weight of non-events, that of events, and the number of rows.
Counts = Annotated[np.ndarray, "3 n"]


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
    doubt: str | None = None
    feasible: bool = True


class Counter:
    def __init__(self, task: Task) -> None:
        self._task = task
        target, shards = task.target, task.shards
        self._weights, self._heaviest, self.total = target.weights, 1.0, float(target.n_rows)
        if (weights := target.exact_weights) is not None:
            own = weights.sum(), np.count_nonzero(weights), weights.max(initial=0)
            sums, counts, largest = np.transpose(shards.gather(own))
            # Sizes and smoothing count in rows, which weights that add up to 1 would undo.
            scale = max(1, counts.sum() / sums.sum())
            self._weights = (weights * scale).astype(np.float32)
            self._heaviest, self.total = scale * largest.max(), scale * sums.sum()
        self._tallier = tallier = Tallier(shards, task.backend)
        tallier.prepare(Channels(2, weights is not None), FINE_CODES, 1, 1)
        self._rows = tallier.place_rows(Rows(target.y, self._weights), 2)
        self._everyone = tallier.place_covers(shards.pack(np.ones(shards.n_rows, bool))[None], 1)

    def count(self, name: str, options: ColumnOptions) -> Histogram | Binned | str:
        """The histogram, the bins if they are fixed by hand, or why the column is skipped."""
        task, gather = self._task, self._task.shards.gather
        least = options.min_level_size * (self.total if options.min_level_size < 1 else 1)
        coder = Coder(
            task.table,
            task.target.kept,
            self._weights,
            min_support=max(1, int(least / self._heaviest)),
            gather=gather,
            skip_row_numbers=True,
            asked=task.asked | {name} if options.named else task.asked,
        )
        column = coder.read(name)
        special = _special_values(column, options)
        if options.cuts is not None:
            return self._fixed(column, options.cuts, special)

        masks = together(lambda: [OneOf(name, (x,)).mask(column) for x in special], gather)
        if column.ordered:
            coder = replace(coder, n_codes=FINE_CODES - len(special))
        coded = coder.code_column(_without(column, masks))
        if isinstance(coded, str):
            is_marked = any(gather(any(mask.any() for mask in masks)))
            return self._fixed(column, (), special) if is_marked and coded == "empty" else coded
        attribute, description = coded.attribute, coded.description
        codes = attribute.slots[0].astype(np.uint16, copy=False)
        special_codes = range(FINE_CODES - len(special), FINE_CODES)
        for code, mask in zip(special_codes, masks, strict=True):
            codes[mask] = code
        counts = self._tally(codes)
        apart = counts[:, [*special_codes, coder.n_codes - 1]]
        if not isinstance(attribute, Nominal):
            cells = counts[:, : len(attribute.grid.below) + 1]
            return Histogram(description, cells, attribute.grid, special, apart, coded.doubt)
        frequent, cells = self._levels(attribute, counts, least)
        description = replace(description, levels=[description.levels[i] for i in frequent])
        return Histogram(description, cells, None, special, apart, coded.doubt)

    def _levels(self, attribute: Nominal, first: Counts, least: float) -> tuple[list[int], Counts]:
        """The frequent levels. Their counts, and then those of all others together."""
        width = attribute.levels_per_slot
        slots = [first[:, :width], *(self._tally(x)[:, :width] for x in attribute.slots[1:])]
        levels = np.hstack(slots)[:, : attribute.n_levels]
        mass = levels[0] + levels[1]
        is_frequent = (mass >= least) & (mass > 0)
        is_frequent[np.argsort(-mass, kind="stable")[FINE_CODES - 2 :]] = False
        uncoded = first[:, width] - levels[:, width:].sum(1)
        # Weights may leave a rounding error where there are no rows.
        rest = uncoded.clip(0) * (uncoded[2] > 0) + levels[:, ~is_frequent].sum(1)
        return np.flatnonzero(is_frequent).tolist(), np.column_stack([levels[:, is_frequent], rest])

    def _fixed(self, column: Column, cuts: tuple, special: tuple) -> Binned:
        gather = self._task.shards.gather
        labels = naming.fixed(column, cuts, special)
        codes = together(lambda: bin_numbers([x.rule for x in labels], column), gather)
        return Binned(column.without_rows(), labels, self._tally(codes)[:, : len(labels)])

    def _tally(self, codes: Annotated[np.ndarray, "m"]) -> Counts:
        column = self._tallier.place_columns([codes], FINE_CODES)
        tally = self._tallier.tally(column, self._rows, self._everyone)
        counts = np.empty((3, FINE_CODES))
        counts[:2] = np.asarray(tally.mass)[0, :, :, 0].T
        counts[2] = np.add(*np.asarray(tally.counts)[0, :, :, 0].T)
        return counts


def check_options(task: Task, name: str, options: ColumnOptions) -> None:
    """Whether the options that were given for this very column suit its values."""
    column = Coder(task.table, task.target.kept, gather=task.shards.gather).read(name)
    special = _special_values(column, options)
    if "special" in options.named and special != options.special:
        raise TypeError(
            f"column {name!r} holds {' and '.join(sorted(column.families))}, so it cannot hold "
            f"all of the special values {listed(options.special)}; convert them"
        )
    if "monotonic" in options.named and options.monotonic and not column.ordered:
        raise ValueError(
            f"column {name!r} has no order to be monotonic in; give its levels with ordinal="
        )
    if options.cuts is not None and len(naming.fixed(column, options.cuts, special)) > FINE_CODES:
        raise ValueError(f"cuts give {name!r} over {FINE_CODES:,} bins; list fewer")


def _special_values(column: Column, options: ColumnOptions) -> tuple:
    """Of a list that is meant for all columns, those that this one could hold."""
    return tuple(x for x in options.special if family(x) in column.families)


def _without(column: Column, masks: list[np.ndarray]) -> Column:
    """The column with those rows missing."""
    if not any(mask.any() for mask in masks):
        return column
    missing, values = np.logical_or.reduce([~column.present, *masks]), column.values
    if column.has_levels or values.dtype.kind == "f":
        values = np.where(missing, -1 if column.has_levels else np.nan, values)
    return replace(column, values=values, missing=if_any(missing))
