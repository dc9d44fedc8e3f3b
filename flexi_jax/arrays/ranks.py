"""Optimal bins on the host, for values that float32 would merge, such as dates and long integers.

Bins depend only on the order of the values, so the device sees their ranks.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.arrays.bins import bin_attributes
from flexi_jax.measures import Measure
from flexi_jax.primitives import next_power_of_two, round_up

# A rank is stored as that many float32 steps above 1.0, which keeps 2^30 of them apart.
_BITS_OF_ONE = np.float32(1).view(np.int32)


class RankedBins(NamedTuple):
    gaps: list[tuple[Any, Any]]  # for each cut, the neighbouring values below and above it
    quality: float


def bin_by_rank(
    columns: Sequence[tuple[Annotated[np.ndarray, "m"], Annotated[np.ndarray, "m"]]],
    y: Annotated[np.ndarray, "m ..."],
    measure: Measure,
    weights: Annotated[np.ndarray, "m"] | None,
    **options: Any,
) -> list[RankedBins]:
    """`bin_attributes` for columns given as their values, and which of those are present."""
    # Padding lets the folds of a cross-validation, and similar tables, share one program.
    m = len(y)
    n_padded = round_up(m, max(256, next_power_of_two(m) // 4))
    ranks = np.full((round_up(len(columns), 8), n_padded), np.nan, np.float32)
    distinct = []
    for row, (values, present) in zip(ranks, columns, strict=False):
        found, inverse = np.unique(values[present], return_inverse=True)
        row[:m][present] = (inverse.astype(np.int32) + _BITS_OF_ONE).view(np.float32)
        distinct.append(found)

    def padded(x: np.ndarray) -> np.ndarray:
        return np.pad(x, [(0, n_padded - m)] + [(0, 0)] * (x.ndim - 1), mode="edge")

    options |= {"mask": np.arange(n_padded) < m}
    options |= {"weights": None if weights is None else padded(weights)}
    bins = bin_attributes(ranks.T, padded(y), measure, **options)
    edges, n_bins, qualities = map(np.asarray, bins)
    cuts = edges.view(np.int32) - _BITS_OF_ONE
    return [
        RankedBins([(values[cut], values[cut + 1]) for cut in own[: count - 1]], float(quality))
        for values, own, count, quality in zip(distinct, cuts, n_bins, qualities, strict=False)
    ]
