"""Buckets of neighbouring values, found by arithmetic. They spare most rows a sort or a search."""

from typing import Annotated, NamedTuple, Self

import numpy as np


class Buckets(NamedTuple):
    """A value's bucket is the leading bits of its distance from a point below the column.

    Those bits rise like a logarithm, so buckets are about even for a symmetric column and widen
    along a long tail. Rounding never puts a higher value in a lower bucket.
    """

    origin: float
    shift: int
    first: int
    last: int  # the highest bucket; the lowest is 0

    @classmethod
    def spread_over(cls, ascending: Annotated[np.ndarray, "n"], most: int) -> Self:
        """Between half of `most` and all of them, but for three, over the finite values."""
        finite = ascending[np.isfinite(ascending)]
        marks = finite[[0, len(finite) // 8, -1]].tolist() if len(finite) else [0, 0, 0]
        low, near, high = (min(max(float(mark), -1e300), 1e300) for mark in marks)
        origin = low - max(near - low, 1e-9 * (high - low), 1e-15 * abs(low), 1e-300)
        start, end = np.array([low - origin, high - origin]).view(np.int64).tolist()
        shift = max(((end - start) // most).bit_length(), 1)
        first = (start >> shift) - 1
        return cls(origin, shift, first, (end >> shift) - first + 1)

    def of(self, values: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
        """To be clipped, as values beyond those that the buckets span get any number beyond."""
        with np.errstate(all="ignore"):
            bits = np.subtract(values, self.origin, dtype=np.float64).view(np.int64)
        bits >>= self.shift  # those of negative distances stay negative
        bits -= self.first
        return bits
