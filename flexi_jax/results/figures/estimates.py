"""Shifts from estimators, for a model's metric and for estimands."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.estimands.estimate import Estimate
from flexi_jax.estimands.variance import Sampling
from flexi_jax.processes import alone
from flexi_jax.search.controls import Controls
from flexi_jax.search.regression import Regression
from flexi_jax.search.sums import Covers
from flexi_jax.table.column import Mask

PerRule = Annotated[np.ndarray, "k"]


def defined(figure: float) -> float | None:
    return float(figure) if math.isfinite(figure) else None


def deviation_of(overall: Estimate) -> float:
    """The standard deviation of a single observation, in which `Shift.effect` is given."""
    return Sampling().error(overall).standard_error * overall.effective_size**0.5 or math.nan


def regress(
    masks: Sequence[Mask],
    values: Annotated[np.ndarray, "m"],
    weights: Annotated[np.ndarray, "m"],
    controls: Controls | None,
) -> tuple[PerRule, PerRule]:
    """Each mask's effect with the others held fixed, NaN if they imply it; and its part of R²."""
    if not len(masks) or not weights.any():
        return np.full(len(masks), np.nan), np.zeros(len(masks))
    left = values - np.average(values, weights=weights)
    left /= (unit := float(np.abs(left).max()) or 1)  # so that no square overflows
    left = left if controls is None else controls.residuals(left)
    covers = Covers(np.packbits(masks, axis=1, bitorder="little"), len(left), weights, alone)
    regression = Regression(covers, controls)
    moments = regression.moments(covers.sums(lambda rows: [left[rows]])[0])
    slopes = regression.coefficients(moments)
    parts = slopes * moments / (float((weights * left**2).sum()) or 1)
    return np.where(regression.is_defined, slopes * unit, np.nan), parts
