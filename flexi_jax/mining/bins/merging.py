"""From histograms to bins: the order of the cells, their initial bins, and the best merge."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.binning.constraints import Constraints, Limits, Separation
from flexi_jax.codes.grid import last_of_each_code
from flexi_jax.kernels.evidence import Problem, merge_by_evidence
from flexi_jax.mining.bins import naming
from flexi_jax.mining.bins.counting import Binned, Histogram
from flexi_jax.mining.bins.freedom import degrees_of_freedom, small_sample_factor
from flexi_jax.mining.bins.options import ColumnOptions, in_rows
from flexi_jax.mining.bins.tallying import FINE_CODES
from flexi_jax.primitives import next_power_of_two
from flexi_jax.results.bins.bin import FEWEST_TRUSTED, Label
from flexi_jax.results.bins.outcome import Counts, Outcome
from flexi_jax.results.bounds import intervals_between

COLUMNS_PER_CALL = 8
_AUTOMATIC_SHARE = 0.05
_POLISHING_ROUNDS = 2

Order = Annotated[np.ndarray, "cells"] | slice


class Posed(NamedTuple):
    """What the host keeps of a column's problem."""

    order: Order  # in which its cells may be merged
    freedom: float
    too_rare: bool


class Merger:
    def __init__(
        self, options: Sequence[ColumnOptions], outcome: Outcome, backend: Backend
    ) -> None:
        def wanted(own: ColumnOptions) -> int:
            # Polishing tries three candidates for each bin.
            most_bins = min(own.max_bins or own.n_initial_bins, own.n_initial_bins)
            return max(own.n_initial_bins, min(3 * most_bins * own.polish, 255))

        self._b = next_power_of_two(max(31, *map(wanted, options)) + 1) - 1
        most_bins = max(own.max_bins or self._b for own in options)
        self._room = Constraints(max_bins=most_bins, monotonic="auto").room(self._b)
        self._separates = any(own.min_gap or own.min_chi_square for own in options)
        self._dtype = np.int32 if outcome.weights is None and not outcome.numeric else np.float32
        self._outcome, self._backend = outcome, backend

    @property
    def n_bytes(self) -> int:
        """Of the largest table of a call, which compares all intervals that could be neighbours."""
        return 8 * (self._b + 1) ** 3 * (1 if self._backend.sequential else COLUMNS_PER_CALL)

    def prepare(self) -> None:
        merge_by_evidence.prepare(*self._arguments(self._blank(), np.ones(2), 0))

    def merge(self, columns: Sequence[tuple[Histogram, ColumnOptions]]) -> list[Binned]:
        """For at most `COLUMNS_PER_CALL` columns."""
        if not columns:
            return []
        problems, first = self._blank(), columns[0][0]
        overall = (first.cells.sum(1) + first.apart.sum(1))[:2]
        posed = [self._pose(problems, place, *column) for place, column in enumerate(columns)]
        found = merge_by_evidence(*self._arguments(problems, overall, len(columns)))
        binned = []
        for (histogram, _), own, n_bins, cuts in zip(
            columns, posed, *jax.device_get(found), strict=False
        ):
            labels, counts = _named(histogram, own.order, cuts[: max(n_bins - 1, 0)])
            rare = self._outcome.sizes(histogram.cells)[-1] if histogram.grid is None else 0
            about = own.freedom, rare, histogram.doubt, bool(n_bins), bool(own.too_rare and n_bins)
            binned.append(Binned(histogram.description, labels, counts, *about))
        return binned

    def _blank(self) -> Problem:
        def zeros(dtype: Any, *shape: int) -> np.ndarray:
            return np.zeros((COLUMNS_PER_CALL, *shape), dtype)

        return Problem(
            below=zeros(self._dtype, 2, FINE_CODES),
            candidates=zeros(np.int32, self._b - 1),
            n_cells=zeros(np.int32),
            limits=Limits(*(zeros(x.dtype, *x.shape) for x in Constraints().limits(self._b))),
            cost=zeros(np.float32),
            n_rounds=zeros(np.int32),
            separation=Separation(*zeros(np.float32, 3).T) if self._separates else None,
        )

    def _arguments(self, problems: Problem, overall: np.ndarray, n: int) -> tuple[Any, ...]:
        static = self._room, self._outcome.numeric, self._backend
        return problems, overall.astype(self._dtype), np.int32(n), *static

    def _pose(
        self, problems: Problem, place: int, histogram: Histogram, options: ColumnOptions
    ) -> Posed:
        """Fills in a column's problem."""
        outcome = self._outcome
        sums, mass = histogram.cells[1], outcome.sizes(histogram.cells)
        # A share of all rows would leave no cut in a column that is mostly 0 or missing.
        size = max(_AUTOMATIC_SHARE * (mass.sum() - mass.max()), FEWEST_TRUSTED)
        constraints = options.constraints(min(size, int(mass.sum())), outcome.total)
        order: Order = slice(None)
        if histogram.grid is None:
            constraints, filled = replace(constraints, monotonic=None), np.flatnonzero(mass)
            order = filled[np.argsort(sums[filled] / mass[filled], kind="stable")]
        mass = mass[order]
        n_cells, cuts = len(mass), last_of_each_code(mass, options.n_initial_bins) + 1

        below = histogram.cells[:2, order].cumsum(1)
        problems.below[place, :, 1 : n_cells + 1] = below
        problems.n_cells[place] = problems.candidates[place] = n_cells
        problems.candidates[place, : len(cuts)] = cuts
        _fill(problems.limits, place, constraints.limits(self._b))
        if problems.separation is not None:
            gap, variance = options.min_gap / outcome.deviation, float(outcome.numeric)
            chi_square = options.min_chi_square * outcome.design_effect
            _fill(problems.separation, place, Separation(gap, chi_square, variance))
        problems.cost[place] = options.cut_cost * outcome.per_chi_square
        is_coarse = n_cells > options.n_initial_bins
        problems.n_rounds[place] = 1 + _POLISHING_ROUNDS * (options.polish and is_coarse)

        least, ends = in_rows(constraints.min_bin_size, outcome.total), outcome.sizes(below)
        n_filled = int(np.count_nonzero(mass))
        if n_filled < 2 or np.minimum(ends, ends[-1] - ends).max() < least:
            return Posed(order, 0, too_rare=n_filled > 1)
        if (
            histogram.grid is None
        ):  # in the order of their rates, a few groups keep nearly all noise
            freedom, smallest = n_filled - 1.0, ends[-1] / n_filled
        else:
            n_places = n_filled if options.polish else min(n_filled, options.n_initial_bins)
            freedom = degrees_of_freedom(n_places, ends[-1] / max(least, 1), constraints)
            smallest = max(least, ends[-1] / n_places)
        if not outcome.numeric:
            freedom *= small_sample_factor(smallest * outcome.overall.min() / outcome.total)
        return Posed(order, freedom, too_rare=False)


def _fill(stacks: Sequence[np.ndarray], place: int, values: Sequence) -> None:
    for stack, value in zip(stacks, values, strict=True):
        stack[place] = value


def _named(histogram: Histogram, order: Order, cuts: np.ndarray) -> tuple[list[Label], Counts]:
    description, cells, grid, special, apart, _ = histogram
    if grid is not None:
        gaps = [(grid.below[cut - 1], grid.above[cut - 1]) for cut in cuts]
        labels = naming.of_intervals(description, intervals_between(description, gaps), special)
        unseen: Counts = np.zeros((3, int(description.has_levels)))
        counts = np.add.reduceat(cells, [0, *cuts], axis=1)
        return labels, np.hstack([counts, unseen, apart])

    assert not isinstance(order, slice)
    groups, pool = [sorted(x.tolist()) for x in np.split(order, cuts) if len(x)], cells.shape[1] - 1
    if pool not in order:
        groups.append([pool])
    rest = next(index for index, group in enumerate(groups) if group[-1] == pool)
    levels = [tuple(description.levels[i] for i in group if i != pool) for group in groups]
    counts = np.transpose([cells[:, group].sum(1) for group in groups])
    labels = naming.of_groups(description, levels, rest, special)
    return labels, np.hstack([counts, apart])
