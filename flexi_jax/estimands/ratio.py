"""A ratio of two sums, such as claims per year of cover.

    claims   0     1     3
    years    0.1   0.1   3.8       The ratio is 4 / 4 = 1. The mean of the rows' ratios is 3.6.

It is the mean of the rows' ratios only if each is weighted by its denominator, so that is searched.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexi_jax.estimands.base import Detail, Estimand, Flag, Reading, Unit, Words
from flexi_jax.estimands.columns import amounts, clipped, refuse, unit_of
from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.estimator import Estimator, PerRow, SearchValues
from flexi_jax.estimands.sample import Sample
from flexi_jax.table.column import Mask


@dataclass(frozen=True)
class Ratio(Estimand):
    """The sum of one column over the sum of another. A row is one observation.

    Attributes:
        numerator: the column of amounts or counts, such as claims or revenue.
        per: the column of exposures, such as years or orders. None may be negative.
    """

    numerator: Any
    per: Any

    name = "ratio"
    flags = (Flag("per", "divide the target's sum by the sum of this column"),)

    def columns(self) -> list[Any]:
        return [self.numerator, self.per]

    def words(self) -> Words:
        meaning = f"the sum of {self.numerator} over the sum of {self.per}"
        return Words(f"{self.numerator} per {self.per}", "ratio", meaning)

    def details(self, unit: Unit) -> list[Detail]:
        return [
            Detail("numerator", str(self.numerator), unit, f"the sum of {self.numerator}"),
            Detail("denominator", str(self.per), "number", f"the sum of {self.per}"),
        ]

    def on(self, sample: Sample) -> Reading:
        numerator, denominator = amounts(sample, self.numerator), amounts(sample, self.per)
        remedy = "correct those rows, or leave them out"
        refuse(denominator < 0, sample, f"the denominator {self.per!r} is negative", remedy)
        if not denominator @ sample.weights > 0:
            raise ValueError(f"the denominator {self.per!r} is 0 in every row; name another column")
        estimator = RatioOfSums(numerator, denominator, sample.weights)
        if unit_of(sample, self.per) == "number":
            return Reading(self, estimator, unit_of(sample, self.numerator))
        estimator.notes = [
            f"Durations such as {self.per!r} count in seconds. For another unit, divide them by it."
        ]
        return Reading(self, estimator)


class RatioOfSums(Estimator):
    def __init__(self, numerator: PerRow, denominator: PerRow, weights: PerRow) -> None:
        self._numerator, self._denominator, self._weights = numerator, denominator, weights
        self.scale = "log" if (numerator >= 0).all() else "linear"
        # An amount without any exposure still adds to the sum. Where a row needs a size, such a
        # row gets that of the smallest other one.
        smallest = denominator[denominator > 0].min()
        self._sizes = np.where((denominator == 0) & (numerator != 0), smallest, denominator)

    def estimate(self, rows: Mask) -> Estimate:
        chosen = np.flatnonzero(rows & (self._weights * self._sizes > 0))
        weights, above, below = (
            x[chosen] for x in (self._weights, self._numerator, self._denominator)
        )
        if not (total := float(weights @ below)) > 0:
            return Estimate()
        ratio = float(weights @ above) / total
        influence = weights * (above - ratio * below) / total
        return Estimate(ratio, (Part(chosen, influence, weights * self._sizes[chosen]),))

    def search_values(self) -> SearchValues:
        weights = self._weights * self._sizes
        has_amount = (self._numerator != 0) & (weights > 0)
        # What is clipped is a row's excess over the usual ratio, as a large row is no outlier.
        usual = self._weights @ clipped(self._numerator, has_amount) / weights.sum()
        excess = self._numerator - usual * self._denominator
        less_extreme, sizes = clipped(excess, has_amount), np.where(weights > 0, self._sizes, 1)
        return SearchValues(
            usual + excess / sizes,
            weights,
            clipped=usual + less_extreme / sizes,
            variances=self._hidden_variances(less_extreme),
        )

    def _hidden_variances(self, excess: PerRow) -> PerRow:
        """The variance that the ratios of small rows without an amount have, but do not show.

        Thirty short policies without a claim agree perfectly on a ratio of 0, though that is
        likely enough where three claims are expected. The search's pooled variance gives every
        ratio one variance, while that of a count per exposure grows as the exposure shrinks. Half
        of the difference makes the normal tail of "no claim" as heavy as the Poisson one.
        """
        weights, sizes = self._weights, self._sizes
        scatter = weights @ excess**2
        of_counts = scatter / (weights @ sizes) / np.where(sizes > 0, sizes, np.inf)
        shortfall = np.maximum(of_counts - scatter / (weights @ sizes**2), 0)
        return np.where(self._numerator == 0, shortfall / 2, 0)

    def details(self, rows: Mask) -> dict[str, float]:
        weights = self._weights * rows
        return {
            "numerator": float(weights @ self._numerator),
            "denominator": float(weights @ self._denominator),
        }
