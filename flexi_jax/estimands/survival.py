"""The classical estimators for right-censored times: Nelson-Aalen, Kaplan-Meier and Cox."""

import math
from typing import Annotated

import numpy as np

from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.estimator import PerRow
from flexi_jax.estimands.intervals import normal_quantile
from flexi_jax.table.column import Mask

PerTime = Annotated[np.ndarray, "t"]
PerEvent = Annotated[np.ndarray, "e"]

_BAND_CONFIDENCE = 0.95
_MOST_NEWTON_STEPS, _TOLERANCE = 100, 1e-10


class Lifetimes:
    """The times are sorted once, and all else is a sum by distinct time."""

    def __init__(self, times: PerRow, events: Mask, weights: PerRow) -> None:
        self.events, self.weights = events & (weights > 0), weights
        self._times, self._places = np.unique(times, return_inverse=True)
        # Efron's rule for ties: d events at one time come one after the other, and before each,
        # 0, 1/d, 2/d, ... of every tied row has left. Each has the tied rows' mean weight.
        self._n_tied = np.bincount(self._places[self.events], minlength=len(self._times))
        self._event_places = places = np.repeat(np.arange(len(self._times)), self._n_tied)
        earlier = np.cumsum(self._n_tied) - self._n_tied
        self._gone = (np.arange(len(places)) - earlier[places]) / self._n_tied[places]
        self._event_weights = self._by_time(weights * self.events)[places] / self._n_tied[places]

    def expected_events(self) -> PerRow:
        """The cumulative hazard of all rows, at each row's time."""
        return np.cumsum(self._hazards(self.weights))[self._places]

    def kaplan_meier(self, rows: Mask) -> tuple[PerTime, PerTime, Annotated[np.ndarray, "2 t"]]:
        """Times from 0, the share without an event, and Greenwood's band on the log-log scale."""
        weights = self.weights * rows
        seen = self._by_time(weights) > 0
        hazards, at_risk = self._hazards(weights)[seen], self._at_risk(weights)[seen]
        survival = np.cumprod(1 - hazards)
        worth = at_risk**2 / self._at_risk(weights**2)[seen]  # Kish's effective number of rows
        with np.errstate(all="ignore"):  # the band has no width where the share is 0 or 1
            error = np.sqrt(np.cumsum(hazards / (1 - hazards) / worth)) / -np.log(survival)
            margin = normal_quantile(_BAND_CONFIDENCE) * np.nan_to_num(error)
            band = survival ** np.exp([margin, -margin])
        return np.append(0, self._times[seen]), np.append(1, survival), np.insert(band, 0, 1, 1)

    def hazard_ratio(self, rows: Mask) -> Estimate:
        """Cox's, of these rows to the others, with Lin and Wei's influences."""
        inside, outside = (self._at_each_event(self.weights * side) for side in (rows, ~rows))
        weights, observed = self._event_weights, float(self.weights @ (rows & self.events))
        # Whatever the ratio, an event falls to one side if nobody of the other is at risk.
        slack = _TOLERANCE * weights.sum()
        is_fewest = observed <= weights @ (outside == 0) + slack
        is_most = observed >= weights @ (inside > 0) - slack
        if is_fewest or is_most:
            return Estimate() if is_fewest and is_most else Estimate(math.inf if is_most else 0.0)

        ratio = 1.0
        for _ in range(_MOST_NEWTON_STEPS):
            at_risk = ratio * inside + outside
            chance = ratio * inside / at_risk  # that the event is one of these rows'
            information = float(weights @ (chance * (1 - chance)))
            if abs(step := (observed - weights @ chance) / information) < _TOLERANCE:
                break
            ratio *= math.exp(math.tanh(step))  # a long step could overshoot

        parts = []
        for side, risk, residuals in (rows, ratio, 1 - chance), (~rows, 1.0, -chance):
            chosen = np.flatnonzero(side & (self.weights > 0))
            scores = self._scores(chosen, residuals, risk * weights / at_risk)
            own = self.weights[chosen]
            parts.append(Part(chosen, own * scores * ratio / information, own))
        return Estimate(ratio, tuple(parts))

    def _scores(self, chosen: np.ndarray, residuals: PerEvent, hazards: PerEvent) -> np.ndarray:
        """Score residuals of one side's rows: that of a row's own event, less those it risked.

        `residuals` has each event's Schoenfeld residual, were it to fall to this side.
        """

        def by_time(values: PerEvent) -> PerTime:
            return np.bincount(self._event_places, values, len(self._times))

        expected = np.cumsum(by_time(residuals * hazards))
        own = by_time(residuals) / np.maximum(self._n_tied, 1)
        spared = by_time(residuals * hazards * self._gone)
        places = self._places[chosen]
        return self.events[chosen] * (own + spared)[places] - expected[places]

    def _by_time(self, weights: PerRow) -> PerTime:
        return np.bincount(self._places, weights, len(self._times))

    def _at_risk(self, weights: PerRow) -> PerTime:
        return np.cumsum(self._by_time(weights)[::-1])[::-1]

    def _hazards(self, weights: PerRow) -> PerTime:
        at_risk = self._at_risk(weights)
        return self._by_time(weights * self.events) / np.where(at_risk > 0, at_risk, 1)

    def _at_each_event(self, weights: PerRow) -> PerEvent:
        """The weight at risk."""
        tied = self._by_time(weights * self.events)[self._event_places]
        return self._at_risk(weights)[self._event_places] - self._gone * tied
