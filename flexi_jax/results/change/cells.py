"""Whether some cells moved otherwise than the rest, by more than the rest differ among themselves.

A cell has no rows to count, so its noise is judged by the other cells of about its size.
"""

from typing import Annotated, NamedTuple

import numpy as np
import scipy

from flexi_jax.results.change.sides import Sides
from flexi_jax.table.column import Mask

_MOST_STRATA = 8
_LEAST_STRATUM = 50  # cells
# No stratum counts as more precise than this share of the usual noise, nor than float32 is.
_LEAST_RELATIVE_NOISE, _LEAST_NOISE = 0.1, 1e-6
# The noise may have tails as heavy as Student's t with these degrees of freedom.
_TAIL_FREEDOM = 3
_FAR_OUT = 3  # in units of the noise


class CellChanges(NamedTuple):
    """Each cell's relative change, and the stratum of its size."""

    changes: Annotated[np.ndarray, "m"]  # (after - before) / (after + before), from -1 to 1
    strata: Annotated[np.ndarray, "m"]
    counts: Mask  # a cell that is 0 on both sides says nothing

    @classmethod
    def of(cls, sides: Sides) -> "CellChanges":
        before, after = sides.amounts
        sizes = np.abs(sides.amounts)
        counts = sizes.any(0)
        changes = (after - before) / np.where(counts, sizes.sum(0), 1)
        n_strata = int(np.clip(counts.sum() // _LEAST_STRATUM, 1, _MOST_STRATA))
        larger, shares = sizes.max(0), np.arange(1, n_strata) / n_strata
        edges = np.quantile(larger[counts], shares) if counts.any() else []
        return cls(changes, np.searchsorted(edges, larger), counts)

    def noise(self, among: Mask) -> tuple[Annotated[np.ndarray, "m"], Annotated[np.ndarray, "m"]]:
        """For each cell, the median change in its stratum, and the mean distance from that."""
        centres, spreads = np.zeros((2, _MOST_STRATA))
        for stratum in range(_MOST_STRATA):
            own = among & (self.strata == stratum)
            changes = self.changes[own if own.sum() >= _LEAST_STRATUM / 2 else among]
            centres[stratum] = np.median(changes)
            spreads[stratum] = np.abs(changes - centres[stratum]).mean()
        least = max(_LEAST_RELATIVE_NOISE * spreads.mean(), _LEAST_NOISE)
        return centres[self.strata], np.maximum(spreads, least)[self.strata]

    def p_value(self, inside: Mask, rest: Mask) -> float:
        """Ranks convince if there are several cells; one or two must lie far out."""
        inside, rest = inside & self.counts, rest & self.counts
        if not inside.any() or rest.sum() < 2:
            return 1.0
        centres, spreads = self.noise(rest)
        distances = ((self.changes - centres) / spreads)[inside]
        by_distance = _all_far_out(distances, min(_TAIL_FREEDOM, rest.sum() - 1))
        return min(2 * by_distance, 2 * self._by_ranks(inside, rest, 1 / spreads), 1.0)

    def _by_ranks(self, inside: Mask, rest: Mask, weights: Annotated[np.ndarray, "m"]) -> float:
        """Van der Waerden's test within strata, which holds for noise of any shape."""
        scores, variance = np.zeros(len(inside)), 0.0
        for stratum in np.unique(self.strata[inside]):
            own = (inside | rest) & (self.strata == stratum)
            scores[own] = _normal_scores(self.changes[own])
            variance += (weights[own & inside] ** 2).sum() * rest[own].mean()
        # Cells that merely scatter more than the rest have more extreme ranks, on both sides.
        variance *= max(scores[inside].var(), 1)
        z = weights[inside] @ scores[inside] / np.sqrt(variance) if variance else 0.0
        return float(2 * scipy.special.ndtr(-abs(z)))


def _all_far_out(distances: Annotated[np.ndarray, "n"], freedom: int) -> float:
    """The chance that so many cells all lie this far to one side."""
    nearest = max(distances.min(), -distances.max())
    tail = scipy.special.stdtr(freedom, -nearest)
    return float(2 * tail ** len(distances)) if nearest > _FAR_OUT else 1.0


def _normal_scores(values: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
    """The normal quantile of each value's rank, centred. Ties share their middle rank."""
    _, places, counts = np.unique(values.astype("f4"), return_inverse=True, return_counts=True)
    scores = scipy.special.ndtri((counts.cumsum() - counts / 2) / len(values))[places]
    return scores - scores.mean()
