"""Grow a report one finding at a time, and keep it tuned and free of what is not needed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexi_jax.search.findings.clauses import Finding
from flexi_jax.search.findings.merging import merged
from flexi_jax.search.findings.model import Model
from flexi_jax.search.findings.queue import SearchQueue
from flexi_jax.search.findings.tuning import Tuner

_LEAST_CORRELATION = 0.01


@dataclass(frozen=True)
class Steps:
    """What is done beyond adding the best rule each time. The benchmark weighs each."""

    polish: bool = True
    retune: bool = True
    drop: bool = True
    merge: bool = True
    exchange: bool = True


@dataclass(frozen=True)
class Selection:
    searches: SearchQueue
    tuner: Tuner
    z: float  # that each finding needs
    steps: Steps
    advance: Callable[[float], None]

    def run(self, start: Model, top_k: int) -> tuple[Model, bool]:
        """The findings, and whether more would stand out from chance."""
        # Findings also leave, so reports that were met before, or too many rounds, end the loop.
        seen: set[frozenset] = set()
        model = settled = self._settled(start, start.with_findings([]))
        while True:
            grown = self._grown(model)
            has_more = grown is not None and len(grown) > top_k
            if grown is not None and has_more:
                weakest = grown.worths.argmin() if self.steps.exchange else top_k
                grown = None if weakest == top_k else self._pruned(grown.replacing(int(weakest)))
            if grown is not None and _signature(grown) not in seen and len(seen) < 3 * top_k + 5:
                seen.add(_signature(grown))
                model = grown
                self.advance(1 / (top_k + 2))
                continue
            settled = self._settled(model, settled)
            if len(settled) == len(model):
                return settled, has_more
            model = settled

    def _grown(self, model: Model) -> Model | None:
        """The model with the best new finding, if there is one."""
        admitted = (self._admitted(model, *offer) for offer in self.searches.candidates(model))
        return next((grown for grown in admitted if grown is not None), None)

    def _admitted(self, model: Model, finding: Finding, z: float) -> Model | None:
        place = len(model)
        grown = self._retuned(model.replacing(place, finding), place)
        return self._pruned(grown) if len(grown) > place and grown.evidence[place] >= z else None

    def _retuned(self, model: Model, place: int) -> Model:
        if not self.steps.polish:
            return model
        before, goal = model.findings[place]
        rule = self.tuner.tuned(before, model.partial_residuals(place))
        if rule is None:
            return model.replacing(place)
        if rule.key == before.key:
            return model
        changed = model.replacing(place, Finding(rule, goal))
        return changed if changed.plain[place] > 0 else model

    def _pruned(self, model: Model) -> Model:
        while len(model) and self.steps.drop and model.evidence.min() < self.z:
            model = model.replacing(int(model.evidence.astype(np.float32).argmin()))
        return model

    def _settled(self, model: Model, earlier: Model) -> Model:
        """Each finding tuned again, unless nothing that bears on it has changed since `earlier`."""
        for place in reversed(_unsettled(model, earlier)) if self.steps.retune else ():
            model = self._retuned(model, place)
        model, columns = self._pruned(model), self.tuner.rules.columns
        while self.steps.merge and (shorter := merged(model, columns, self.z)) is not None:
            model = shorter
        return model


def _unsettled(model: Model, earlier: Model) -> list[int]:
    """The places of the findings that are new or correlate with a new one; all, if any has left."""
    old = _signature(earlier)
    if not old <= _signature(model):
        return list(range(len(model)))
    is_new = np.array([finding.rule.key not in old for finding in model.findings], bool)
    covariances, variances = model.regression.covariances, model.regression.variances
    bears = covariances**2 > _LEAST_CORRELATION**2 * np.outer(variances, variances)
    return np.flatnonzero(is_new | bears[:, is_new].any(1)).tolist()


def _signature(model: Model) -> frozenset:
    return frozenset(finding.rule.key for finding in model.findings)
