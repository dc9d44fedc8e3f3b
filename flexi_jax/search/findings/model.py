"""The findings so far, and what they leave unexplained."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from flexi_jax.measures.contrast import DISCOUNT, Moments, separation
from flexi_jax.runtime.chunks import Chunked
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.groups import Groups
from flexi_jax.search.findings.indicators import Indicators, KnownSums
from flexi_jax.search.findings.rows import PlacedResiduals
from flexi_jax.search.regression import Regression

# A rule says too little that is new if the findings for its output predict its rows but for this
# share of the variance. It is the customary limit of 5 on a variance inflation factor.
_LEAST_NEW_SHARE = 0.2
# Beside the findings for all outputs, it need only have an effect that can be told from theirs.
_LEAST_OWN_SHARE = 1e-4


class Model:
    """Every output is fitted on all findings, whichever output each was found for."""

    def __init__(
        self, findings: Sequence[Finding], known: KnownSums, groups: Groups | None
    ) -> None:
        self.findings, self.groups, self._known = tuple(findings), groups, known
        self._indicators = Indicators([finding.rule for finding in findings], known)
        self.regression = Regression(self._indicators, known.rows.controls)

    def __len__(self) -> int:
        return len(self.findings)

    def with_findings(self, findings: Sequence[Finding]) -> "Model":
        return Model(findings, self._known, self.groups)

    def replacing(self, place: int, *findings: Finding) -> "Model":
        return self.with_findings([*self.findings[:place], *findings, *self.findings[place + 1 :]])

    def residuals(self, goal: Goal) -> PlacedResiduals:
        """Centred, and high in the goal's direction."""
        kept, key = self._known.residuals, (goal, *(x.rule.key for x in self.findings))
        if key not in kept:
            kept.clear()
            kept[key] = self._residuals(goal, self._slopes(goal.output))
        return kept[key]

    def partial_residuals(self, place: int) -> PlacedResiduals:
        """The same with one finding's effect given back."""
        goal = self.findings[place].goal
        slopes = self._slopes(goal.output)
        slopes[place] = 0
        self._known.residuals.clear()  # tuning seldom leaves that fit as it is
        return self._residuals(goal, slopes)

    def merits(
        self, rules: Sequence[Conjunction], goal: Goal
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "n"]]:
        """What each rule would add to the explained sum of squares, discounted; and its size.

        It is 0 unless the rule differs in the goal's direction, alone and beside the findings.
        """
        others = Indicators(rules, self._known)
        sums, sizes = others.sums(goal.output), others.sizes()
        plain = goal.sign * (sums - sums[-1] * sizes / sizes[-1])[:-1]
        covariances, variances = self.regression.compare(others)
        net = plain - goal.sign * covariances @ self._slopes(goal.output)
        own = (sizes * (1 - sizes / sizes[-1]))[:-1]
        new = self.regression.left_by(self._peers(goal.output), covariances, variances)
        is_new = (new > _LEAST_NEW_SHARE * own) & (variances > _LEAST_OWN_SHARE * own) & (own > 0)
        counts = (plain > 0) & (net > 0) & is_new
        gains = np.where(counts, net**2 / np.where(counts, variances, 1), 0)
        return gains * DISCOUNT ** np.array([rule.length for rule in rules]), sizes[:-1]

    @cached_property
    def effects(self) -> Annotated[np.ndarray, "k"]:
        """Each finding's coefficient, positive in its own direction."""
        return self.regression.coefficients(self._own_moments).diagonal()

    @property
    def plain(self) -> Annotated[np.ndarray, "k"]:
        """Each finding's covariance with its output, positive in its own direction."""
        return self._own_moments.diagonal()

    @property
    def worths(self) -> Annotated[np.ndarray, "k"]:
        """By how much less would be explained without each finding."""
        return self.effects**2 * self.regression.own_variances

    @cached_property
    def evidence(self) -> Annotated[np.ndarray, "k"]:
        """The z of each finding beside the others; at most 0 if it is the wrong way or not new."""
        regression, (z, new_shares) = self.regression, np.zeros((2, len(self)))
        for goal in sorted({finding.goal for finding in self.findings}):
            residuals = self.residuals(goal)
            sums = residuals.sums(self._covers, len(self) + 1)
            inside = Moments.of(sums[:, :-1]).shifted(self.effects)
            own = np.flatnonzero([finding.goal == goal for finding in self.findings])
            z[own] = separation(inside, sums[:, -1:] - sums[:, :-1])[own]
            if self.groups is not None:
                covers = [self.findings[place].rule.cover for place in own]
                z[own] = np.minimum(
                    z[own], self.groups.evidence(residuals, covers, self.effects[own])
                )
            peers = self._peers(goal.output)
            new_shares[peers] = regression.own_variances_among(peers) / regression.variances[peers]
        z *= np.sqrt(np.maximum(regression.own_variances / regression.variances, 0))
        return np.where(new_shares > _LEAST_NEW_SHARE, z, -1 / (1 + np.abs(z)))

    @cached_property
    def _covers(self) -> Chunked:
        """Those of the findings, and last all rows."""
        return self._known.rows.place_covers([rule.cover for rule in self._indicators.rules])

    @cached_property
    def _own_moments(self) -> Annotated[np.ndarray, "k k"]:
        """For each finding, the covariances of all with its output, turned in its direction."""
        goals = [finding.goal for finding in self.findings]
        by_output = {x: self._moments(x) for x in sorted({goal.output for goal in goals})}
        return np.array([sign * by_output[x] for x, sign in goals]).reshape(len(self), len(self))

    def _residuals(self, goal: Goal, slopes: Annotated[np.ndarray, "k"]) -> PlacedResiduals:
        regression, rows = self.regression, self._known.rows
        intercept, of_levels = 0.0, []
        if rows.controls is None:
            total = self._indicators.sums(goal.output)[-1]
            intercept = (total - slopes @ regression.sizes) / regression.total
        else:  # the outputs are net of the controls, so the indicators must be too
            of_levels = rows.controls.by_factor(-slopes @ regression.level_effects)
        return rows.residuals(goal.output, goal.sign, self._covers, slopes, intercept, of_levels)

    def _peers(self, output: int) -> Annotated[np.ndarray, "n"]:
        """The places of the findings for an output."""
        return np.flatnonzero([finding.goal.output == output for finding in self.findings])

    def _slopes(self, output: int) -> Annotated[np.ndarray, "k"]:
        return self.regression.coefficients(self._moments(output))

    def _moments(self, output: int) -> Annotated[np.ndarray, "k"]:
        return self.regression.moments(self._indicators.sums(output))
