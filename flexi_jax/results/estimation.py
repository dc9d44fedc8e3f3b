"""The figures of an estimand for some rules, on the searched rows or on others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexi_jax.estimands.base import Estimand
from flexi_jax.estimands.sample import Sample
from flexi_jax.processes import Gather, alone, check_agreement, together
from flexi_jax.results.design import Design
from flexi_jax.results.figures.estimates import defined, deviation_of, regress
from flexi_jax.results.subgroup import Shift, Subgroup
from flexi_jax.rules import Rule
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.target.columns import TargetDescription, TargetSpec
from flexi_jax.table.target.sources import Sources, read_sources


def read_estimand(
    table: Table, estimand: Estimand, weights: Any, gather: Gather = alone
) -> Sources:
    """The rows that have all of the estimand's columns."""

    def names() -> list[str]:
        if not all(map(table.is_label, estimand.columns())):
            raise TypeError(
                f"{type(estimand).__name__} takes the names of columns, not their values; add "
                "the values to the table"
            )
        found = [table.resolve(label) for label in estimand.columns()]
        if len(set(found)) < len(found):
            raise ValueError(f"{estimand} has one column in two roles; name a column for each")
        return found

    columns = together(names, gather)
    check_agreement({"estimands": estimand}, gather)
    sources = read_sources(table, columns, weights, gather)
    sources.warn_of_missing(" or ".join(map(repr, columns)))
    return sources


class Estimation:
    """An estimand on the kept rows of all processes."""

    def __init__(self, estimand: Estimand, sample: Sample, design: Design) -> None:
        self.sample, self.design = sample, design
        self.estimand, self.estimator, self.unit = estimand.on(sample)
        self.searched = self.estimator.search_values()
        self._everyone = np.ones(sample.n_rows, bool)
        self.overall = self.estimator.estimate(self._everyone)
        self._deviation = deviation_of(self.overall)
        self._n_observations = self.estimator.count(self._everyone)
        self._name = sample.sources.columns[0].name

    def figures(
        self, rules: Sequence[Rule], masks: Sequence[Mask], confidence: float
    ) -> dict[str, Any]:
        """The fields of a result that depend on the rows."""
        sources = self.sample.sources
        spec, weighted = TargetSpec(self._name, "numeric", self.unit), sources.weights is not None
        subgroups = [self._subgroup(*x, confidence) for x in zip(rules, masks, strict=True)]
        return {
            "subgroups": self._together(subgroups, masks),
            "description": TargetDescription((spec,), None, True, weighted, sources.weights_column),
            "n_rows": self._n_observations,
            "library": self.sample.table.library,
            "confidence": float(confidence),
            "remarks": tuple(self.estimator.notes),
            "estimand": self.estimand,
            "overall": self._subgroup(Rule(()), self._everyone, confidence),
            "fits": tuple(self.sample.fits.items()),
        } | self.design.recorded

    def shift(self, rows: Mask, confidence: float) -> Shift:
        inside, overall, ends = self.estimator.estimate(rows), self.overall.value, None
        if inside.is_defined:
            ends = self.estimator.interval(inside, rows, self.sample.sampling, confidence)
        if ends is not None:
            ends = (float(ends[0]), float(ends[1])) if np.isfinite(ends).all() else None
        value, effect = defined(inside.value), defined((inside.value - overall) / self._deviation)
        return Shift(self._name, None, value, defined(overall), effect, self.estimand.name, ends)

    def _subgroup(self, rule: Rule, rows: Mask, confidence: float) -> Subgroup:
        count, shifts = self.estimator.count(rows), (self.shift(rows, confidence),)
        details = {key: defined(value) for key, value in self.estimator.details(rows).items()}
        groups, share = self.sample.sampling.count_groups(rows), count / self._n_observations
        return Subgroup(rule, 0.0, count, share, shifts, groups=groups, details=details or None)

    def _together(self, subgroups: list[Subgroup], masks: Sequence[Mask]) -> tuple[Subgroup, ...]:
        """With `adds`, and with their parts of the search values' R² as qualities."""
        sample, (values, weights, trials, is_linear, *_) = self.sample, self.searched
        weights = np.ones(len(values)) if weights is None else weights
        weights = weights if trials is None else weights * trials
        controls = self.design.controls(sample.table, sample.sources.kept, weights, sample.gather)
        return tuple(
            replace(
                subgroup,
                quality=float(part),
                shifts=(replace(subgroup.shifts[0], adds=defined(adds) if is_linear else None),),
            )
            for subgroup, adds, part in zip(
                subgroups, *regress(masks, values, weights, controls), strict=True
            )
        )
