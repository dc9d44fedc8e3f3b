"""From histograms to bins: initial bins, the dynamic programme, and polishing of its cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.binning.constraints import Constraints
from flexi_jax.codes.census import Census
from flexi_jax.codes.grid import make_grid
from flexi_jax.kernels.evidence import merge_by_evidence
from flexi_jax.mining.bins import naming
from flexi_jax.mining.bins.counting import Binned, Histogram
from flexi_jax.mining.bins.options import ColumnOptions
from flexi_jax.primitives import round_up
from flexi_jax.results.bounds import intervals_between
from flexi_jax.table.sharing import alone

COLUMNS_PER_CALL = 32
_AUTOMATIC_SHARE, _FEWEST_ROWS = 0.05, 20
# In each round of polishing, the candidates around a cut lie this many cells apart.
_POLISHING_STEPS = (3, 1)


def initial_cuts(mass: Annotated[np.ndarray, "n"], b: int) -> Annotated[np.ndarray, "cuts"]:
    """The cells that begin a bin. A very common one is a bin, and the others share the rest."""
    cells = np.arange(len(mass))
    return make_grid(Census(cells, mass, cells), b, alone).above


@dataclass(eq=False)
class _Search:
    """One column's cells in the order in which they may be merged, and the best cuts so far."""

    histogram: Histogram
    options: ColumnOptions
    order: Annotated[np.ndarray, "n"]
    below: Annotated[np.ndarray, "n+1 3"]  # the counts before each cell
    constraints: Constraints
    candidates: np.ndarray
    cuts: np.ndarray
    feasible: bool = True

    @classmethod
    def start(cls, histogram: Histogram, options: ColumnOptions) -> "_Search":
        mass = histogram.cells[:, 0] + histogram.cells[:, 1]
        # A share of all rows would leave no cut in a column that is mostly 0 or missing.
        size = max(_AUTOMATIC_SHARE * (mass.sum() - mass.max()), _FEWEST_ROWS)
        constraints = options.constraints(min(size, int(mass.sum())))
        order = np.arange(len(mass))
        if histogram.grid is None:
            constraints, filled = replace(constraints, monotonic=None), np.flatnonzero(mass)
            order = filled[np.argsort(histogram.cells[filled, 1] / mass[filled], kind="stable")]
        below = np.zeros((len(order) + 1, 3))
        np.cumsum(histogram.cells[order], axis=0, out=below[1:])
        candidates = initial_cuts(mass[order], options.n_initial_bins)
        return cls(histogram, options, order, below, constraints, candidates, candidates[:0])

    @property
    def can_polish(self) -> bool:
        is_coarse = len(self.order) > self.options.n_initial_bins
        return self.options.polish and is_coarse and len(self.cuts) > 0

    def look_around(self, step: int, b: int) -> None:
        width = (b - 1) // len(self.cuts)
        nearby = self.cuts[:, None] + step * (np.arange(width) - width // 2)
        self.candidates = np.unique(nearby.clip(1, len(self.order) - 1))

    def counts(self, cuts: np.ndarray) -> Annotated[np.ndarray, "bins 3"]:
        below = self.below[[0, *cuts.tolist(), -1]]
        return below[1:] - below[:-1]

    def finish(self) -> Binned:
        description, cells, grid, special, apart, _ = self.histogram
        counts = self.counts(self.cuts)
        if grid is not None:
            gaps = [(grid.below[cut - 1], grid.above[cut - 1]) for cut in self.cuts]
            labels = naming.of_intervals(description, intervals_between(description, gaps), special)
            unseen = np.zeros((int(description.has_levels), 3))
            return Binned(description, labels, np.vstack([counts, unseen, apart]), self.feasible)
        groups, pool = np.split(self.order, self.cuts), len(cells) - 1
        if pool not in self.order:
            groups, counts = [*groups, np.array([pool])], np.vstack([counts, cells[pool]])
        if not len(self.order):  # all its levels have the weight 0
            groups, counts = groups[1:], counts[1:]
        rest = next(index for index, group in enumerate(groups) if pool in group)
        levels = [tuple(description.levels[i] for i in sorted(x) if i != pool) for x in groups]
        labels = naming.of_groups(description.name, levels, rest, special)
        return Binned(description, labels, np.vstack([counts, apart]), self.feasible)


class Merger:
    def __init__(self, options: Sequence[ColumnOptions], weighted: bool, backend: Backend) -> None:
        # Polishing needs room for a candidate on either side of each cut.
        wanted = (
            max(x.n_initial_bins, 3 * x.polish * min(x.max_bins or 255, x.n_initial_bins))
            for x in options
        )
        self._b = min(round_up(max(wanted) + 1, 32), 256) - 1
        most_bins = max(min(x.max_bins or self._b, x.n_initial_bins * 3) for x in options)
        self._room = Constraints(max_bins=most_bins, monotonic="auto").room(self._b)
        self._dtype, self._backend = np.float32 if weighted else np.int32, backend

    def prepare(self) -> None:
        merge_by_evidence.prepare(*self._arguments([], np.ones(2)))

    def merge(self, columns: Sequence[tuple[Histogram, ColumnOptions]]) -> list[Binned]:
        """For at most `COLUMNS_PER_CALL` columns."""
        searches = [_Search.start(*column) for column in columns]
        self._solve(searches)
        for step in _POLISHING_STEPS:
            unfinished = [search for search in searches if search.can_polish]
            for search in unfinished:
                search.look_around(step, self._b)
            self._solve(unfinished)
        return [search.finish() for search in searches]

    def _solve(self, searches: Sequence[_Search]) -> None:
        if not searches:
            return
        histogram = searches[0].histogram
        overall = (histogram.cells.sum(0) + histogram.apart.sum(0))[:2]
        best = jax.device_get(merge_by_evidence(*self._arguments(searches, overall)))
        for search, n_bins, cuts in zip(searches, best.n_bins.tolist(), best.cuts, strict=False):
            search.cuts = search.candidates[cuts[: max(n_bins - 1, 0)] - 1]
            search.feasible = n_bins > 0

    def _arguments(self, searches: Sequence[_Search], overall: np.ndarray) -> tuple[Any, ...]:
        counts = np.zeros((COLUMNS_PER_CALL, self._b, 2), self._dtype)
        limits = [Constraints().limits(self._b)] * COLUMNS_PER_CALL
        costs = np.zeros(COLUMNS_PER_CALL, np.float32)
        for place, search in enumerate(searches):
            counts[place, : len(search.candidates) + 1] = search.counts(search.candidates)[:, :2]
            limits[place] = search.constraints.limits(self._b)
            # For small effects, information value is chi-square times this sum.
            costs[place] = search.options.cut_cost * (1 / overall).sum()
        stacked = type(limits[0])(*map(np.array, zip(*limits, strict=True)))
        sizes = overall.astype(self._dtype), np.int32(len(searches))
        return counts, stacked, costs, *sizes, self._room, self._backend
