"""Optimal bins on the host, for values that float32 would merge, such as dates and long integers.

Bins depend only on the order of the values, so the device sees their ranks.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.arrays.bins import bin_attributes
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_integer
from flexi_jax.codes.grid import last_of_each_code
from flexi_jax.measures import Measure
from flexi_jax.primitives import next_power_of_two, round_up

# A rank is stored as that many float32 steps above 1.0, which keeps 2^30 of them apart.
_BITS_OF_ONE = np.float32(1).view(np.int32)


class RankedBins(NamedTuple):
    gaps: list[tuple[Any, Any]]  # for each cut, the neighbouring values below and above it
    quality: float  # -inf if no bins meet the constraints


def bin_by_rank(
    columns: Sequence[tuple[Annotated[np.ndarray, "m"], Annotated[np.ndarray, "m"]]],
    y: Annotated[np.ndarray, "m ..."],
    measure: Measure,
    weights: Annotated[np.ndarray, "m"] | None,
    n_initial_bins: int = 20,
    **options: Any,
) -> list[RankedBins]:
    """`bin_attributes` for columns given as their values, and which of those are present."""
    check_integer("n_initial_bins", n_initial_bins, 2, MOST_INITIAL_BINS)
    # Padding lets the folds of a cross-validation, and similar tables, share one program.
    m = len(y)
    n_padded = round_up(m, max(256, next_power_of_two(m) // 4))
    ranks = np.full((round_up(len(columns), 8), n_padded), np.nan, np.float32)
    distinct = []
    for row, (values, present) in zip(ranks, columns, strict=False):
        found, inverse = np.unique(values[present], return_inverse=True)
        mass = np.bincount(inverse, None if weights is None else weights[present])
        if len(mass) > n_initial_bins and 2 * mass.max() > mass.sum():
            inverse = _tops_of_initial_bins(mass, n_initial_bins)[inverse]
        row[:m][present] = (inverse.astype(np.int32) + _BITS_OF_ONE).view(np.float32)
        distinct.append(found)

    def padded(x: np.ndarray) -> np.ndarray:
        return np.pad(x, [(0, n_padded - m)] + [(0, 0)] * (x.ndim - 1), mode="edge")

    options |= {"mask": np.arange(n_padded) < m}
    options |= {"weights": None if weights is None else padded(weights)}
    bins = bin_attributes(ranks.T, padded(y), measure, n_initial_bins, **options)
    edges, n_bins, qualities = map(np.asarray, bins)
    cuts = edges.view(np.int32) - _BITS_OF_ONE
    return [
        RankedBins(
            [(values[cut], values[cut + 1]) for cut in own[: max(count - 1, 0)]], float(quality)
        )
        for values, own, count, quality in zip(distinct, cuts, n_bins, qualities, strict=False)
    ]


def _tops_of_initial_bins(mass: Annotated[np.ndarray, "n"], b: int) -> Annotated[np.ndarray, "n"]:
    """For a column that is mostly one value, at which most of the quantiles would lie.

    That value gets one bin, and the others share the rest. Each takes its bin's highest rank.
    """
    commonest, others = int(mass.argmax()), np.delete(np.arange(len(mass)), mass.argmax())
    around = [rank for rank in (commonest - 1, commonest) if 0 <= rank < len(mass) - 1]
    shared = others[last_of_each_code(mass[others], max(b - len(around), 1))]
    tops = np.unique([*around, *shared, len(mass) - 1])
    return tops[np.searchsorted(tops, np.arange(len(mass)))]
