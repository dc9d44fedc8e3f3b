"""Confidence intervals for the shifts of plain targets, each by the estimator of its statistic."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from flexi_jax.estimands.estimator import Estimator
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.relation import Correlation, Difference, Slope
from flexi_jax.estimands.variance import Sampling
from flexi_jax.results.subgroup import Shift, Subgroup
from flexi_jax.table.column import Mask
from flexi_jax.table.target import Target


def with_intervals(
    subgroups: Sequence[Subgroup],
    masks: Sequence[Mask],
    target: Target,
    sampling: Sampling,
    confidence: float,
) -> list[Subgroup]:
    def bounded(shift: Shift, rows: Mask, estimator: Estimator, unit: float) -> Shift:
        if shift.inside is None or not (estimate := estimator.estimate(rows)).is_defined:
            return shift
        if (ends := estimator.interval(estimate, rows, sampling, confidence)) is None:
            return shift
        if estimator.scale != "share":  # estimators take standard values, whose squares are safe
            low, high = (shift.inside + (end - estimate.value) * unit for end in ends)
            ends = low, high
        return replace(shift, interval=ends) if np.isfinite(ends).all() else shift

    by_target = []
    for index in range(len(target.description.shifted)):
        estimator_of = _estimators(target, index)
        shifts = [subgroup.shifts[index] for subgroup in subgroups]
        pairs = zip(shifts, masks, strict=True)
        by_target.append([bounded(x, rows, *estimator_of(x.level)) for x, rows in pairs])
    lines = zip(subgroups, zip(*by_target, strict=True), strict=True)
    return [replace(subgroup, shifts=own) for subgroup, own in lines]


def _estimators(target: Target, index: int) -> Callable[[Any], tuple[Estimator, float]]:
    """For a shift's level: its estimator, and what 1 in that estimator's figure stands for."""
    relation, weights, everyone = target.description.relation, target.exact_weights, slice(None)

    @cache
    def estimator_of(level: Any) -> tuple[Estimator, float]:
        x = target.varying[index]
        if relation is not None:
            y = target.varying[1]
            if relation == "treatment effect":
                return Difference(x.values == 1, y.standard(everyone), weights), y.scale
            pair = x.standard(everyone), y.standard(everyone), weights
            return (
                (Slope(*pair), y.scale / x.scale)
                if relation == "slope"
                else (Correlation(*pair), 1)
            )
        if x.spec.role in ("numeric", "ordinal"):
            return Mean(x.standard(everyone), weights), x.scale
        code = 1 if x.spec.role == "binary" else x.spec.levels.index(level)
        return Mean(x.values == code, weights, "share"), 1

    return estimator_of
