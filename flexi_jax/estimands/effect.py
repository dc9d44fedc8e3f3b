"""The effect of a treatment: for whom does it work?

No row shows its own effect. But take a row's outcome y, less the outcome m that its covariates
predict, and its arm t (1 or 0), less its chance e of being treated:

    t   y    m    e     (y - m) / (t - e)
    1   13   11   0.5   4
    0   20   21   0.5   2                    The effect in these rows is about 3.

Weighted by (t - e)², the mean of that ratio over any rows is their effect. This is Nie and Wager's
R-learner, and it is what the search looks at. The report gives the difference of the arms' means.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexi_jax.estimands.assignment import read_arms, read_propensity
from flexi_jax.estimands.base import Detail, Estimand, Flag, Reading, Unit, Words
from flexi_jax.estimands.columns import amounts, clipped, is_binary, unit_of
from flexi_jax.estimands.estimate import Estimate
from flexi_jax.estimands.estimator import Estimator, PerRow, SearchValues
from flexi_jax.estimands.intervals import Ends
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.nuisance import Models, fit_observed, fit_randomised
from flexi_jax.estimands.sample import Sample
from flexi_jax.estimands.variance import Sampling
from flexi_jax.table.column import Mask

ESTIMATE = "estimate"


@dataclass(frozen=True)
class Effect(Estimand):
    """The mean outcome with a treatment, less the mean outcome without it.

    Attributes:
        outcome: a column of numbers, durations, Booleans, or yes and no.
        treatment: a column with two values, one for each arm.
        treated: the treated arm's value. By default it is the later of the two in their order,
            unless that has a name such as "control" or "placebo".
        propensity: None if the treatment was randomised with one chance for all rows. Otherwise
            the column of each row's chance of being treated, or "estimate".
    """

    outcome: Any
    treatment: Any
    treated: Any = None
    propensity: Any = None

    name = "effect"
    flags = (
        Flag("treatment", "the effect on the target of this column, which has two values"),
        Flag("treated", "the treated arm's value", "VALUE", value_of="treatment"),
        Flag("propensity", "if not randomised: the column of chances of treatment, or 'estimate'"),
    )

    @property
    def _is_estimated(self) -> bool:
        return isinstance(self.propensity, str) and self.propensity == ESTIMATE

    def columns(self) -> list[Any]:
        is_column = self.propensity is not None and not self._is_estimated
        return [self.outcome, self.treatment] + [self.propensity] * is_column

    def words(self) -> Words:
        if self.propensity is None:
            closing = f"The effects assume that {self.treatment} was assigned at random."
        elif self._is_estimated:
            closing = (
                "The figures are doubly robust. They assume that the table holds every common "
                f"cause of {self.treatment} and {self.outcome}, and nothing that {self.treatment} "
                "has changed."
            )
        else:
            closing = (
                f"The figures are doubly robust. They assume that {self.propensity} is each row's "
                f"chance of treatment, and that {self.treatment} has changed no other column."
            )
        return Words(
            f"effect of {self.treatment} = {self.treated} on {self.outcome}",
            "effect",
            "the treated mean less the control mean",
            closing=closing,
            nothing="The effect does not vary beyond chance",
        )

    def details(self, unit: Unit) -> list[Detail]:
        unit = "share" if unit == "points" else unit
        mean = "mean outcome" if self.propensity is None else "adjusted mean outcome"
        return [
            Detail("treated_rows", "treated", "count", "the rows of the treated arm"),
            Detail("treated_mean", "their mean", unit, f"the {mean} with the treatment"),
            Detail("control_rows", "controls", "count", "the rows of the other arm"),
            Detail("control_mean", "their mean", unit, f"the {mean} without the treatment"),
        ]

    def on(self, sample: Sample) -> Reading:
        outcome = amounts(sample, self.outcome)
        value, treated = read_arms(sample, self.treatment, self.treated)
        if self.propensity is None:
            estimator = DifferenceOfArms(outcome, treated, fit_randomised(sample, outcome, treated))
        else:
            known = (
                None if self._is_estimated else read_propensity(sample, self.propensity, treated)
            )
            estimator = DoublyRobust(
                outcome, treated, fit_observed(sample, outcome, treated, known)
            )
        unit = "points" if is_binary(outcome) else unit_of(sample, self.outcome)
        return Reading(replace(self, treated=value), estimator, unit)


class DifferenceOfArms(Estimator):
    """For a randomised experiment. The models only sharpen the search."""

    def __init__(self, outcome: PerRow, treated: Mask, models: Models) -> None:
        self._outcome, self._treated, self._models = outcome, treated, models
        self._mean, self._is_rate = Mean(outcome, models.weights), is_binary(outcome)
        self.notes = models.notes

    def estimate(self, rows: Mask) -> Estimate:
        return self._mean_of(True, rows).minus(self._mean_of(False, rows))

    def interval(
        self, estimate: Estimate, rows: Mask, sampling: Sampling, confidence: float
    ) -> Ends | None:
        """Two rates get Newcombe's interval, which stays honest where an arm is at 0% or 100%."""
        if not self._is_rate or sampling.groups is not None:
            return sampling.interval(estimate, confidence)
        arms = self._mean_of(True, rows), self._mean_of(False, rows)
        treated, control = (
            np.subtract(sampling.interval(arm, confidence, "share") or np.nan, arm.value)
            for arm in arms
        )
        below, above = np.hypot(treated, control[::-1])
        return estimate.value - below, estimate.value + above

    def search_values(self) -> SearchValues:
        (without, with_it), chances, weights, _ = self._models
        baseline = chances * with_it + (1 - chances) * without
        residuals, arm_residuals = self._outcome - baseline, self._treated - chances
        less_extreme = clipped(residuals, (self._outcome != 0) & (weights > 0))
        divisors = np.where(weights > 0, arm_residuals, np.inf)
        return SearchValues(
            residuals / divisors, weights * arm_residuals**2, clipped=less_extreme / divisors
        )

    def details(self, rows: Mask) -> dict[str, float]:
        counted = rows & (self._models.weights > 0)
        return {
            "treated_rows": int(np.count_nonzero(counted & self._treated)),
            "treated_mean": self._mean_of(True, rows).value,
            "control_rows": int(np.count_nonzero(counted & ~self._treated)),
            "control_mean": self._mean_of(False, rows).value,
        }

    def _mean_of(self, arm: bool, rows: Mask) -> Estimate:
        return self._mean.estimate(rows & (self._treated == arm))


class DoublyRobust(DifferenceOfArms):
    """An arm's mean is what its model predicts for all the rows, plus its own rows' mean residual.

    The residuals are weighted by the inverse of the chance of that arm. The sum is right if either
    the model or the chances are: this is augmented inverse probability weighting.
    """

    def __init__(self, outcome: PerRow, treated: Mask, models: Models) -> None:
        super().__init__(outcome, treated, models)
        (without, with_it), chances, weights, _ = models
        own_chance = np.where(weights > 0, np.where(treated, chances, 1 - chances), 1)
        self._predicted = Mean(without, weights), Mean(with_it, weights)
        self._residual = Mean(outcome - np.where(treated, with_it, without), weights / own_chance)
        self._is_rate = False

    def _mean_of(self, arm: bool, rows: Mask) -> Estimate:
        residual = self._residual.estimate(rows & (self._treated == arm))
        return self._predicted[arm].estimate(rows).plus(residual)
