"""The exact figures of slices: the metric of each model, and whether it is really worse."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated

import numpy as np

from flexi_jax.measures.metrics import Definition
from flexi_jax.measures.model import Rating
from flexi_jax.processes import alone
from flexi_jax.results.slices.estimates import AucRater, Estimate, MeanRater, make_rater
from flexi_jax.results.subgroup import Shift, Subgroup
from flexi_jax.rules import Rule
from flexi_jax.search.regression import Regression
from flexi_jax.search.sums import Covers
from flexi_jax.table.column import Mask
from flexi_jax.table.predictions import Predictions
from flexi_jax.table.target.columns import TargetDescription, TargetSpec
from flexi_jax.table.target.outputs import clip_extremes

# Extreme rows that hold more of the variance than this get a search of their own.
_TAIL_SHARE = 0.25
_ROUNDING = 1e-6  # of predictions in float32, relative to the metric


class Audit:
    """One or two models on all kept rows."""

    def __init__(self, predictions: Predictions) -> None:
        self.predictions, self.measure = predictions, predictions.measure
        self.definition, self.n_rows = self.measure.definition, len(predictions.truth)
        self.raters = [
            make_rater(self.definition, predictions.truth, model, predictions.weights)
            for model in predictions.models
        ]
        self.overall = self._rate(np.ones(self.n_rows, bool))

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

    def blame(self) -> tuple[list[Annotated[np.ndarray, "m"]], Annotated[np.ndarray, "m"]]:
        """Views of how much each row makes the metric worse, and how much the row counts."""
        n_models = 1 if self.definition.worse == "both" else len(self.raters)
        estimate = self.overall[0] if n_models == 1 else self.overall[2]
        weights = np.maximum.reduce([rater.weights for rater in self.raters[:n_models]])
        values = np.divide(estimate.influence, weights, np.zeros(self.n_rows), where=weights > 0)
        values /= (-1 if self.definition.worse == "low" else 1) * np.abs(values).max() or 1
        if isinstance(rater := self.raters[0], AucRater):
            # Within a slice the classes mix in other proportions, and one's blame can hide the
            # other's. But a low AUC needs low positives or high negatives, so each gets a view.
            misordered = values * rater.class_weights
            return [misordered, misordered * rater.positive, misordered * ~rater.positive], weights
        if self.definition.is_bounded:
            return [values], weights
        # Stray huge errors drown a mild slice, but a small slice may consist of huge errors.
        clip_extremes(clipped := values.copy(), alone)
        has_tail = clipped.var() < (1 - _TAIL_SHARE) * values.var()
        return [clipped, values] if has_tail else [clipped], weights

    def proven_quality(self, rows: Mask, z: float) -> float:
        """0, unless the rows are worse than overall, or than the baseline, by z standard errors.

        Much blame is not enough: it can come from pairs that reach outside the rows, from a
        baseline that is bad elsewhere, or from rows that are merely not among the best.
        """
        inside = self._rate(rows)
        if (quality := self._quality(inside)) <= 0 or self._z(inside, self.overall) > z:
            return max(quality, 0.0)
        if self.definition.is_bounded or self.definition.worse == "both":
            return 0.0
        # One huge loss makes any slice that holds it uncertain, so clipped ones get a say.
        raters, overall = self._clipped
        return quality if self._z([rater.rate(rows) for rater in raters], overall) > z else 0.0

    def _z(self, inside: list[Estimate], overall: list[Estimate]) -> float:
        inside, overall = (
            [_as_badness(x, self.definition) for x in estimates[: len(self.raters)]]
            for estimates in (inside, overall)
        )
        if self.measure.baseline:
            gap, usual = Estimate.minus(*inside), Estimate.minus(*overall)
        else:
            gap, usual = inside[0]._replace(value=inside[0].value - overall[0].value), overall[0]
        if np.isnan(gap.standard_error):
            return 0.0
        # Few rows can agree by luck, so their spread counts as at least what all rows suggest.
        expected = usual.standard_error * (usual.evidence / gap.evidence) ** 0.5
        rounding = _ROUNDING * abs(inside[0].value) or float(np.finfo(float).tiny)
        return gap.value / max(gap.standard_error, expected, rounding)

    @cached_property
    def _clipped(self) -> tuple[list[MeanRater], list[Estimate]]:
        means = [rater for rater in self.raters if isinstance(rater, MeanRater)]
        clip_extremes(values := np.concatenate([rater.values for rater in means]), alone)
        parts = zip(np.split(values, len(means)), means, strict=True)
        raters = [MeanRater(part, rater.weights) for part, rater in parts]
        return raters, [rater.rate(np.ones(self.n_rows, bool)) for rater in raters]

    def subgroups(
        self, rules: Sequence[Rule], masks: Sequence[Mask], confidence: float
    ) -> tuple[Subgroup, ...]:
        found, specs = [], self.description.specs
        for rule, mask, adds in zip(rules, masks, self._adds(masks), strict=True):
            inside, support = self._rate(mask), int(np.count_nonzero(mask))
            shifts = [
                self._shift(spec.name, own, overall, confidence, place < 2)
                for place, (spec, own, overall) in enumerate(
                    zip(specs, inside, self.overall, strict=True)
                )
            ]
            shifts = [replace(x, adds=value) for x, value in zip(shifts, adds, strict=True)]
            share = support / self.n_rows
            found.append(Subgroup(rule, self._quality(inside), support, share, tuple(shifts)))
        return tuple(found)

    def _rate(self, rows: Mask) -> list[Estimate]:
        """Of each model, and then of their difference."""
        estimates = [rater.rate(rows) for rater in self.raters]
        return [*estimates, Estimate.minus(*estimates)] if self.measure.baseline else estimates

    def _quality(self, inside: list[Estimate]) -> float:
        own, overall = (
            [Rating(np.float64(x.value), np.float64(x.evidence)) for x in estimates]
            for estimates in (inside, self.overall)
        )
        return float(self.measure.compare(own, overall))

    def _shift(
        self, name: str, inside: Estimate, overall: Estimate, confidence: float, of_model: bool
    ) -> Shift:
        deviation = overall.standard_error * overall.size**0.5
        effect = (inside.value - overall.value) / deviation if deviation > 0 else np.nan
        values = [None if np.isnan(x) else x for x in (inside.value, overall.value, effect)]
        interval = None
        if values[0] is not None:
            interval = inside.interval(confidence, of_model and self.definition.is_share)
        positive = self.predictions.description.positive
        return Shift(name, positive, values[0], values[1], values[2], "metric", interval)

    def _adds(self, masks: Sequence[Mask]) -> list[list[float | None]]:
        """Per slice and shift: the effect with the other slices held fixed. Only means have one."""
        adds = np.full((len(masks), len(self.overall)), np.nan)
        for place, rater in enumerate(self.raters):
            if len(masks) and isinstance(rater, MeanRater) and rater.weights.any():
                adds[:, place] = _coefficients(masks, rater)
        if self.measure.baseline:
            adds[:, 2] = adds[:, 0] - adds[:, 1]
        return [[None if np.isnan(x) else x for x in row] for row in adds.tolist()]


def _as_badness(estimate: Estimate, definition: Definition) -> Estimate:
    is_lower = definition.worse == "low" or (definition.worse == "both" and estimate.value < 0)
    return estimate.negated() if is_lower else estimate


def _coefficients(masks: Sequence[Mask], rater: MeanRater) -> Annotated[np.ndarray, "k"]:
    bits = np.packbits(masks, axis=1, bitorder="little")
    covers = Covers(bits, len(rater.values), rater.weights, alone)
    regression = Regression(covers)
    sums = covers.sums(lambda rows: [rater.values[rows]])[0]
    slopes = regression.coefficients(regression.moments(sums))
    return np.where(regression.is_defined, slopes, np.nan)
