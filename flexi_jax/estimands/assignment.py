"""Who was treated, with what chance, and whether the two arms can be compared at all."""

from typing import Any

import numpy as np

from flexi_jax.checks import listed, warn
from flexi_jax.estimands.adjustment import Covariates
from flexi_jax.estimands.columns import refuse
from flexi_jax.estimands.estimator import PerRow
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.relation import Difference
from flexi_jax.estimands.sample import Sample
from flexi_jax.phrases import keyword, phrase
from flexi_jax.table.column import Mask

_CONTROL_NAMES = {"control", "ctrl", "placebo", "untreated", "holdout", "baseline", "none", "old"}
# "Plainly" is a chance of one in a thousand, and the normal score that is as rare.
_PLAIN_LEVEL, _PLAIN_Z = 0.001, 3.3
_ENOUGH_CHANCE = 0.05  # a row with such a chance of either arm always counts
_LEAST_SHARE_LEFT_OPEN = 0.1
_LEAST_SHARE_TO_NAME = 0.01


def read_arms(sample: Sample, treatment: Any, treated: Any) -> tuple[Any, Mask]:
    """The treated arm's value, and its rows."""
    column = sample.column(treatment).as_nominal()
    codes = np.flatnonzero(column.level_counts()).tolist()
    arms = [column.levels[code] for code in codes]
    if len(arms) > 2:
        raise ValueError(
            f"an effect compares two arms, but {treatment!r} has {len(arms):,}: {listed(arms, 4)}; "
            "keep the rows of two, or add a Boolean column that says who was treated"
        )
    if len(arms) < 2:
        raise ValueError(
            f"one arm is empty, as {treatment!r} is {arms[0]!r} in every row that counts; pass "
            "rows of both arms"
        )
    if treated is None:  # the later value, as True, 1, "yes" and "B" are, unless it is a control
        treated = arms[0] if str(arms[1]).strip().lower() in _CONTROL_NAMES else arms[1]
    if treated not in arms:
        raise ValueError(
            f"{keyword('treated', treated)} does not occur in {treatment!r}; choose from "
            f"{listed(arms)}"
        )
    place = arms.index(treated)
    value = arms[place]
    is_whole = isinstance(value, float) and value.is_integer()
    return int(value) if is_whole else value, column.values == codes[place]


def read_propensity(sample: Sample, name: Any, treated: Mask) -> PerRow:
    chances = sample.numbers(name)
    remedy = f"give each row's chance of being treated, or {keyword('propensity', 'estimate')}"
    refuse((chances < 0) | (chances > 1), sample, f"{name!r} is not between 0 and 1", remedy)
    gap = Difference(treated, chances, sample.weights).estimate(np.ones(len(treated), bool))
    if gap.value < -1e-9 and sample.sampling.z(gap) < -_PLAIN_Z:
        raise ValueError(
            f"the propensity {name!r} is lower in the treated rows, so it seems to be the other "
            f"arm's; give 1 minus it, or name the other arm in {keyword('treated')}"
        )
    return chances


def check_randomised(sample: Sample, treated: Mask, covariates: Covariates) -> list[str]:
    """Warns, and gives a note for the report, if a rule plainly predicts who was treated."""
    if not covariates.may_predict_arm(_PLAIN_LEVEL):  # which spares most experiments the search
        return []
    share = Mean(values := treated.astype(np.float64), sample.weights)
    fit = sample.fit("assignment", values, top_k=1, depth=1, alpha=_PLAIN_LEVEL)
    for rule, rows in zip(fit.rules, fit.masks, strict=True):
        inside, outside = share.estimate(rows), share.estimate(~rows)
        if abs(sample.sampling.z(inside.minus(outside))) > _PLAIN_Z:
            note = phrase(
                "The treatment does not look random: {:.1%} of the rows with {} were treated, and "
                "{:.1%} of the others. The effects may be biased, even in sign. Pass {}, or a "
                "column of known chances.",
                inside.value,
                rule,
                outside.value,
                keyword("propensity", "estimate"),
            )
            warn(note)
            return [note]
    return []


def find_overlap(sample: Sample, treated: Mask, chances: PerRow) -> tuple[Mask, list[str]]:
    """The rows that could have been in either arm, and a note that says where the others are."""
    weights = sample.weights
    lacking = chances * (1 - chances) < _least_variance(chances, weights)
    kept = weights * ~lacking
    share = kept @ treated / (kept.sum() or 1)
    # The variance of the arm that the propensity leaves open, beside that which there is at all.
    left_open, whole = kept @ (chances * (1 - chances)), kept.sum() * share * (1 - share)
    if not left_open > _LEAST_SHARE_LEFT_OPEN * whole > 0:
        raise ValueError(
            "the arms do not overlap: the propensity all but decides who is treated, so no effect "
            "can be measured; if a column only restates the treatment, list it in "
            f"{keyword('ignore')}"
        )
    if not (count := int(np.count_nonzero(lacking & (weights > 0)))):
        return ~lacking, []
    note = (
        f"The effects leave out {count:,} row{'s' * (count > 1)} without overlap, where one arm "
        "is too unlikely for a comparison."
    )
    if count >= _LEAST_SHARE_TO_NAME * len(lacking):
        fit = sample.fit("overlap", lacking.astype(np.float64), top_k=2, direction="high")
        regions = [
            f"{lacking[rows].mean():.0%} of the rows with {rule}"
            for rule, rows in zip(fit.rules, fit.masks, strict=True)
            if lacking[rows].any()
        ]
        note += f" These include {', and '.join(regions)}." * bool(regions)
    return ~lacking, [note]


def _least_variance(chances: PerRow, weights: PerRow) -> float:
    """Crump, Hotz, Imbens and Mitnik's rule: keep the rows that make the effect most precise.

    With a chance e, the arm has a variance of e (1 - e). The effect in n rows has a variance in
    proportion to the sum of the inverses of those, over n².
    """
    variances, enough = chances * (1 - chances), _ENOUGH_CHANCE * (1 - _ENOUGH_CHANCE)
    possible = np.flatnonzero((variances > np.finfo(float).eps) & (weights > 0))
    if not len(possible) or variances.min() >= enough:
        return enough
    order = possible[np.argsort(-variances[possible])]
    errors = np.cumsum(weights[order] / variances[order]) / np.cumsum(weights[order]) ** 2
    return min(float(variances[order[errors.argmin()]]), enough)
