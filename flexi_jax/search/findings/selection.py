"""Grow a report one finding at a time, and keep it tuned and free of what is not needed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexi_jax.measures.contrast import Criteria, Residuals
from flexi_jax.search.findings.clauses import Finding
from flexi_jax.search.findings.merging import merged
from flexi_jax.search.findings.model import Model
from flexi_jax.search.findings.queue import SearchQueue
from flexi_jax.search.findings.rounding import Roundest, rounded
from flexi_jax.search.findings.tuning import tuned
from flexi_jax.search.findings.view import View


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
    z: float  # that each bound and each finding needs
    criteria: Callable[[Residuals], Criteria]
    roundest: Roundest
    steps: Steps
    advance: Callable[[float], None]

    def run(self, model: Model, top_k: int) -> tuple[Model, bool]:
        """The findings, and whether more would stand out from chance."""
        # Findings also leave, so reports that were met before, or too many rounds, end the loop.
        seen: set[frozenset] = set()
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
            settled = self._settled(model)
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
        if len(grown) == place:
            return None
        evidence = grown.evidence()
        return self._pruned(grown, evidence) if evidence[place] >= z else None

    def _retuned(self, model: Model, place: int) -> Model:
        if not self.steps.polish:
            return model
        before, goal = model.findings[place]
        residuals = model.residuals(goal, without=place)
        view = View(residuals, model.columns, self.criteria(residuals))
        rule = tuned(before, view)
        if rule is not None and model.groups is not None:
            rule = model.groups.supported(rule, residuals, self.z)
        if rule is None:
            return model.replacing(place)
        rule = rounded(rule, view, self.roundest)
        if repr(rule.terms) == repr(before.terms):
            return model
        changed = model.replacing(place, Finding(rule, goal))
        return changed if changed.plain[place] > 0 else model

    def _pruned(self, model: Model, evidence: np.ndarray | None = None) -> Model:
        while len(model) and self.steps.drop:
            evidence = model.evidence() if evidence is None else evidence
            if evidence.min() >= self.z:
                break
            model, evidence = model.replacing(int(evidence.astype(np.float32).argmin())), None
        return model

    def _settled(self, model: Model) -> Model:
        if self.steps.retune:
            for place in reversed(range(len(model))):
                model = self._retuned(model, place)
        model = self._pruned(model)
        while self.steps.merge and (shorter := merged(model, self.z)) is not None:
            model = shorter
        return model


def _signature(model: Model) -> frozenset:
    return frozenset(repr(finding.rule.terms) for finding in model.findings)
