"""Each metric as scikit-learn computes it, and predictions to compute it on."""

import numpy as np
from sklearn import metrics


def _cell(y, p, w, row, column):
    table = metrics.confusion_matrix(y, p > 0.5, labels=[0, 1], sample_weight=w, normalize="true")
    return table[row, column]


REFERENCE = {
    "error": lambda y, p, w: metrics.zero_one_loss(y, p > 0.5, sample_weight=w),
    "accuracy": lambda y, p, w: metrics.accuracy_score(y, p > 0.5, sample_weight=w),
    "fpr": lambda y, p, w: _cell(y, p, w, 0, 1),
    "fnr": lambda y, p, w: _cell(y, p, w, 1, 0),
    "recall": lambda y, p, w: metrics.recall_score(y, p > 0.5, sample_weight=w),
    "precision": lambda y, p, w: metrics.precision_score(y, p > 0.5, sample_weight=w),
    "log_loss": lambda y, p, w: metrics.log_loss(y, p, sample_weight=w, labels=[0, 1]),
    "brier": lambda y, p, w: metrics.brier_score_loss(y, p, sample_weight=w),
    "calibration": lambda y, p, w: np.average(p, weights=w) - np.average(y, weights=w),
    "auc": lambda y, p, w: metrics.roc_auc_score(y, p, sample_weight=w),
    "mae": lambda y, p, w: metrics.mean_absolute_error(y, p, sample_weight=w),
    "mse": lambda y, p, w: metrics.mean_squared_error(y, p, sample_weight=w),
    "bias": lambda y, p, w: np.average(p - y, weights=w),
}


def reference(metric, y, p, rows=slice(None), weights=None):
    return REFERENCE[metric](y[rows], p[rows], None if weights is None else weights[rows])


def two_classes(n=400, seed=0):
    """Labels, and probabilities with ties."""
    random = np.random.default_rng(seed)
    y = (random.random(n) < 0.35).astype(int)
    logits = 2 * y - 1 + 1.3 * random.normal(size=n)
    return y, np.round(1 / (1 + np.exp(-logits)), 2).clip(0.01, 0.99)


def three_classes(n=400, seed=0):
    random = np.random.default_rng(seed)
    y = random.integers(3, size=n)
    odds = np.exp(1.5 * np.eye(3)[y] + random.normal(size=(n, 3)))
    return y, odds / odds.sum(1, keepdims=True)
