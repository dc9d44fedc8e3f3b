"""A model's metric on any set of rows, in float64, with each row's influence on it."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.measures.metrics import Definition, positive_score
from flexi_jax.results.figures.confidence import t_quantile, wilson
from flexi_jax.table.column import Mask


class Estimate(NamedTuple):
    """To first order, the error of `value` is the sum of `influence`."""

    value: float  # NaN where undefined
    evidence: float  # as in `measures.model.Rating`
    size: float  # how many rows of equal weight would be as informative
    influence: Annotated[np.ndarray, "m"]  # 0 outside the set

    @property
    def standard_error(self) -> float:
        if self.size <= 1:
            return np.nan
        largest = float(np.abs(self.influence).max()) or 1.0  # so that no square overflows
        norm = largest * float(np.linalg.norm(self.influence / largest))
        return norm * (self.size / (self.size - 1)) ** 0.5

    def negated(self) -> "Estimate":
        return self._replace(value=-self.value, influence=-self.influence)

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference. Rows that both rest on cancel in it, as far as they agree."""
        size, influence = min(self.size, other.size), self.influence - other.influence
        return Estimate(self.value - other.value, self.evidence, size, influence)

    def interval(self, confidence: float, is_share: bool) -> tuple[float, float] | None:
        value, size = np.array([self.value]), np.array([self.size])
        if not is_share:
            margin = self.standard_error * t_quantile(confidence, self.size - 1)
            low, high = value - margin, value + margin
        else:  # Wilson's, for as many rows as would give a share this variance
            if (squares := self.influence @ self.influence) > 0 and 0 < self.value < 1:
                size = value * (1 - value) / squares
            low, high = wilson(value, size, confidence)
        return (float(low[0]), float(high[0])) if np.isfinite(low + high).all() else None


class MeanRater:
    """For a metric that is the mean of `values`. Rows that it does not count have no weight."""

    def __init__(
        self, values: Annotated[np.ndarray, "m"], weights: Annotated[np.ndarray, "m"]
    ) -> None:
        self.values, self.weights = values, weights

    def rate(self, rows: Mask) -> Estimate:
        weights = self.weights * rows
        if not (total := float(weights.sum())):
            return Estimate(np.nan, 0.0, 0.0, weights)
        mean = float(weights @ self.values) / total
        return Estimate(mean, total, _kish(weights), weights / total * (self.values - mean))


class AucRater:
    """A row's placement is the share of the other class that it is ordered rightly with.

    The AUC is the mean placement of either class, and their spread gives DeLong's variance.
    """

    def __init__(self, truth: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> None:
        self.positive, self.weights = truth == 1, weights
        distinct, self.ranks = np.unique(scores, return_inverse=True)
        self.n_ranks = len(distinct)

    @property
    def class_weights(self) -> Annotated[np.ndarray, "m"]:
        """The total weight of each row's class."""
        return np.bincount(self.positive, self.weights, 2)[self.positive.astype(int)]

    def rate(self, rows: Mask) -> Estimate:
        chosen = [np.flatnonzero(rows & side) for side in (self.positive, ~self.positive)]
        weights, ranks = [self.weights[x] for x in chosen], [self.ranks[x] for x in chosen]
        n_positive, n_negative = (float(x.sum()) for x in weights)
        influence = np.zeros(len(rows))
        if not n_positive or not n_negative:
            return Estimate(np.nan, 0.0, 0.0, influence)
        of_positives = self._share_below(ranks[1], weights[1])[ranks[0]]
        of_negatives = 1 - self._share_below(ranks[0], weights[0])[ranks[1]]
        auc = min(float(weights[0] @ of_positives) / n_positive, 1.0)
        influence[chosen[0]] = weights[0] / n_positive * (of_positives - auc)
        influence[chosen[1]] = weights[1] / n_negative * (of_negatives - auc)
        evidence = n_positive * n_negative / (n_positive + n_negative)
        return Estimate(auc, evidence, min(map(_kish, weights)), influence)

    def _share_below(self, ranks: np.ndarray, weights: np.ndarray) -> np.ndarray:
        tied = np.bincount(ranks, weights, self.n_ranks)
        running = np.cumsum(tied)
        return (running - tied / 2) / running[-1]


Rater = MeanRater | AucRater


def make_rater(
    definition: Definition, truth: np.ndarray, model: np.ndarray, weights: np.ndarray | None
) -> Rater:
    weights = np.ones(len(truth)) if weights is None else weights
    if definition.values is None:
        return AucRater(truth, positive_score(model), weights)
    if definition.counts is not None:
        weights = weights * definition.counts(truth, model)
    with np.errstate(over="ignore"):
        values = np.asarray(definition.values(truth, model), np.float64)
    if values.shape not in [(len(truth),), (len(truth), 1)]:
        raise ValueError(
            f"{definition.title} must give one loss per row, not shape {values.shape}; leave out "
            'the mean, or name a metric, as in metric="auc"'
        )
    if n_bad := np.count_nonzero(~np.isfinite(values)):
        raise ValueError(f"the {definition.title} is not finite in {n_bad:,} rows; clip it there")
    return MeanRater(values.ravel(), weights)


def _kish(weights: Annotated[np.ndarray, "m"]) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))
