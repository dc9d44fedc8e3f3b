"""A figure on some rows, with each row's influence on it.

To first order, a figure's error is the sum of its rows' influences. For the mean of 1, 2 and 6,
which is 3, they are the deviations over the count: -2/3, -1/3 and 1. Differences and functions of
figures follow by the chain rule, and `variance.py` turns the influences into an interval.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np


class Part(NamedTuple):
    """One average within a figure. A mean has one; an effect has one for each arm."""

    rows: Annotated[np.ndarray, "s"]  # row numbers
    influence: Annotated[np.ndarray, "s"]
    weights: Annotated[np.ndarray, "s"]  # in the average; all positive
    # An entry may stand for so many equal, independent observations, each with that influence and
    # weight. A row may then have several entries, as for its successes and its failures.
    repeats: Annotated[np.ndarray, "s"] | None = None

    @property
    def total_weight(self) -> float:
        return float((self.weights if self.repeats is None else self.weights * self.repeats).sum())

    @property
    def effective_size(self) -> float:
        """Kish's (Σw)² / Σw²: how many observations of equal weight would be as informative."""
        squares = (self.weights / self.total_weight) ** 2
        return 1 / float((squares if self.repeats is None else squares * self.repeats).sum())


class Estimate(NamedTuple):
    value: float = math.nan  # NaN where the figure is undefined
    parts: tuple[Part, ...] = ()

    @property
    def is_defined(self) -> bool:
        return math.isfinite(self.value)

    @property
    def effective_size(self) -> float:
        """That of the smallest part."""
        return min((part.effective_size for part in self.parts), default=0.0)

    def mapped(self, value: float, slope: float) -> "Estimate":
        """The delta method: a function of this figure, given by its value and its slope here."""
        parts = tuple(part._replace(influence=part.influence * slope) for part in self.parts)
        return Estimate(value, parts)

    def negated(self) -> "Estimate":
        return self.mapped(-self.value, -1)

    def plus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, self.parts + other.parts)

    def minus(self, other: "Estimate") -> "Estimate":
        """Rows that both figures rest on cancel in the difference, as far as they agree."""
        return self.plus(other.negated())

    def influence(self, n_rows: int) -> Annotated[np.ndarray, "m"]:
        """Of every row; 0 outside the figure's own."""
        total = np.zeros(n_rows)
        for rows, influence, _, repeats in self.parts:
            total += np.bincount(rows, influence * (1 if repeats is None else repeats), n_rows)
        return total
