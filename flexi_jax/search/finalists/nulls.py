"""Targets as chance would have made them, if no subgroup differed in what the measure rates.

Most measures ask whether the target differs, so its rows are shuffled. A slope or an effect asks
less. The outcome's level and spread may well differ between subgroups, and a shuffle would hide
how noisy some of them are. So each row keeps its residual from the table's slope b, and only x
is drawn again:

    x           0   1   1   0        y = b x + residual, with b = 2
    y           5   9   2   2
    residual    5   7   0   2
    new x       1   0   1   0
    new y       7   7   2   2

A treatment is shuffled, as if it were randomised again. Any other x may depend on the attributes,
so it stays in its row and is mirrored about its mean at random, as in the wild bootstrap.
"""

from typing import Annotated

import numpy as np

Order = Annotated[np.ndarray, "m"]  # for each row, the row whose target it gets
Pairs = Annotated[np.ndarray, "m 2"]

_FEWEST_IN_BAND = 5


class GroupExchange:
    """Each group gets the rows of another group of about its size, in random order.

    Groups are sorted by size into bands, and trade places within a band. Between equal sizes that
    is a permutation. Otherwise some of the other group's rows are left out, or taken twice.
    """

    def __init__(self, codes: Annotated[np.ndarray, "m"]) -> None:
        self._codes, self._sizes = codes, np.bincount(codes)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._bands = _size_bands(self._sizes)
        self._place_in_group = np.empty(len(codes), np.intp)
        rows = np.argsort(codes, kind="stable")
        self._place_in_group[rows] = np.arange(len(codes)) - self._starts[codes[rows]]

    def order(self, random: np.random.Generator) -> Order:
        donors = np.empty(len(self._sizes), np.intp)
        donors[np.argsort(self._bands, kind="stable")] = _shuffled_within(self._bands, random)
        donor = donors[self._codes]
        places = self._starts[donor] + self._place_in_group % self._sizes[donor]
        return _shuffled_within(self._codes, random)[places]


def _size_bands(sizes: Annotated[np.ndarray, "groups"]) -> Annotated[np.ndarray, "groups"]:
    """Bands fill up from the largest size down. Equal sizes share one."""
    distinct, size_of_group, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    bands, band, members = np.empty(len(distinct), np.intp), 0, 0
    for index in reversed(range(len(distinct))):
        if members >= _FEWEST_IN_BAND:
            band, members = band + 1, 0
        bands[index] = band
        members += counts[index]
    if members < _FEWEST_IN_BAND:  # the last band is too thin, and joins the one before
        bands = np.minimum(bands, max(band - 1, 0))
    return bands[size_of_group]


def _shuffled_within(labels: Annotated[np.ndarray, "n"], random: np.random.Generator) -> Order:
    """Indices that sort the labels, with ties in random order."""
    shuffled = random.permutation(len(labels))
    return shuffled[np.argsort(labels[shuffled], kind="stable")]


class CommonSlope:
    """Pairs (x, y) in which the slope of y on x is the whole table's in every subgroup."""

    def __init__(self, pairs: Pairs, weights: Annotated[np.ndarray, "m"] | None) -> None:
        x, y = pairs.T.astype(np.float64)
        self._counted = np.flatnonzero(np.ones(len(x)) if weights is None else weights)
        self._x = x - np.average(x, weights=weights)
        variance, covariance = (
            np.average(self._x * each, weights=weights) for each in (self._x, y)
        )
        self._slope = covariance / variance
        self._residuals = y - self._slope * self._x

    def shuffled(self, random: np.random.Generator) -> Pairs:
        x = self._x.copy()
        x[self._counted] = random.permutation(x[self._counted])
        return self._with(x)

    def mirrored(self, units: Annotated[np.ndarray, "m"], random: np.random.Generator) -> Pairs:
        """The rows of a unit, which is a row or a group, are mirrored together."""
        return self._with(self._x * random.choice([-1, 1], units.max() + 1)[units])

    def _with(self, x: Annotated[np.ndarray, "m"]) -> Pairs:
        return np.column_stack([x, self._residuals + self._slope * x]).astype(np.float32)
