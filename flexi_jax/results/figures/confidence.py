"""Two-sided confidence intervals. Where there are too few rows for one, its ends are NaN."""

from statistics import NormalDist
from typing import Annotated

import numpy as np

Figures = Annotated[np.ndarray, "k"]
Ends = tuple[Figures, Figures]

_GRID = 20_001


def wilson(rate: Figures, size: Figures, confidence: float) -> Ends:
    prior = _normal_quantile(confidence) ** 2
    centre = (size * rate + prior / 2) / (size + prior)
    margin = np.sqrt(prior * (size * rate * (1 - rate) + prior / 4)) / (size + prior)
    return np.clip(centre - margin, 0, rate), np.clip(centre + margin, rate, 1)


def student(estimate: Figures, variance: Figures, freedom: Figures, confidence: float) -> Ends:
    """`variance` is that of the estimate."""
    margin = np.sqrt(variance) * [t_quantile(confidence, degrees) for degrees in freedom]
    return estimate - margin, estimate + margin


def fisher(correlation: Figures, size: Figures, confidence: float) -> Ends:
    margin = _normal_quantile(confidence) / np.sqrt(np.where(size > 3, size - 3, np.nan))
    return np.tanh(np.arctanh(correlation) - margin), np.tanh(np.arctanh(correlation) + margin)


def t_quantile(confidence: float, freedom: float) -> float:
    """The t within which a share `confidence` of Student's distribution lies."""
    if not freedom > 1 - 1e-9:
        return np.nan
    # The angle arctan(t / √freedom) has the density cos^(freedom - 1), on a bounded range.
    steps = np.sin(np.linspace(0, np.pi / 2, _GRID))  # finer in the tail
    angle = steps * min(np.pi / 2, 12 / np.sqrt(freedom))
    density = np.cos(angle) ** (freedom - 1)
    area = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(angle))])
    return float(np.sqrt(freedom) * np.tan(np.interp(confidence * area[-1], area, angle)))


def _normal_quantile(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)
