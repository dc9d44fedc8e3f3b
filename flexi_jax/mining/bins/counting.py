"""From a column to its histogram. Only one column's codes exist at a time, in each thread."""

from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from flexi_jax.checks import listed, suggestion, warn
from flexi_jax.codes.attributes import N_CODES, Nominal
from flexi_jax.codes.grid import Grid
from flexi_jax.mining.bins import naming
from flexi_jax.mining.bins.by_sorting import FEWEST_ROWS, SortingCounter, holds_fractions
from flexi_jax.mining.bins.options import ColumnOptions, Special, in_rows
from flexi_jax.mining.bins.tallying import FINE_CODES, CellTallier
from flexi_jax.mining.task import Task
from flexi_jax.phrases import keyword
from flexi_jax.processes import together
from flexi_jax.results.bins.bin import Label, listed_values
from flexi_jax.results.bins.outcome import Counts, Outcome
from flexi_jax.results.bins.placing import among_levels, bin_numbers
from flexi_jax.rules import OneOf
from flexi_jax.table.coding import Coder
from flexi_jax.table.column import Column, if_any
from flexi_jax.table.scalars import family


class Histogram(NamedTuple):
    """A column's cells: runs of values in order, or its frequent levels and then all the rest."""

    description: Column
    cells: Counts
    grid: Grid | None  # None for levels without an order
    special: tuple[Special, ...]
    apart: Counts  # of each special value, and of missing ones
    doubt: str | None


class Binned(NamedTuple):
    description: Column
    labels: list[Label]
    counts: Counts
    freedom: float  # the degrees of freedom that the choice of its ordinary bins had
    rare: float  # the size of the levels that no bin lists
    doubt: str | None = None
    feasible: bool = True
    too_rare: bool = False


class Counter:
    def __init__(self, task: Task, outcome: Outcome) -> None:
        self._task, self._outcome, self._heaviest = task, outcome, 1.0
        self._weights = None if outcome.weights is None else outcome.weights.astype(np.float32)
        if outcome.weights is not None:
            self._heaviest = max(task.shards.gather(outcome.weights.max(initial=0)))
        self._tally = CellTallier(outcome, task.shards, task.backend).tally
        # A prepared table keeps its codes, and an accelerator or a mesh tallies them sooner.
        on_host = task.backend.sequential and task.shards.mesh is None
        is_held = task.table.preparation is None and not task.table.opened.on_disk
        is_plain = outcome.weights is None and not outcome.numeric
        may_sort = on_host and is_held and is_plain and len(outcome.y) >= FEWEST_ROWS
        self._sorter = SortingCounter(outcome.y) if may_sort else None

    def count(self, name: str, options: ColumnOptions) -> Histogram | Binned | str:
        """The histogram, the bins if they are fixed by hand, or why the column is skipped."""
        task, gather = self._task, self._task.shards.gather
        least = in_rows(options.min_level_size, self._outcome.total)
        coder = Coder(
            task.table,
            task.target.kept,
            self._weights,
            min_support=max(1, int(least / self._heaviest)),
            gather=gather,
            skip_row_numbers=True,
            asked=task.asked | {name} if options.named else task.asked,
        )
        # The coder alone need not read a prepared table's column, or bring a device's to the host.
        read = cache(partial(coder.read, name))
        special = _special_values(read(), options) if options.special else ()
        if options.cuts is not None:
            return self._fixed(read(), options.cuts, special)

        sorter = self._sorter if task.table.on_device(name) is None else None
        if sorter and not special and holds_fractions(read()):
            grid, counts = sorter.count(read().values, FINE_CODES)
            return Histogram(read().without_rows(), counts[:, :-1], grid, (), counts[:, -1:], None)

        masks = together(lambda: [OneOf(name, x.values).mask(read()) for x in special], gather)
        n_ordered = FINE_CODES - len(special)
        if not special and not sorter:  # in the other cases, the column has been read
            coded = coder.code(name, n_ordered)
        else:
            coder = replace(coder, n_codes=n_ordered) if read().ordered else coder
            coded = coder.code_column(_without(read(), masks))
        if isinstance(coded, str):
            is_marked = any(gather(any(mask.any() for mask in masks)))
            return self._fixed(read(), (), special) if is_marked and coded == "empty" else coded
        attribute, description = coded.attribute, coded.description
        codes = attribute.slots[0].astype(np.uint16, copy=False)
        special_codes = range(FINE_CODES - len(special), FINE_CODES)
        for code, mask in zip(special_codes, masks, strict=True):
            codes[mask] = code
        counts = self._tally(codes)
        apart = counts[:, [*special_codes, (n_ordered if description.ordered else N_CODES) - 1]]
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
        mass = self._outcome.sizes(levels)
        is_frequent = (mass >= least) & (mass > 0)
        is_frequent[np.argsort(-mass, kind="stable")[FINE_CODES - 2 :]] = False
        uncoded = first[:, width] - levels[:, width:].sum(1)
        # Weights may leave a rounding error where there are no rows.
        rest = np.where(uncoded[2] > 0, uncoded, 0)
        sizes = slice(1 if self._outcome.numeric else 2)
        rest[sizes] = rest[sizes].clip(0)
        rest += levels[:, ~is_frequent].sum(1)
        return np.flatnonzero(is_frequent).tolist(), np.column_stack([levels[:, is_frequent], rest])

    def _fixed(self, column: Column, cuts: tuple, special: tuple) -> Binned:
        gather = self._task.shards.gather
        labels = naming.fixed(column, cuts, special)
        codes = together(lambda: bin_numbers([x.rule for x in labels], column), gather)
        # The levels that no bin lists are counted apart, and then join the bin for the rest.
        n, rest = len(labels), [i for i, x in enumerate(labels) if x.kind == "rest"]
        for index in rest:
            codes[(codes == index) & ~among_levels(column, listed_values(labels[index]))] = n
        counts = self._tally(codes)[:, : n + 1]
        counts[:, rest] += counts[:, n:]
        sizes = self._outcome.sizes(counts)
        freedom = np.count_nonzero(sizes[: n - len(special) - 1]) - 1
        return Binned(column.without_rows(), labels, counts[:, :n], int(freedom), sizes[n])


def check_options(task: Task, name: str, options: ColumnOptions) -> None:
    """Whether the options that were given for this very column suit its values."""
    column = Coder(task.table, task.target.kept, gather=task.shards.gather).read(name)
    special = _special_values(column, options)
    if "special" in options.named and special != options.special:
        values = [x for group in options.special for x in group.values]
        raise TypeError(
            f"column {name!r} holds {' and '.join(sorted(column.families))}, so it cannot hold "
            f"all of the special values {listed(values)}; convert them"
        )
    if "monotonic" in options.named and options.monotonic and not column.ordered:
        raise ValueError(
            f"column {name!r} has no order to be monotonic in; give its levels with "
            f"{keyword('ordinal')}"
        )
    if options.cuts is None:
        return
    labels = naming.fixed(column, options.cuts, special)
    if len(labels) >= FINE_CODES:
        raise ValueError(f"cuts give {name!r} over {FINE_CODES - 1:,} bins; list fewer")
    if not column.ordered:
        _warn_of_absent(column, [x for cut in options.cuts for x in _as_group(cut)])


def _as_group(cut: object) -> tuple:
    return cut if isinstance(cut, tuple) else (cut,)


def _warn_of_absent(column: Column, levels: list) -> None:
    """No error, since bins that were frozen on other rows may list levels that these lack."""
    if not levels and len(column.levels) > 1:
        warn(
            f"the cuts of {column.name!r} list no group, so all its labels share one bin; "
            "list groups of levels, or leave the column out of cuts"
        )
    # 1 and True are equal here, as they are to a rule.
    held = {*column.levels, ...}
    if absent := [level for level in levels if level not in held]:
        warn(
            f"the cuts of {column.name!r} list {listed(absent)}, which no row holds; "
            + suggestion(absent[0], column.levels)
        )


def _special_values(column: Column, options: ColumnOptions) -> tuple[Special, ...]:
    """Of a list that is meant for all columns, those that this one could hold."""
    groups = (
        group._replace(values=tuple(x for x in group.values if family(x) in column.families))
        for group in options.special
    )
    return tuple(group for group in groups if group.values)


def _without(column: Column, masks: list[np.ndarray]) -> Column:
    """The column with those rows missing."""
    if not any(mask.any() for mask in masks):
        return column
    missing, values = np.logical_or.reduce([~column.present, *masks]), column.values
    if column.has_levels or values.dtype.kind == "f":
        values = np.where(missing, -1 if column.has_levels else np.nan, values)
    return replace(column, values=values, missing=if_any(missing))
