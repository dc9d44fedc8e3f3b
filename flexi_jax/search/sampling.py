"""A sample of a long table's rows, in which a search finds most good rules much sooner.

A row's chance grows with its distance from the target's mean, so a rare outcome is well
represented. Its weight is divided by that chance, so sums over the sample estimate those over all
rows (Horvitz and Thompson). A row's random number is a hash of its place in the whole table, so the
sample is the same however the rows are spread over devices and processes.
"""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from flexi_jax.codes.attributes import Attribute
from flexi_jax.primitives import mix
from flexi_jax.processes import Gather

FEWEST_ROWS_SAMPLED = 500_000
_ROWS_AT_ONCE = 2**16  # whose temporaries stay in the cache


class Sample(NamedTuple):
    rows: Annotated[np.ndarray, "n"]  # of this process
    chances: Annotated[np.ndarray, "n"]

    def attribute(self, whole: Attribute) -> Attribute:
        """On the same codes, so that a rule on the sample is one on all rows."""
        return replace(whole, slots=list(map(self.of, whole.slots)))

    def of(self, x: Annotated[Any, "... m"] | None) -> Any:
        return None if x is None else x.take(self.rows, axis=-1)


def draw_sample(
    distances: Annotated[np.ndarray, "m"],
    weights: Annotated[np.ndarray, "m"] | None,
    size: int,
    gather: Gather,
) -> Sample:
    """About `size` rows. Half of the chances go by weight, and half by weight times distance."""
    weighted = distances if weights is None else distances * weights
    mass = len(distances) if weights is None else weights.sum(dtype=float)
    lengths, totals, masses = zip(
        *gather((len(distances), weighted.sum(dtype=float), mass)), strict=True
    )
    per_weight = size / sum(masses) / (2 if sum(totals) else 1)
    per_distance = size / sum(totals) / 2 if sum(totals) else 0
    # A process that searches alone has only its own entry, whatever its index.
    first = sum(lengths[: jax.process_index() % len(lengths)])

    def chances(rows: Any) -> np.ndarray:
        by_weight = per_weight if weights is None else per_weight * weights[rows].astype(float)
        return weighted[rows] * np.float64(per_distance) + by_weight

    parts = [np.empty(0, np.intp)]
    for start in range(0, len(distances), _ROWS_AT_ONCE):
        own = chances(np.s_[start : start + _ROWS_AT_ONCE])
        places = np.arange(len(own), dtype=np.uint32) + np.uint32((first + start + 1) % 2**32)
        parts.append(start + np.flatnonzero(mix(places) < own * 2**32))
    rows = np.concatenate(parts)
    return Sample(rows, np.minimum(chances(rows), 1))
