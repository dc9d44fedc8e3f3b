"""A quantile, such as the median or the p95.

Some rows have a higher p95 than all rows just if more than 5% of them lie above the overall p95.
So the search looks for a high rate of that, and the report gives the quantile itself.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np
import scipy

from flexi_jax.estimands.base import Detail, Estimand, Flag, Reading, Unit, Words
from flexi_jax.estimands.columns import unit_of
from flexi_jax.estimands.estimate import Estimate
from flexi_jax.estimands.estimator import Estimator, PerRow, SearchValues
from flexi_jax.estimands.intervals import Ends
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.sample import Sample
from flexi_jax.estimands.variance import Sampling
from flexi_jax.table.column import Mask

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Quantile(Estimand):
    """The lowest value of a column that a share `q` of the rows do not exceed.

    Attributes:
        column: a column of numbers or durations.
        q: between 0 and 1; 0.5 is the median.
    """

    column: Any
    q: float = 0.5

    name = "quantile"
    flags = (Flag("quantile", "this quantile of the target, such as 0.95", "SHARE", float, "q"),)

    def __post_init__(self) -> None:
        if not isinstance(self.q, Real) or not 0 < float(self.q) < 1:
            raise ValueError(
                f"a quantile lies between 0 and 1, not at {self.q!r}; write 0.95 for the p95"
            )
        object.__setattr__(self, "q", float(self.q))

    @property
    def _title(self) -> str:
        return "median" if self.q == 0.5 else f"p{100 * self.q:g}"

    def columns(self) -> list[Any]:
        return [self.column]

    def words(self) -> Words:
        meaning = f"the lowest value that {100 * self.q:g}% of the rows do not exceed"
        return Words(f"{self._title} of {self.column}", self._title, meaning)

    def details(self, unit: Unit) -> list[Detail]:
        meaning = f"the share of the rows that lie above the overall {self._title}"
        return [Detail("above", "above overall", "share", meaning)]

    def on(self, sample: Sample) -> Reading:
        estimator = OrderStatistic(sample.numbers(self.column), sample.weights, self.q)
        return Reading(self, estimator, unit_of(sample, self.column))


class OrderStatistic(Estimator):
    def __init__(self, values: PerRow, weights: PerRow, q: float) -> None:
        self._values, self._weights, self._q = values, weights, q
        order = np.argsort(values)
        self._order = order[weights[order] > 0]
        self._everyone = np.ones(len(values), bool)
        (self._overall,) = self._quantiles(self._everyone, [q])

    def estimate(self, rows: Mask) -> Estimate:
        if not self._weights @ rows > 0:
            return Estimate()
        # An error in the share above the quantile moves it by the slope of the quantile function.
        q, step = self._q, min(self._q, 1 - self._q) / 2
        low, value, high = self._quantiles(rows, [q - step, q, q + step])
        return self._share_above(value, rows).mapped(value, (high - low) / (2 * step))

    def interval(
        self, estimate: Estimate, rows: Mask, sampling: Sampling, confidence: float
    ) -> Ends | None:
        """Between two order statistics, as the number of rows below the true quantile is binomial.

        After Woodruff, weights and groups enter by the number of rows that they are worth.
        """
        size = sampling.size_of_share(self._share_above(estimate.value, rows), confidence)
        n, tail = math.floor(size + 1e-6), (1 - confidence) / 2
        chances = scipy.special.bdtr(np.arange(n + 1), n, self._q)
        ranks = np.searchsorted(chances, [tail, 1 - tail]) + np.array([0, 1])
        if ranks[0] < 1 or ranks[1] > n:  # the true quantile may well lie beyond all of the rows
            return None
        low, high = self._quantiles(rows, ranks / n)
        return low, high

    def search_values(self) -> SearchValues:
        above = self._above(self._overall, self._everyone)
        return SearchValues(above, self._weights, is_linear=False)

    def details(self, rows: Mask) -> dict[str, float]:
        return {"above": Mean(self._values > self._overall, self._weights).estimate(rows).value}

    def _quantiles(self, rows: Mask, shares: list[float] | Annotated[np.ndarray, "k"]) -> list:
        ascending = self._order[rows[self._order]]
        reached = np.cumsum(self._weights[ascending])
        places = np.searchsorted(reached, np.multiply(shares, reached[-1] * (1 - _ROUNDING)))
        return self._values[ascending[places]].tolist()

    def _above(self, quantile: float, rows: Mask) -> PerRow:
        """1 above the quantile of these rows and 0 below. Ties get what makes the mean 1 - q."""
        weights, above, tied = (
            self._weights * rows,
            self._values > quantile,
            self._values == quantile,
        )
        lacking = (1 - self._q) * weights.sum() - weights @ above
        return above + tied * (lacking / (weights @ tied))

    def _share_above(self, quantile: float, rows: Mask) -> Estimate:
        return Mean(self._above(quantile, rows), self._weights).estimate(rows)
