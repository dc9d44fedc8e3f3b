"""A rate in a table of counts, as from GROUP BY. A trial is one observation.

A row with 3 events in 1,000 trials stands for 3 rows of 1 and 997 rows of 0. Every sum over those
follows from the two counts, so they are never built.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexi_jax.estimands.base import Detail, Estimand, Flag, Reading, Unit, Words
from flexi_jax.estimands.columns import amounts, refuse
from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.estimator import Estimator, PerRow, SearchValues
from flexi_jax.estimands.sample import Sample
from flexi_jax.table.column import Mask


@dataclass(frozen=True)
class Trials(Estimand):
    """The share of trials with an event, where a row counts both. Sizes and shares count trials.

    Attributes:
        events: the column that counts a row's events, such as purchases.
        of: the column that counts its independent trials, such as visits.
    """

    events: Any
    of: Any

    name = "trials"
    flags = (Flag("of", "the target counts events among this column's trials"),)

    def columns(self) -> list[Any]:
        return [self.events, self.of]

    def words(self) -> Words:
        meaning = f"{self.events} as a share of {self.of}"
        return Words(f"rate of {self.events} in {self.of}", "rate", meaning, "trial")

    def details(self, unit: Unit) -> list[Detail]:
        return [Detail("events", "events", "count", f"the sum of {self.events}")]

    def on(self, sample: Sample) -> Reading:
        events, trials = amounts(sample, self.events), amounts(sample, self.of)
        remedy = "give whole numbers from 0, or use Ratio for amounts"
        for name, counts in (self.events, events), (self.of, trials):
            refuse((counts < 0) | (counts % 1 > 0), sample, f"{name!r} is not a count", remedy)
        refuse(
            events > trials,
            sample,
            f"there are more events ({self.events!r}) than trials ({self.of!r})",
            "check their order, or use Ratio if a trial can have several events",
        )
        if not trials @ sample.weights > 0:
            raise ValueError(f"{self.of!r} is 0 in every row; pass rows that have trials")
        return Reading(self, RateOfTrials(events, trials, sample.weights), "share")


class RateOfTrials(Estimator):
    scale = "share"

    def __init__(self, events: PerRow, trials: PerRow, weights: PerRow) -> None:
        self._events, self._trials, self._weights = events, trials, weights

    def estimate(self, rows: Mask) -> Estimate:
        chosen = np.flatnonzero(rows & (self._weights * self._trials > 0))
        if not len(chosen):
            return Estimate()
        events, trials, weights = (x[chosen] for x in (self._events, self._trials, self._weights))
        total = float(weights @ trials)
        rate = float(weights @ events) / total
        # Each row enters twice: for its trials with an event, and for those without.
        influence = np.concatenate([weights * (1 - rate), weights * -rate]) / total
        repeats = np.concatenate([events, trials - events])
        return Estimate(rate, (Part(np.tile(chosen, 2), influence, np.tile(weights, 2), repeats),))

    def search_values(self) -> SearchValues:
        return SearchValues(self._events / np.maximum(self._trials, 1), self._weights, self._trials)

    def count(self, rows: Mask) -> int:
        return int(self._trials @ rows)

    def details(self, rows: Mask) -> dict[str, float]:
        return {"events": float(self._events @ rows)}
