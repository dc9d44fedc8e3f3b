"""The findings so far, and what they leave unexplained."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from flexi_jax.measures.contrast import DISCOUNT, Moments, Residuals, Response, separation
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.clustering import group_separation
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.groups import Groups
from flexi_jax.search.regression import Regression

# A rule says too little that is new if the findings for its output predict its rows but for this
# share of the variance. It is the customary limit of 5 on a variance inflation factor.
_LEAST_NEW_SHARE = 0.2
# Beside the findings for all outputs, it need only have an effect that can be told from theirs.
_LEAST_OWN_SHARE = 1e-6


class Model:
    """Every output is fitted on all findings, whichever output each was found for."""

    def __init__(
        self,
        findings: Sequence[Finding],
        columns: Columns,
        outputs: Callable[[int], Response],
        groups: Groups | None = None,
        sums: dict[tuple[Conjunction, int], float] | None = None,
    ) -> None:
        self.findings, self.columns = tuple(findings), columns
        self.outputs, self.groups = outputs, groups
        self.covers = columns.covers([finding.rule.cover for finding in findings])
        self.regression = Regression(self.covers, columns.controls)
        self._rules = [*(finding.rule for finding in findings), columns.all_rows]
        self._sums = {key: x for key, x in (sums or {}).items() if key[0] in self._rules}

    def __len__(self) -> int:
        return len(self.findings)

    def with_findings(self, findings: Sequence[Finding]) -> "Model":
        return Model(findings, self.columns, self.outputs, self.groups, self._sums)

    def replacing(self, place: int, *findings: Finding) -> "Model":
        return self.with_findings([*self.findings[:place], *findings, *self.findings[place + 1 :]])

    def residuals(self, goal: Goal, without: int | None = None) -> Residuals:
        """Centred, and high in the goal's direction. `without` gives one finding's effect back."""
        slopes = self._slopes(goal.output).copy()
        if without is not None:
            slopes[without] = 0
        regression = self.regression
        intercept = (
            self._output_sums(goal.output)[-1] - slopes @ regression.sizes
        ) / regression.total
        fitted = self.covers.combination(np.append(slopes, intercept))
        if self.columns.controls is not None:
            fitted = self.columns.controls.residuals(fitted)
        values, unclipped, variances = self.outputs(goal.output)
        left, y = (
            np.subtract(values, fitted, out=fitted),
            values if unclipped is None else unclipped,
        )
        if goal.sign > 0:
            return Residuals(left, y, variances)
        return Residuals(np.negative(left, out=left), -y, variances)

    def merits(
        self, rules: Sequence[Conjunction], goal: Goal
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "n"]]:
        """What each rule would add to the explained sum of squares, discounted; and its size.

        It is 0 unless the rule differs in the goal's direction, alone and beside the findings.
        """
        covers, y = (
            self.columns.covers([rule.cover for rule in rules]),
            self.outputs(goal.output).values,
        )
        sums, sizes = covers.sums(lambda rows: [y[rows]])[0], covers.sizes()
        plain = goal.sign * (sums - sums[-1] * sizes / sizes[-1])[:-1]
        covariances, variances = self.regression.compare(covers)
        net = plain - goal.sign * covariances @ self._slopes(goal.output)
        own = (sizes * (1 - sizes / sizes[-1]))[:-1]
        peers = self._peers(goal.output)
        new = self.regression.left_by(peers, covariances, variances)
        is_new = (new > _LEAST_NEW_SHARE * own) & (variances > _LEAST_OWN_SHARE * own) & (own > 0)
        counts = (plain > 0) & (net > 0) & is_new
        gains = np.where(counts, net**2 / np.where(counts, variances, 1), 0)
        return gains * DISCOUNT ** np.array([rule.length for rule in rules]), sizes[:-1]

    @cached_property
    def effects(self) -> Annotated[np.ndarray, "k"]:
        """Each finding's coefficient, positive in its own direction."""
        goals = enumerate(finding.goal for finding in self.findings)
        return np.array([sign * self._slopes(output)[place] for place, (output, sign) in goals])

    @cached_property
    def plain(self) -> Annotated[np.ndarray, "k"]:
        """Each finding's covariance with its output, positive in its own direction."""
        goals = enumerate(finding.goal for finding in self.findings)
        return np.array([sign * self._moments(output)[place] for place, (output, sign) in goals])

    @property
    def worths(self) -> Annotated[np.ndarray, "k"]:
        """By how much less would be explained without each finding."""
        return self.effects**2 * self.regression.own_variances

    def evidence(self) -> Annotated[np.ndarray, "k"]:
        """The z of each finding beside the others; at most 0 if it is the wrong way or not new."""
        z, regression = np.zeros(len(self)), self.regression
        new_shares = np.zeros(len(self))
        own_shares = np.maximum(regression.own_variances / regression.variances, 0)
        for goal in sorted({finding.goal for finding in self.findings}):
            residuals = self.residuals(goal)
            sums = self.columns.totals(self.covers, residuals)
            inside = Moments.of(sums[:, :-1]).shifted(self.effects)
            own = [finding.goal == goal for finding in self.findings]
            z[own] = separation(inside, sums[:, -1:] - sums[:, :-1])[own]
            if self.groups is not None:
                everything = self.groups.sums(residuals, self.columns.all_rows.cover)
                for place in np.flatnonzero(own):
                    kept = self.groups.sums(residuals, self.findings[place].rule.cover)
                    inside = Moments.of(kept).shifted(self.effects[place])
                    sides = np.array(inside), np.array(Moments.of(everything - kept))
                    z[place] = min(z[place], group_separation(*sides))
            peers = self._peers(goal.output)
            new_shares[peers] = regression.own_variances_among(peers) / regression.variances[peers]
        z *= np.sqrt(own_shares)
        return np.where(new_shares > _LEAST_NEW_SHARE, z, -1 / (1 + np.abs(z)))

    def _peers(self, output: int) -> Annotated[np.ndarray, "n"]:
        """The places of the findings for an output."""
        return np.flatnonzero([finding.goal.output == output for finding in self.findings])

    def _slopes(self, output: int) -> Annotated[np.ndarray, "k"]:
        return self.regression.coefficients(self._moments(output))

    def _moments(self, output: int) -> Annotated[np.ndarray, "k"]:
        return self.regression.moments(self._output_sums(output))

    def _output_sums(self, output: int) -> Annotated[np.ndarray, "k+1"]:
        if new := [rule for rule in self._rules if (rule, output) not in self._sums]:
            y, covers = (
                self.outputs(output).values,
                self.columns.covers([rule.cover for rule in new]),
            )
            sums = covers.sums(lambda rows: [y[rows]])[0]
            self._sums |= {(rule, output): x for rule, x in zip(new, sums, strict=False)}
        return np.array([self._sums[rule, output] for rule in self._rules])
