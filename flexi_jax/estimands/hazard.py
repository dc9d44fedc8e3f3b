"""Who has the event sooner, when some rows were not watched until it happened.

If all rows had one hazard, each would expect the pooled (Nelson-Aalen) hazard up to its own time:

    time       1      2      3      4
    event      yes    no     yes    no
    at risk    4      3      2      1
    expected   1/4    1/4    3/4    3/4      1/4 at time 1, and 1/2 more at time 3

A row that is watched for longer expects more, so it is not blamed for that. The search looks for a
high ratio of events to expected events, which is the log-rank test. The report gives Cox's ratio.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexi_jax.estimands.base import Detail, Estimand, Flag, Reading, Unit, Words
from flexi_jax.estimands.columns import amounts, refuse, unit_of
from flexi_jax.estimands.estimate import Estimate
from flexi_jax.estimands.estimator import Curve, Estimator, SearchValues
from flexi_jax.estimands.intervals import Ends
from flexi_jax.estimands.ratio import RatioOfSums
from flexi_jax.estimands.sample import Sample
from flexi_jax.estimands.survival import Lifetimes
from flexi_jax.estimands.variance import Sampling
from flexi_jax.table.column import Mask

_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60}


@dataclass(frozen=True)
class Hazard(Estimand):
    """The hazard of an event, as a ratio to that of all other rows.

    Attributes:
        time: the column of times until the event, or until the row was last seen.
        event: the column that says whether the event happened: Booleans, 1 and 0, or yes and no.
    """

    time: Any
    event: Any

    name = "hazard"
    flags = (Flag("event", "the target is a time, and this column says if it ended in the event"),)

    def columns(self) -> list[Any]:
        return [self.time, self.event]

    def words(self) -> Words:
        return Words(
            f"hazard of {self.event} over {self.time}",
            "hazard ratio",
            "how many times as often the event comes as in the other rows, among those at risk",
            closing="Each ratio is to all other rows. These are associations, not causes, and they "
            "assume that censoring says nothing about a row's risk.",
            nothing="The hazard does not vary beyond chance",
            is_relative=True,
        )

    def details(self, unit: Unit) -> list[Detail]:
        return [
            Detail("events", "events", "count", "the rows that had the event"),
            Detail("expected", "expected", "number", "the events if all rows had one hazard"),
        ]

    def on(self, sample: Sample) -> Reading:
        times, events = sample.numbers(self.time), amounts(sample, self.event)
        remedy = "count time from each row's own start, or leave those rows out"
        refuse(times < 0, sample, f"the time {self.time!r} is negative", remedy)
        remedy = "give 1 where the event happened, and 0 where the row was censored"
        refuse((events != 0) & (events != 1), sample, f"{self.event!r} is not 0 or 1", remedy)
        if not events @ sample.weights > 0:
            raise ValueError(f"{self.event!r} holds no event, so there is no hazard; {remedy}")
        label = str(self.time)
        if unit_of(sample, self.time) == "duration":
            unit = next((x for x, size in _SECONDS.items() if times.max() > 2 * size), "seconds")
            times, label = times / _SECONDS.get(unit, 1), f"{label} ({unit})"
        lifetimes = Lifetimes(times, events > 0, sample.weights)
        return Reading(self, HazardRatio(lifetimes, label, f"not yet {self.event}"))


class HazardRatio(Estimator):
    scale = "log"

    def __init__(self, lifetimes: Lifetimes, x_label: str, y_label: str) -> None:
        self._lifetimes, self._labels = lifetimes, (x_label, y_label)
        events = lifetimes.events.astype(np.float64)
        self._to_expected = RatioOfSums(events, lifetimes.expected_events(), lifetimes.weights)

    def estimate(self, rows: Mask) -> Estimate:
        if rows.all():  # with no other rows to compare them with, they have the events they expect
            return self._to_expected.estimate(rows)._replace(value=1.0)
        return self._lifetimes.hazard_ratio(rows)

    def interval(
        self, estimate: Estimate, rows: Mask, sampling: Sampling, confidence: float
    ) -> Ends | None:
        return None if rows.all() else super().interval(estimate, rows, sampling, confidence)

    def search_values(self) -> SearchValues:
        values, weights, *_ = self._to_expected.search_values()
        return SearchValues(values, weights, is_linear=False)

    def details(self, rows: Mask) -> dict[str, float]:
        sums = self._to_expected.details(rows)
        return {"events": sums["numerator"], "expected": sums["denominator"]}

    def curve(self, rows: Mask) -> Curve | None:
        if not self._lifetimes.weights @ rows > 0:
            return None
        times, survival, band = self._lifetimes.kaplan_meier(rows)
        return Curve(times, survival, *self._labels, band, is_share=True)
