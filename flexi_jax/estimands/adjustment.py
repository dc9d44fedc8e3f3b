"""Regressions on the covariates, for an effect's baseline and its propensity.

Their terms are rules, for steps and interactions, and broken lines, for what is smooth. A column
gets a line if it predicts the outcome or the arm, and all regressions share all terms. That is
Belloni, Chernozhukov and Hansen's double selection: a confounder that is plain in one of the two
is adjusted for in both.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import scipy

from flexi_jax.estimands.estimator import PerRow
from flexi_jax.estimands.regressors import Regressors, Rows
from flexi_jax.estimands.sample import Sample
from flexi_jax.table.column import Mask

# So many rows settle the coefficients, and more would only take time.
_MOST_ROWS_OF_AN_ARM = 2**15
_MOST_TERMS, _ROWS_PER_TERM = 128, 10  # rows of the smaller arm
_MOST_RAMPS, _ROWS_PER_RAMP = 4, 150
_SCREENING_LEVEL = 0.01
# In rows. It keeps a coefficient finite if terms coincide, or if one tells the arms apart.
_RIDGE = 0.1
_MOST_NEWTON_STEPS, _TOLERANCE = 30, 1e-4
_BLOCK = 2**14


class Covariates:
    """Which columns predict the outcome, and which the arm.

    Attributes:
        rows: the numbers of the rows that coefficients are fitted on.
        weights: theirs, with a mean of 1.
    """

    def __init__(self, sample: Sample, treated: Mask, outcome: PerRow) -> None:
        self.n_rows, weights, random = sample.n_rows, sample.weights, np.random.default_rng(0)
        arms = [np.flatnonzero((treated == arm) & (weights > 0)) for arm in (False, True)]
        drawn = [random.choice(x, min(len(x), _MOST_ROWS_OF_AN_ARM), replace=False) for x in arms]
        self.rows = rows = np.sort(np.concatenate(drawn))
        stands_for = [len(arm) / len(some) for arm, some in zip(arms, drawn, strict=True)]
        weights = weights[rows] * np.take(stands_for, treated[rows])
        self.weights = weights / weights.mean()

        smaller = min(map(len, drawn))
        self._most_terms = min(smaller // _ROWS_PER_TERM, _MOST_TERMS)
        n_ramps = min(smaller // _ROWS_PER_RAMP + 1, _MOST_RAMPS)
        self._terms = [Regressors.of(sample.column(x), rows, n_ramps) for x in sample.covariates]
        values = np.array([outcome[rows], treated[rows]])
        p_values = np.array([self._p_values(x.at(rows), values) for x in self._terms])
        self._of_outcome, self._of_arm = p_values.reshape(-1, 2).T

    def may_predict_arm(self, alpha: float) -> bool:
        return bool((self._of_arm * len(self._terms) < alpha).any())

    def select(self, for_arm: bool) -> tuple[list[Regressors], list[str]]:
        """The strongest predictors that the rows can bear, and the arm's that are left out."""
        p_values = np.minimum(self._of_outcome, self._of_arm) if for_arm else self._of_outcome
        chosen, left_out, n_free = [], [], self._most_terms
        for place in np.argsort(p_values, kind="stable")[: (p_values < _SCREENING_LEVEL).sum()]:
            terms = self._terms[place]
            if (size := len(terms.at(slice(0)))) <= n_free:
                chosen.append(terms)
                n_free -= size
            elif for_arm and self._of_arm[place] < _SCREENING_LEVEL:
                left_out.append(terms.column.name)
        return chosen, left_out

    def _p_values(
        self, terms: Annotated[np.ndarray, "k s"], values: Annotated[np.ndarray, "2 s"]
    ) -> Annotated[np.ndarray, "2"]:
        """By the score test, in which n R² is chi-squared if the terms predict nothing."""
        if not len(terms):
            return np.ones(2)
        shares = self.weights / len(self.weights)
        terms, values = (x - (x @ shares)[:, None] for x in (terms, values))
        weighted = terms * shares
        moments = weighted @ values.T
        explained = (moments * np.linalg.lstsq(weighted @ terms.T, moments)[0]).sum(axis=0)
        r_squared = explained / np.maximum(values**2 @ shares, np.finfo(float).tiny)
        return scipy.special.chdtrc(len(terms), np.maximum(r_squared, 0) / (shares @ shares))


class Adjustment:
    """Regressions on a constant, some columns' terms and some rules' masks."""

    def __init__(
        self, covariates: Covariates, terms: Sequence[Regressors], masks: Sequence[Mask]
    ) -> None:
        self._terms, self._masks = terms, masks
        self._n_rows, self._rows = covariates.n_rows, covariates.rows
        self._weights, self._design = covariates.weights, self._design_at(covariates.rows)
        self._ridge = np.diag([0] + [_RIDGE] * (len(self._design) - 1))

    def least_squares(self, values: PerRow, among: Mask) -> Annotated[np.ndarray, "k"]:
        own = among[self._rows]
        design = self._design[:, own]
        weighted = design * self._weights[own]
        moments = weighted @ values[self._rows[own]]
        return np.linalg.solve(weighted @ design.T + self._ridge, moments)

    def logistic(self, events: Mask) -> Annotated[np.ndarray, "k"]:
        design, events = self._design, events[self._rows]
        coefficients = np.zeros(len(design))
        for _ in range(_MOST_NEWTON_STEPS):
            chances = scipy.special.expit(coefficients @ design)
            gradient = design @ (self._weights * (events - chances)) - self._ridge @ coefficients
            scaled = design * np.sqrt(self._weights * chances * (1 - chances))
            coefficients += (step := np.linalg.solve(scaled @ scaled.T + self._ridge, gradient))
            if step @ gradient < _TOLERANCE:
                break
        return coefficients

    def predict(self, coefficients: Sequence[np.ndarray]) -> Annotated[np.ndarray, "fits m"]:
        """For all rows, in blocks, so that their terms are never held at once."""
        stacked = np.array(coefficients)
        if len(self._rows) == self._n_rows:
            return stacked @ self._design
        blocks = (slice(start, start + _BLOCK) for start in range(0, self._n_rows, _BLOCK))
        return np.hstack([stacked @ self._design_at(rows) for rows in blocks])

    def _design_at(self, rows: Rows) -> Annotated[np.ndarray, "k s"]:
        constant = np.broadcast_to(1.0, self._n_rows)[rows]
        lines, steps = (x.at(rows) for x in self._terms), (x[rows] for x in self._masks)
        return np.vstack([constant, *lines, *steps])
