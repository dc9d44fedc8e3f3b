"""The best supported condition on a nominal attribute, for many parents at once."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Absent, Levels, OtherLevels, Range, Term
from flexi_jax.measures.contrast import (
    DISCOUNT,
    Criteria,
    Moments,
    Sums,
    cut_merit,
    gain,
    separation,
    set_length,
)

# A level is listed only if it differs from the parent's other rows by itself, at 5% one-sided.
_LEVEL_Z = 1.645
_MOST_CHOICE_PER_LEVEL = 0.35


class Sets(NamedTuple):
    """Four forms for each of n histograms: in, not in, is missing, is not missing."""

    merits: Annotated[np.ndarray, "4 n"]
    orders: Annotated[np.ndarray, "2 n levels"]
    counts: Annotated[np.ndarray, "2 n"]  # the leading levels of an order that are listed

    def term(self, attribute: int, form: int, place: int) -> Term:
        if form >= 2:
            return Absent(attribute) if form == 2 else Range(attribute, None, None)
        levels = sorted(self.orders[form, place, : self.counts[form, place]].tolist())
        return (OtherLevels if form else Levels)(attribute, tuple(levels))


def best_sets(
    histograms: Annotated[Sums, "k n levels+2"],
    criteria: Criteria,
    by_mean: Annotated[np.ndarray, "n 1"] | bool,
) -> Sets:
    """The last two codes are for rare levels and for missing values.

    Levels join a set in the order of their means, which explains most, or else in that of their
    evidence, which leaves small ones out.
    """
    levels, absent = histograms[..., :-2], histograms[..., -1]
    present = histograms[..., :-1].sum(-1)
    presence = np.full((2, len(absent[0])), -np.inf)
    if absent[0].any():
        presence[:] = cut_merit(absent, present, criteria), cut_merit(present, absent, criteria)
    present = present[:, None, :, None]
    sides = np.array([1, -1])[:, None, None]
    criteria = criteria._replace(excess_variance=np.reshape(criteria.excess_variance, (-1, 1)))
    inflation = np.sqrt(criteria.design_effect(Moments.of(present[:, 0]).weight))
    evidence = sides * separation(levels, present[:, 0] - levels)
    keys = np.where(
        evidence >= _LEVEL_Z, np.where(by_mean, sides * Moments.of(levels).mean, evidence), -np.inf
    )
    orders = np.argsort(-keys.astype(np.float32), kind="stable")  # float32, so that ties are ties
    n_eligible = (keys > -np.inf).sum(-1, keepdims=True)
    orders = orders[..., : max(n_eligible.max(), 1)]

    inside = np.take_along_axis(levels[:, None], orders[None], -1).cumsum(-1)
    inside[:, 1] = present[:, 0] - inside[:, 1]
    j, k = np.arange(1, orders.shape[-1] + 1), (levels[0] > 0).sum(-1, keepdims=True)
    # The set was chosen among many, which raises the criteria.
    choice = np.minimum(j * np.log(np.maximum(k / j, 1)), _MOST_CHOICE_PER_LEVEL * k)
    holds = (j <= n_eligible) & (
        separation(inside, present - inside) >= inflation * np.sqrt(criteria.z**2 + 2 * choice)
    )
    merits = np.where(holds, gain(inside, criteria) * DISCOUNT ** set_length(j, sides < 0), -np.inf)
    return Sets(np.concatenate([merits.max(-1), presence]), orders, merits.argmax(-1) + 1)
