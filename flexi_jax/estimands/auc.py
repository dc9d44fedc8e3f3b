"""The area under the ROC curve.

A row's placement is the share of the other class that it is ordered rightly with. For positives
that score 2 and 4, and negatives that score 1 and 3, the placements are 1/2, 1 and 1, 1/2. The AUC
is the mean placement of either class, 3/4, and their spread gives DeLong's variance.
"""

import numpy as np

from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.estimator import Estimator, PerRow
from flexi_jax.estimands.intervals import Ends, wilson
from flexi_jax.estimands.variance import Sampling
from flexi_jax.table.column import Mask

_PRIOR_ROWS = 5  # with so many rows in the smaller class, their own spread counts half


class Auc(Estimator):
    scale = "share"

    def __init__(self, positive: Mask, scores: PerRow, weights: PerRow) -> None:
        self.positive, self.weights = positive, weights
        distinct, self.ranks = np.unique(scores, return_inverse=True)
        self.n_ranks = len(distinct)
        self._classes = [positive & (weights > 0), ~positive & (weights > 0)]

    @property
    def class_weights(self) -> PerRow:
        """The total weight of each row's class."""
        return np.bincount(self.positive, self.weights, 2)[self.positive.astype(int)]

    def estimate(self, rows: Mask) -> Estimate:
        positives, negatives = (np.flatnonzero(rows & side) for side in self._classes)
        if not len(positives) or not len(negatives):
            return Estimate()
        of_positives = self._share_below(negatives)[self.ranks[positives]]
        of_negatives = 1 - self._share_below(positives)[self.ranks[negatives]]
        auc = min(float(np.average(of_positives, weights=self.weights[positives])), 1.0)
        parts = self._part(positives, of_positives - auc), self._part(negatives, of_negatives - auc)
        return Estimate(auc, parts)

    def interval(
        self, estimate: Estimate, rows: Mask, sampling: Sampling, confidence: float
    ) -> Ends | None:
        """A few rows of a class show little of their spread, so a usual spread has a say too.

        That is Hanley and McNeil's, under which a row's placement has half a share's variance.
        """
        observed = sampling.size_of_share(estimate, confidence)
        usual = 2 / sum(1 / part.effective_size for part in estimate.parts)
        trust = estimate.effective_size / (estimate.effective_size + _PRIOR_ROWS)
        blended = 1 / (trust / observed + (1 - trust) / usual)
        return wilson(estimate.value, min(observed, blended), confidence)

    def _part(self, rows: np.ndarray, deviations: np.ndarray) -> Part:
        weights = self.weights[rows]
        return Part(rows, weights / weights.sum() * deviations, weights)

    def _share_below(self, rows: np.ndarray) -> np.ndarray:
        """For each rank, the share of these rows that score lower. Ties count half."""
        tied = np.bincount(self.ranks[rows], self.weights[rows], self.n_ranks)
        running = np.cumsum(tied)
        return (running - tied / 2) / running[-1]
