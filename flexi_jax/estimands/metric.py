"""A model's metric as an estimator. Every metric but the AUC is a mean."""

import numpy as np

from flexi_jax.estimands.auc import Auc
from flexi_jax.estimands.estimator import PerRow
from flexi_jax.estimands.mean import Mean
from flexi_jax.measures.metrics import Definition, positive_score
from flexi_jax.phrases import keyword_choice


def metric_estimator(
    definition: Definition, truth: PerRow, model: np.ndarray, weights: PerRow | None
) -> Mean | Auc:
    weights = np.ones(len(truth)) if weights is None else weights
    if definition.values is None:
        return Auc(truth == 1, positive_score(model), weights)
    if definition.counts is not None:
        weights = weights * definition.counts(truth, model)
    with np.errstate(over="ignore"):
        values = np.asarray(definition.values(truth, model), np.float64)
    if values.shape not in [(len(truth),), (len(truth), 1)]:
        raise ValueError(
            f"{definition.title} must give one loss per row, not shape {values.shape}; leave out "
            f"the mean, or name a metric, as in {keyword_choice('metric', 'auc')}"
        )
    values = np.where(weights > 0, values.ravel(), 0)
    if n_bad := np.count_nonzero(~np.isfinite(values)):
        raise ValueError(f"the {definition.title} is not finite in {n_bad:,} rows; clip it there")
    return Mean(values, weights, "share" if definition.is_share else "linear")
