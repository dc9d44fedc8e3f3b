"""From histograms to bins: the order of the cells, their initial bins, and the best merge."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.binning.constraints import Constraints, Limits
from flexi_jax.codes.grid import last_of_each_code
from flexi_jax.kernels.evidence import Problem, merge_by_evidence
from flexi_jax.mining.bins import naming
from flexi_jax.mining.bins.counting import FINE_CODES, Binned, Counts, Histogram
from flexi_jax.mining.bins.options import ColumnOptions
from flexi_jax.primitives import next_power_of_two
from flexi_jax.results.bounds import intervals_between

COLUMNS_PER_CALL = 8
_AUTOMATIC_SHARE, _FEWEST_ROWS = 0.05, 20
_POLISHING_ROUNDS = 2

Order = Annotated[np.ndarray, "cells"] | slice


class Merger:
    def __init__(self, options: Sequence[ColumnOptions], weighted: bool, backend: Backend) -> None:
        def wanted(own: ColumnOptions) -> int:
            # Polishing tries three candidates for each bin.
            most_bins = min(own.max_bins or own.n_initial_bins, own.n_initial_bins)
            return max(own.n_initial_bins, min(3 * most_bins * own.polish, 255))

        self._b = next_power_of_two(max(31, *map(wanted, options)) + 1) - 1
        most_bins = max(own.max_bins or self._b for own in options)
        self._room = Constraints(max_bins=most_bins, monotonic="auto").room(self._b)
        self._dtype, self._backend = np.float32 if weighted else np.int32, backend

    def prepare(self) -> None:
        merge_by_evidence.prepare(*self._arguments(self._blank(), np.ones(2), 0))

    def merge(self, columns: Sequence[tuple[Histogram, ColumnOptions]]) -> list[Binned]:
        """For at most `COLUMNS_PER_CALL` columns."""
        if not columns:
            return []
        problems, first = self._blank(), columns[0][0]
        overall = (first.cells.sum(1) + first.apart.sum(1))[:2]
        orders = [self._pose(problems, i, *column, overall) for i, column in enumerate(columns)]
        found = merge_by_evidence(*self._arguments(problems, overall, len(columns)))
        return [
            _named(histogram, order, cuts[: max(n_bins - 1, 0)])._replace(feasible=bool(n_bins))
            for (histogram, _), order, n_bins, cuts in zip(
                columns, orders, *jax.device_get(found), strict=False
            )
        ]

    def _blank(self) -> Problem:
        def zeros(dtype: Any, *shape: int) -> np.ndarray:
            return np.zeros((COLUMNS_PER_CALL, *shape), dtype)

        limits = Limits(*(zeros(x.dtype, *x.shape) for x in Constraints().limits(self._b)))
        below, candidates = zeros(self._dtype, 2, FINE_CODES), zeros(np.int32, self._b - 1)
        return Problem(
            below, candidates, zeros(np.int32), limits, zeros(np.float32), zeros(np.int32)
        )

    def _arguments(self, problems: Problem, overall: np.ndarray, n: int) -> tuple[Any, ...]:
        return problems, overall.astype(self._dtype), np.int32(n), self._room, self._backend

    def _pose(
        self,
        problems: Problem,
        place: int,
        histogram: Histogram,
        options: ColumnOptions,
        overall: np.ndarray,
    ) -> Order:
        """Fills in a column's problem, and gives the order in which its cells may be merged."""
        events, mass = histogram.cells[1], histogram.cells[0] + histogram.cells[1]
        # A share of all rows would leave no cut in a column that is mostly 0 or missing.
        size = max(_AUTOMATIC_SHARE * (mass.sum() - mass.max()), _FEWEST_ROWS)
        constraints = options.constraints(min(size, int(mass.sum())))
        order: Order = slice(None)
        if histogram.grid is None:
            constraints, filled = replace(constraints, monotonic=None), np.flatnonzero(mass)
            order = filled[np.argsort(events[filled] / mass[filled], kind="stable")]
        n_cells = len(mass[order])
        cuts = last_of_each_code(mass[order], options.n_initial_bins) + 1

        problems.below[place, :, 1 : n_cells + 1] = histogram.cells[:2, order].cumsum(1)
        problems.n_cells[place] = problems.candidates[place] = n_cells
        problems.candidates[place, : len(cuts)] = cuts
        for stacked, own in zip(problems.limits, constraints.limits(self._b), strict=True):
            stacked[place] = own
        # For small effects, information value is chi-square times this sum.
        problems.cost[place] = options.cut_cost * (1 / overall).sum()
        is_coarse = n_cells > options.n_initial_bins
        problems.n_rounds[place] = 1 + _POLISHING_ROUNDS * (options.polish and is_coarse)
        return order


def _named(histogram: Histogram, order: Order, cuts: np.ndarray) -> Binned:
    description, cells, grid, special, apart, doubt = histogram
    if grid is not None:
        gaps = [(grid.below[cut - 1], grid.above[cut - 1]) for cut in cuts]
        labels = naming.of_intervals(description, intervals_between(description, gaps), special)
        unseen: Counts = np.zeros((3, int(description.has_levels)))
        counts = np.add.reduceat(cells, [0, *cuts], axis=1)
        return Binned(description, labels, np.hstack([counts, unseen, apart]), doubt)

    assert not isinstance(order, slice)
    groups, pool = [sorted(x.tolist()) for x in np.split(order, cuts) if len(x)], cells.shape[1] - 1
    if pool not in order:
        groups.append([pool])
    rest = next(index for index, group in enumerate(groups) if group[-1] == pool)
    levels = [tuple(description.levels[i] for i in group if i != pool) for group in groups]
    counts = np.transpose([cells[:, group].sum(1) for group in groups])
    labels = naming.of_groups(description, levels, rest, special)
    return Binned(description, labels, np.hstack([counts, apart]), doubt)
