"""What UD and IPD share: the partition with the shortest description, by FLEXI's programme."""

from dataclasses import dataclass
from typing import Annotated

import jax
import numpy as np
from jax import Array

from flexi_jax.binning.base import TableBinning
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.binning.partition import Partition, best_totals, choose_partition
from flexi_jax.checks import check_integer
from flexi_jax.primitives import round_up

# Tables are padded to a multiple of this, so that columns share a compiled program.
_TABLE_STEP = 256


@dataclass(frozen=True)
class ShortestDescription(TableBinning):
    """A binning whose cost is a sum over its bins, plus a penalty for their number."""

    max_bins: int = 64

    def __post_init__(self) -> None:
        check_integer("max_bins", self.max_bins, 2, MOST_INITIAL_BINS)

    def cheapest_cuts(
        self, costs: Annotated[np.ndarray, "b+1 b+1"], penalties: Annotated[np.ndarray, "max_bins"]
    ) -> Annotated[np.ndarray, "cuts"]:
        """The inner edges of the cheapest partition, with each choice of edges equally likely.

        `costs[i, j]` is for a bin between the edges i < j, and `penalties[k - 1]` for k bins.
        Both are in nats. The cost of naming k - 1 of the inner edges is added here.
        """
        b = len(costs) - 1
        n_cuts = np.arange(1, min(b, self.max_bins))
        naming = np.full(self.max_bins, np.inf)
        naming[: len(n_cuts) + 1] = np.cumsum(np.log(np.r_[1, (b - n_cuts) / n_cuts]))

        side = round_up(b + 1, _TABLE_STEP)
        places = np.r_[:b, side - 1]
        scores = np.full((side, side), -np.inf, np.float32)
        scores[np.ix_(places, places)] = np.where(np.tri(b + 1, dtype=bool), -np.inf, -costs)
        best = jax.device_get(_best_with_penalties(scores, (penalties + naming).astype(np.float32)))
        return best.cuts[: best.n_bins - 1]


@jax.jit
def _best_with_penalties(scores: Array, penalties: Array) -> Partition:
    totals = best_totals(scores, len(penalties))
    return choose_partition(scores, totals, totals[:, -1] - penalties)


def unit_range(values: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
    """The finite range mapped to [0, 1], with infinities at its ends. NaN stays."""
    finite = values[np.isfinite(values)]
    lowest, highest = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    half_span = highest / 2 - lowest / 2  # the whole could overflow
    return np.clip((values / 2 - lowest / 2) / (half_span or 1.0), 0, 1)
