"""The findings so far, and what they leave unexplained."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from flexi_jax.measures.contrast import DISCOUNT, Residuals, separation, shifted
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.regression import Regression

Outputs = Callable[[int], Annotated[np.ndarray, "m"]]

# A rule says too little that is new if the findings predict its rows but for this share of the
# variance. It is the customary limit of 5 on a variance inflation factor.
_LEAST_NEW_SHARE = 0.2


class Model:
    """Every output is fitted on all findings, whichever output each was found for."""

    def __init__(
        self,
        findings: Sequence[Finding],
        columns: Columns,
        outputs: Outputs,
        sums: dict[tuple[Conjunction, int], float] | None = None,
    ) -> None:
        self.findings, self.columns, self.outputs = tuple(findings), columns, outputs
        self.covers = columns.covers([finding.rule.cover for finding in findings])
        self.regression = Regression(self.covers, columns.controls)
        self._rules = [*(finding.rule for finding in findings), columns.all_rows]
        self._sums = {key: x for key, x in (sums or {}).items() if key[0] in self._rules}

    def __len__(self) -> int:
        return len(self.findings)

    def with_findings(self, findings: Sequence[Finding]) -> "Model":
        return Model(findings, self.columns, self.outputs, self._sums)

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
        y = self.outputs(goal.output)
        left = np.subtract(y, fitted, out=fitted)
        return Residuals(left, y) if goal.sign > 0 else Residuals(np.negative(left, out=left), -y)

    def merits(
        self, rules: Sequence[Conjunction], goal: Goal
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "n"]]:
        """What each rule would add to the explained sum of squares, discounted; and its size.

        It is 0 unless the rule differs in the goal's direction, alone and beside the findings.
        """
        covers, y = self.columns.covers([rule.cover for rule in rules]), self.outputs(goal.output)
        sums, sizes = covers.sums(lambda rows: [y[rows]])[0], covers.sizes()
        plain = goal.sign * (sums - sums[-1] * sizes / sizes[-1])[:-1]
        covariances, variances = self.regression.compare(covers)
        net = plain - goal.sign * covariances @ self._slopes(goal.output)
        own = (sizes * (1 - sizes / sizes[-1]))[:-1]
        counts = (plain > 0) & (net > 0) & (variances > _LEAST_NEW_SHARE * own) & (own > 0)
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
        for goal in sorted({finding.goal for finding in self.findings}):
            moments = self.columns.totals(self.covers, self.residuals(goal))
            inside = shifted(moments[:, :-1], self.effects)
            own = [finding.goal == goal for finding in self.findings]
            z[own] = separation(inside, moments[:, -1:] - moments[:, :-1])[own]
        new_shares = regression.own_variances / regression.variances
        z *= np.sqrt(np.maximum(new_shares, 0))
        return np.where(new_shares > _LEAST_NEW_SHARE, z, -1 / (1 + np.abs(z)))

    def _slopes(self, output: int) -> Annotated[np.ndarray, "k"]:
        return self.regression.coefficients(self._moments(output))

    def _moments(self, output: int) -> Annotated[np.ndarray, "k"]:
        return self.regression.moments(self._output_sums(output))

    def _output_sums(self, output: int) -> Annotated[np.ndarray, "k+1"]:
        if new := [rule for rule in self._rules if (rule, output) not in self._sums]:
            y, covers = self.outputs(output), self.columns.covers([rule.cover for rule in new])
            sums = covers.sums(lambda rows: [y[rows]])[0]
            self._sums |= {(rule, output): x for rule, x in zip(new, sums, strict=False)}
        return np.array([self._sums[rule, output] for rule in self._rules])
