"""UD: the histogram with the shortest description (Kontkanen and Myllymäki, 2007)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from flexi_jax.binning.description_length import ShortestDescription, unit_range
from flexi_jax.checks import check_integer

_MOST_CELLS = 2**48  # so that float64 counts them exactly


@dataclass(frozen=True)
class MDLHistogram(ShortestDescription):
    """UD: the bins that describe a column's density best. It ignores the target.

    Values are snapped to a grid whose step is the smallest gap between them. A cut may lie on
    either side of an occupied cell.

    Args:
        max_bins: the most bins per column, empty ones included.
        max_candidates: the grid's step doubles until at most this many cuts are possible.
    """

    max_candidates: int = 510

    name = "ud"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("max_candidates", self.max_candidates, 1, 4094)

    def cuts(
        self, columns: Sequence[Annotated[np.ndarray, "m"]]
    ) -> list[Annotated[np.ndarray, "cuts"]]:
        return [self._column_cuts(column[np.isfinite(column)]) for column in columns]

    def _column_cuts(self, column: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "cuts"]:
        values, counts = np.unique(column, return_counts=True)
        if len(values) < 2:
            return np.empty(0)
        cells, edges = _grid(values, self.max_candidates)
        values_below = np.searchsorted(cells, edges)
        rows_below = np.r_[0, np.cumsum(counts)][values_below]
        costs = _bin_costs(rows_below / len(column), edges / edges[-1]) * len(column)
        chosen = self.cheapest_cuts(costs, _log_complexities(len(column), self.max_bins))
        return np.unique(values[values_below[chosen] - 1])  # an empty bin repeats a cut


def _grid(
    values: Annotated[np.ndarray, "n"], max_candidates: int
) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "b+1"]]:
    """The cell of each ascending value, and the edges of the occupied cells."""
    positions = unit_range(values)
    step = max(np.diff(positions).min(), 1 / _MOST_CELLS)
    cells = np.floor(positions / step + 0.5).astype(np.int64)
    occupied, doublings = cells, 0
    while True:
        gaps = np.diff(occupied)
        if np.minimum(gaps, 2).sum() <= max_candidates:
            return cells >> doublings, np.union1d(occupied, occupied + 1)
        occupied, doublings = occupied[np.r_[True, gaps > 0]] >> 1, doublings + 1


def _bin_costs(
    mass_below: Annotated[np.ndarray, "b+1"], width_below: Annotated[np.ndarray, "b+1"]
) -> Annotated[np.ndarray, "b+1 b+1"]:
    """Nats per row of the column, less those of a flat density: that leaves float32 more digits."""
    mass, width = (below[None] - below[:, None] for below in (mass_below, width_below))
    return -mass * np.log(np.divide(mass, width, out=np.ones_like(mass), where=mass > 0))


def _log_complexities(n: int, max_bins: int) -> Annotated[np.ndarray, "max_bins"]:
    """ln R(n, K) for K = 1, 2, ...: the parametric complexity of n rows in K bins."""
    # R(n, 2) = Σ_k n! / ((n - k)! n^k), whose terms fall like exp(-k² / 2n).
    n_terms = min(n, 10 * math.isqrt(n) + 10)
    ratios = [1.0, 1 + np.cumprod(1 - np.arange(n_terms) / n).sum()]
    for k in range(3, max_bins + 1):
        ratios.append(1 + n / ((k - 2) * ratios[-1]))
    return np.cumsum(np.log(ratios))
