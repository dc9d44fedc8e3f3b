"""The figures of a pair of targets: a slope, a correlation, and a difference between two arms.

On independent rows, the first two have their textbook intervals. Groups need the influences.
"""

import math

import numpy as np

from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.estimator import Estimator, PerRow
from flexi_jax.estimands.intervals import Ends, normal_quantile, t_quantile
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.variance import Sampling
from flexi_jax.table.column import Mask


class Difference(Estimator):
    """The mean of the treated rows, less that of the others."""

    def __init__(self, treated: Mask, outcome: PerRow, weights: PerRow | None) -> None:
        self._treated, self._mean = treated, Mean(outcome, weights)

    def estimate(self, rows: Mask) -> Estimate:
        treated, others = (self._mean.estimate(rows & x) for x in (self._treated, ~self._treated))
        return treated.minus(others)


class _Pair(Estimator):
    def __init__(self, x: PerRow, y: PerRow, weights: PerRow | None) -> None:
        self._x, self._y = x, y
        self._weights = np.ones(len(x)) if weights is None else weights

    def _centred(self, rows: Mask) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The numbers of the rows that count, their shares of the weight, and x and y there."""
        chosen = np.flatnonzero(rows & (self._weights > 0))
        shares = self._weights[chosen] / self._weights[chosen].sum()
        x, y = self._x[chosen], self._y[chosen]
        return chosen, shares, x - shares @ x, y - shares @ y


class Slope(_Pair):
    def estimate(self, rows: Mask) -> Estimate:
        chosen, shares, x, y = self._centred(rows)
        if not (variance := shares @ x**2) > 0:
            return Estimate()
        slope = float(shares @ (x * y) / variance)
        return Estimate(slope, (Part(chosen, shares * x * (y - slope * x) / variance, shares),))

    def interval(
        self, estimate: Estimate, rows: Mask, sampling: Sampling, confidence: float
    ) -> Ends | None:
        if sampling.groups is not None:
            return sampling.interval(estimate, confidence)
        if math.isnan(t := t_quantile(confidence, freedom := estimate.effective_size - 2)):
            return None
        slope, (_, shares, x, y) = estimate.value, self._centred(rows)
        margin = t * math.sqrt(shares @ (y - slope * x) ** 2 / (shares @ x**2) / freedom)
        return slope - margin, slope + margin


class Correlation(_Pair):
    def estimate(self, rows: Mask) -> Estimate:
        chosen, shares, x, y = self._centred(rows)
        if not min(deviations := [math.sqrt(shares @ values**2) for values in (x, y)]) > 0:
            return Estimate()
        x, y = x / deviations[0], y / deviations[1]
        r = float(np.clip(shares @ (x * y), -1, 1))
        return Estimate(r, (Part(chosen, shares * (x * y - r * (x**2 + y**2) / 2), shares),))

    def interval(
        self, estimate: Estimate, rows: Mask, sampling: Sampling, confidence: float
    ) -> Ends | None:
        """By Fisher's transformation, under which the error is nearly normal."""
        r, size = estimate.value, estimate.effective_size
        if size <= 3 + 1e-9 or abs(r) == 1:
            return (r, r) if size > 3 + 1e-9 else None
        if sampling.groups is not None:
            ends = sampling.interval(estimate.mapped(math.atanh(r), 1 / (1 - r**2)), confidence)
        else:
            margin = normal_quantile(confidence) / math.sqrt(size - 3)
            ends = math.atanh(r) - margin, math.atanh(r) + margin
        return ends and (math.tanh(ends[0]), math.tanh(ends[1]))
