"""The target's counts for each of a column's codes, from the device."""

from typing import Annotated

import numpy as np

from flexi_jax.kernels.tallies import Channels, Tallier
from flexi_jax.measures.tally import Rows
from flexi_jax.mining.task import Task
from flexi_jax.results.bins.outcome import Counts, Outcome

# Fine enough to find a sharp threshold, while the histogram still stays in cache.
FINE_CODES = 8192
# Multiples of this add up exactly in float32 within a chunk, for a standardised target.
_COARSE_STEP = 2.0**-7


class CellTallier:
    def __init__(self, task: Task, outcome: Outcome) -> None:
        shards, self._numeric = task.shards, outcome.numeric
        rows, n_classes = Rows(outcome.y, outcome.weights), 2
        if outcome.numeric:
            weighted = outcome.y if outcome.weights is None else outcome.y * outcome.weights
            rows, n_classes = Rows(None, outcome.weights, _coarse_and_fine(weighted)), 1
        self._tallier = tallier = Tallier(shards, task.backend)
        tallier.prepare(Channels.of(rows, n_classes), FINE_CODES, 1, 1)
        self._rows = tallier.place_rows(rows, n_classes)
        self._everyone = tallier.place_covers(shards.pack(np.ones(shards.n_rows, bool))[None], 1)

    def tally(self, codes: Annotated[np.ndarray, "m"]) -> Counts:
        column = self._tallier.place_columns([codes], FINE_CODES)
        tally = self._tallier.tally(column, self._rows, self._everyone)
        rows, mass = (np.asarray(x)[0, :, :, 0].T for x in (tally.counts, tally.mass))
        if self._numeric:
            mass = mass[0], np.asarray(tally.statistics, np.float64)[0, :, :, 0].sum(1)
        return np.array([*mass, rows.sum(0)], np.float64)


def _coarse_and_fine(values: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "2 m"]:
    """Two parts of each value: one whose sums are exact, and one too small for errors to matter."""
    coarse = (values / _COARSE_STEP).round() * _COARSE_STEP
    return np.array([coarse, values - coarse], np.float32)
