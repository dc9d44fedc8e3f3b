"""Judge the conditions of many candidates at once, before any is polished.

A condition earns its place by raising the quality. Failing that, it may keep a rule apart from
a better one, if it sharpens the effect: `married and degree` beside the larger `married`.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from flexi_jax.kernels.candidates import ATTRIBUTE, Candidates, order_with_ties, without_condition
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner

# The least factor by which an effect counts as sharper.
_SHARPER = 1.01


@dataclass(frozen=True, eq=False)
class Pruner:
    objective: Objective
    least_gain: float
    size_exponent: float  # of the measure
    runner: Runner

    def plausible(self, pool: Candidates) -> Candidates:
        """Those whose last condition earns its place. The search has rated all that this takes."""
        return pool.at(self._earns(pool, pool.parent_quality, pool.parent_support))

    def pruned(self, group: Candidates) -> Candidates:
        """The candidates whose other conditions earn their places, and the better shorter rules.

        Those come first. They keep the quality that the search saw, since p-values rest on it.
        """
        owner, position = np.nonzero(group.rules[:, 1:, ATTRIBUTE] >= 0)
        if not len(owner):
            return group
        longer = group.at(owner)
        rules = without_condition(longer.rules, position)
        quality, support = self.objective.rate_rules(rules, self.runner)
        better = np.flatnonzero(~self._gains(longer.quality, quality))
        shorter = longer._replace(rules=rules, support=support).at(better)
        sound = np.ones(group.size, bool)
        sound[owner[~self._earns(longer, quality, support)]] = False
        merit = np.append(quality[better] * (1 + self.least_gain), group.quality[sound])
        order = order_with_ties(merit, np.arange(len(merit)))
        return Candidates.joined([shorter, group.at(sound)]).at(order)

    def _gains(self, quality: np.ndarray, without: np.ndarray) -> Annotated[np.ndarray, "n"]:
        return quality > without * (1 + self.least_gain)

    def _earns(
        self, narrow: Candidates, wide_quality: np.ndarray, wide_support: np.ndarray
    ) -> Annotated[np.ndarray, "n"]:
        # What a random part of the wider subgroup would score, at the narrow one's size.
        by_chance = wide_quality * (narrow.support / wide_support) ** self.size_exponent
        return self._gains(narrow.quality, wide_quality) | (narrow.quality > by_chance * _SHARPER)
