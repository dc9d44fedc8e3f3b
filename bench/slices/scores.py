"""Each peer's own score of a slice. Both environments import this, so it needs no JAX."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

DEPTH = 3
SLICELINE_ALPHA = 0.95
ROC_EXPONENT = 0.5


def log_losses(y: np.ndarray, p: np.ndarray) -> np.ndarray:
    return -np.log(np.where(y == 1, p, 1 - p))


def sliceline_score(rows: np.ndarray, y: np.ndarray, p: np.ndarray) -> float:
    losses = log_losses(y, p)
    error, size = losses[rows].mean() / losses.mean() - 1, 1 / rows.mean() - 1
    return float(SLICELINE_ALPHA * error - (1 - SLICELINE_ALPHA) * size)


def fpr_divergence(rows: np.ndarray, y: np.ndarray, p: np.ndarray) -> float:
    """0 for a slice without negatives, which has no false-positive rate."""
    inside = p[rows & (y == 0)] > 0.5
    return float(inside.mean() - np.mean(p[y == 0] > 0.5)) if len(inside) else 0.0


def roc_quality(rows: np.ndarray, y: np.ndarray, p: np.ndarray) -> float:
    fewer, more = sorted(np.bincount(y[rows], minlength=2))
    if not fewer:
        return 0.0
    gap = roc_auc_score(y, p) - roc_auc_score(y[rows], p[rows])
    return float(gap * (rows.sum() * fewer / more) ** ROC_EXPONENT)


class Race(NamedTuple):
    title: str
    metric: str
    min_support: float  # as a share of the rows
    score: Callable[[np.ndarray, np.ndarray, np.ndarray], float]


RACES = {
    "sliceline": Race("sliceline", "log_loss", 0.01, sliceline_score),
    "divexplorer": Race("DivExplorer", "fpr", 0.05, fpr_divergence),
    "pysubgroup": Race("pysubgroup", "auc", 0.01, roc_quality),
}
