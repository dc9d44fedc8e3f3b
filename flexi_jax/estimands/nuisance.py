"""The models that an effect needs but does not report: each arm's outcome, and the propensity."""

from typing import Annotated, NamedTuple

import numpy as np
import scipy

from flexi_jax.checks import listed
from flexi_jax.estimands.adjustment import Adjustment, Covariates
from flexi_jax.estimands.assignment import check_randomised, find_overlap
from flexi_jax.estimands.estimator import PerRow
from flexi_jax.estimands.sample import Sample
from flexi_jax.phrases import keyword, phrase
from flexi_jax.processes import alone
from flexi_jax.table.column import Mask
from flexi_jax.table.target.outputs import clip_extremes


class Models(NamedTuple):
    outcomes: Annotated[np.ndarray, "2 m"]  # predicted without the treatment, and with it
    chances: PerRow  # of being treated
    weights: PerRow  # the caller's, and 0 in rows without overlap
    notes: list[str]


def fit_randomised(sample: Sample, outcome: PerRow, treated: Mask) -> Models:
    covariates = Covariates(sample, treated, outcome := _clipped(outcome, sample))
    terms, _ = covariates.select(for_arm=False)
    adjustment = Adjustment(covariates, terms, list(sample.fit("baseline", outcome).masks))
    fits = [adjustment.least_squares(outcome, arm) for arm in (~treated, treated)]
    chances = np.full(len(treated), np.average(treated, weights=sample.weights))
    notes = check_randomised(sample, treated, covariates)
    return Models(adjustment.predict(fits), chances, sample.weights, notes)


def fit_observed(sample: Sample, outcome: PerRow, treated: Mask, known: PerRow | None) -> Models:
    """Without `known` chances of treatment, they are estimated."""
    covariates = Covariates(sample, treated, outcome := _clipped(outcome, sample))
    terms, left_out = covariates.select(for_arm=True)
    masks = list(sample.fit("baseline", outcome).masks)
    if known is None:
        masks += list(sample.fit("propensity", treated.astype(np.float64)).masks)
    adjustment = Adjustment(covariates, terms, masks)
    fits = [adjustment.least_squares(outcome, arm) for arm in (~treated, treated)]
    if known is None:
        fits.append(adjustment.logistic(treated))
    predicted = adjustment.predict(fits)
    chances = scipy.special.expit(predicted[2]) if known is None else known
    overlap, notes = find_overlap(sample, treated, chances)
    if left_out and known is None:
        notes.append(
            phrase(
                "Too many columns predict the treatment to adjust for all in full, so {} count "
                "only through rules. Name the confounders in {}.",
                listed(left_out, 4),
                keyword("columns"),
            )
        )
    return Models(predicted[:2], chances, sample.weights * overlap, notes)


def _clipped(outcome: PerRow, sample: Sample) -> PerRow:
    """So that no handful of rows steers the models."""
    clip_extremes(outcome := outcome.copy(), alone, sample.weights)
    return outcome
