"""The exact figures of slices: the metric of each model, and whether it is really worse."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from flexi_jax.estimands.auc import Auc
from flexi_jax.estimands.estimate import Estimate
from flexi_jax.estimands.estimator import PerRow
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.metric import metric_estimator
from flexi_jax.estimands.variance import Sampling
from flexi_jax.measures.metrics import Definition
from flexi_jax.measures.model import Rating
from flexi_jax.processes import Gather, alone
from flexi_jax.results.design import Design
from flexi_jax.results.figures.estimates import defined, deviation_of, regress
from flexi_jax.results.subgroup import Shift, Subgroup
from flexi_jax.rules import Rule
from flexi_jax.search.controls import Controls
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions import Predictions
from flexi_jax.table.target.columns import TargetDescription, TargetSpec
from flexi_jax.table.target.outputs import clip_extremes

# Extreme rows that hold more of the variance than this get a search of their own.
_TAIL_SHARE = 0.25
_ROUNDING = 1e-6  # of predictions in float32, relative to the metric
# The order of a slice's estimates, and of its shifts. Without a baseline there is only the first.
_MODEL, _BASELINE, _DIFFERENCE = range(3)


class Audit:
    """One or two models on all kept rows."""

    def __init__(
        self, predictions: Predictions, table: Table, design: Design, gather: Gather = alone
    ) -> None:
        self.predictions, self.measure = predictions, predictions.measure
        self.definition, self.n_rows = self.measure.definition, len(predictions.truth)
        self.design, self.sampling = design, design.sampling(gather)
        self._table, self._gather = table, gather
        self.estimators = [
            metric_estimator(self.definition, predictions.truth, model, predictions.weights)
            for model in predictions.models
        ]
        self.overall = self._estimate(np.ones(self.n_rows, bool))
        self._overall_errors: dict[bool, float] = {}  # by whether the losses are clipped

    @property
    def description(self) -> TargetDescription:
        """A target for each shift. Its kind says how the figures print."""
        names = [self.definition.title] + ["baseline", "difference"] * self.measure.baseline
        if names[0] in names[1:]:
            names[0] = "loss"
        kind = {"labels": "share", "scores": "area"}.get(self.definition.needs, "number")
        sources = self.predictions.sources
        return TargetDescription(
            tuple(TargetSpec(name, "numeric", kind) for name in names),
            None,
            None not in self.predictions.description.columns,
            sources.weights is not None,
            sources.weights_column,
        )

    def search_values(self) -> tuple[list[PerRow], PerRow]:
        """One or more outputs that say how much each row makes the metric worse; and weights."""
        of_difference = self.measure.baseline and self.definition.worse != "both"
        n_models = 2 if of_difference else 1
        influence = self.overall[_DIFFERENCE if of_difference else _MODEL].influence(self.n_rows)
        weights = np.maximum.reduce([x.weights for x in self.estimators[:n_models]])
        values = np.divide(influence, weights, np.zeros(self.n_rows), where=weights > 0)
        values /= (-1 if self.definition.worse == "low" else 1) * np.abs(values).max() or 1
        if isinstance(auc := self.estimators[0], Auc):
            # Within a slice the classes mix in other proportions, and one's influence can hide the
            # other's. But a low AUC needs low positives or high negatives, so each is searched too.
            misordered = values * auc.class_weights
            return [misordered, misordered * auc.positive, misordered * ~auc.positive], weights
        if self.definition.is_bounded:
            return [values], weights
        # Stray huge errors drown a mild slice, but a small slice may consist of huge errors.
        clip_extremes(clipped := values.copy(), alone, weights)
        has_tail = clipped[weights > 0].var() < (1 - _TAIL_SHARE) * values[weights > 0].var()
        return [clipped, values] if has_tail else [clipped], weights

    def proven_quality(self, rows: Mask, z: float) -> float:
        """0, unless the rows are worse than overall, or than the baseline, by z standard errors.

        A bad influence is not enough: it can come from pairs that reach outside the rows, from a
        baseline that is bad elsewhere, or from rows that are merely not among the best.
        """
        inside = self._estimate(rows)
        if self.design.given:  # the search has tested the slice beside the known causes
            return max(self._quality(inside), 0.0)
        if (quality := self._quality(inside)) <= 0 or self._z(inside, self.overall) > z:
            return max(quality, 0.0)
        if self.definition.is_bounded or self.definition.worse == "both":
            return 0.0
        # One huge loss makes any slice that holds it uncertain, so clipped ones get a say.
        means, overall = self._clipped
        return quality if self._z([mean.estimate(rows) for mean in means], overall) > z else 0.0

    def _z(self, inside: list[Estimate], overall: list[Estimate]) -> float:
        """Rows must show the gap, and so must groups if there are any."""
        is_clipped = overall is not self.overall
        inside, overall = (
            [_as_badness(x, self.definition) for x in estimates[: len(self.estimators)]]
            for estimates in (inside, overall)
        )
        if self.measure.baseline:
            gap, usual = Estimate.minus(*inside), Estimate.minus(*overall)
        else:
            gap, usual = inside[0]._replace(value=inside[0].value - overall[0].value), overall[0]
        if np.isnan(standard_error := Sampling().error(gap).standard_error):
            return 0.0
        # Few rows can agree by luck, so their spread counts as at least what all rows suggest.
        if is_clipped not in self._overall_errors:
            self._overall_errors[is_clipped] = Sampling().error(usual).standard_error
        expected = self._overall_errors[is_clipped]
        expected *= (_evidence(overall[0]) / _evidence(inside[0])) ** 0.5
        rounding = _ROUNDING * abs(inside[0].value) or float(np.finfo(float).tiny)
        z = gap.value / max(standard_error, expected, rounding)
        if self.sampling.groups is None:
            return z
        # What a group adds to all of its rows cancels between the slice and the whole.
        between_groups = self.sampling.z(gap if self.measure.baseline else inside[0].minus(usual))
        return 0.0 if np.isnan(between_groups) else min(z, between_groups)

    @cached_property
    def _clipped(self) -> tuple[list[Mean], list[Estimate]]:
        means = [mean for mean in self.estimators if isinstance(mean, Mean)]
        values, weights = (
            np.concatenate([getattr(x, key) for x in means]) for key in ("values", "weights")
        )
        clip_extremes(values, alone, weights)
        parts = zip(np.split(values, len(means)), means, strict=True)
        clipped = [Mean(part, mean.weights) for part, mean in parts]
        return clipped, [mean.estimate(np.ones(self.n_rows, bool)) for mean in clipped]

    def subgroups(
        self, rules: Sequence[Rule], masks: Sequence[Mask], confidence: float
    ) -> tuple[Subgroup, ...]:
        names = [spec.name for spec in self.description.specs]
        positive = self.predictions.description.positive
        deviations = list(map(deviation_of, self.overall)) if rules else []

        def shift(place: int, inside: Estimate, rows: Mask, adds: float) -> Shift:
            if place < len(self.estimators) and inside.is_defined:
                ends = self.estimators[place].interval(inside, rows, self.sampling, confidence)
            else:
                ends = self.sampling.interval(inside, confidence)
            value, overall = inside.value, self.overall[place].value
            effect = defined((value - overall) / deviations[place])
            figures = defined(value), defined(overall), effect
            return Shift(names[place], positive, *figures, "metric", ends, defined(adds))

        def subgroup(rule: Rule, rows: Mask, adds: np.ndarray) -> Subgroup:
            inside, support = self._estimate(rows), int(np.count_nonzero(rows))
            shifts = tuple(shift(i, own, rows, adds[i]) for i, own in enumerate(inside))
            figures = self._quality(inside), support, support / self.n_rows
            return Subgroup(rule, *figures, shifts, groups=self.sampling.count_groups(rows))

        return tuple(map(subgroup, rules, masks, self._adds(masks)))

    def _estimate(self, rows: Mask) -> list[Estimate]:
        """Of each model, and then of their difference."""
        estimates = [estimator.estimate(rows) for estimator in self.estimators]
        return [*estimates, Estimate.minus(*estimates)] if self.measure.baseline else estimates

    def _quality(self, inside: list[Estimate]) -> float:
        own, overall = (
            [Rating(np.float64(x.value), np.float64(_evidence(x))) for x in estimates[:2]]
            for estimates in (inside, self.overall)
        )
        return float(self.measure.compare(own, overall))

    def _adds(self, masks: Sequence[Mask]) -> Annotated[np.ndarray, "k shifts"]:
        """The effect with the other slices and the known causes held fixed. Only means have one."""
        adds = np.full((len(masks), len(self.overall)), np.nan)
        for place, mean in enumerate(self.estimators):
            if len(masks) and isinstance(mean, Mean) and mean.weights.any():
                adds[:, place] = regress(masks, mean.values, mean.weights, self._controls(mean))[0]
        if self.measure.baseline:
            adds[:, _DIFFERENCE] = adds[:, _MODEL] - adds[:, _BASELINE]
        return adds

    def _controls(self, mean: Mean) -> Controls | None:
        kept = self.predictions.sources.kept
        return self.design.controls(self._table, kept, mean.weights, self._gather)


def _as_badness(estimate: Estimate, definition: Definition) -> Estimate:
    is_lower = definition.worse == "low" or (definition.worse == "both" and estimate.value < 0)
    return estimate.negated() if is_lower else estimate


def _evidence(estimate: Estimate) -> float:
    """As in `Weakness`: the weight of the rows that count, or p n / (p + n) for two classes."""
    return 1 / sum(1 / part.total_weight for part in estimate.parts) if estimate.parts else 0.0
