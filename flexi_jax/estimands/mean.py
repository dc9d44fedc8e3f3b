"""A weighted mean, which is a rate if the values are 0 and 1. Most other figures build on it."""

import numpy as np

from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.estimator import Estimator, PerRow, SearchValues
from flexi_jax.estimands.variance import Scale
from flexi_jax.table.column import Mask


class Mean(Estimator):
    """Rows of weight 0 do not count, whatever their values."""

    def __init__(self, values: PerRow, weights: PerRow | None, scale: Scale = "linear") -> None:
        self.values, self.scale = values, scale
        self.weights = np.ones(len(values)) if weights is None else weights
        self._counts = self.weights > 0

    def estimate(self, rows: Mask) -> Estimate:
        if not len(chosen := np.flatnonzero(rows & self._counts)):
            return Estimate()
        values, weights = self.values[chosen], self.weights[chosen]
        total = float(weights.sum())
        mean = float((weights * values).sum()) / total
        return Estimate(mean, (Part(chosen, weights / total * (values - mean), weights),))

    def search_values(self) -> SearchValues:
        return SearchValues(self.values, self.weights)
