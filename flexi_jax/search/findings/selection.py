"""Grow a report one finding at a time, and keep it tuned and free of what is not needed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Levels
from flexi_jax.measures.contrast import Bar, Residuals
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.model import Model
from flexi_jax.search.findings.rounding import Roundest, rounded
from flexi_jax.search.findings.tuning import tuned
from flexi_jax.search.findings.view import View

_MOST_TRIES = 3  # of one search's rules, when the best does not survive tuning


class Searcher(NamedTuple):
    search: Callable[[Residuals], list[Conjunction]]
    z: float  # that a rule from this search needs as a whole
    is_last_resort: bool = False


@dataclass(frozen=True)
class Steps:
    """What is done beyond adding the best rule each time. The benchmark weighs each."""

    polish: bool = True
    retune: bool = True
    drop: bool = True
    merge: bool = True
    exchange: bool = True


class _Offer(NamedTuple):
    merit: float
    size: float
    rule: Conjunction


@dataclass
class _Lead:
    """One searcher for one goal. A search seldom offers more than the last, so most can wait."""

    searcher: Searcher
    goal: Goal
    hope: float
    offers: list[_Offer] | None = None  # best first; None until the present model is searched

    def search(self, model: Model) -> None:
        rules = self.searcher.search(model.residuals(self.goal))
        merits, sizes = model.merits(rules, self.goal)
        best = np.argsort(-merits.astype(np.float32), kind="stable")[:_MOST_TRIES]
        self.offers = [_Offer(merits[i], sizes[i], rules[i]) for i in best if merits[i] > 0]
        self.hope = self.offers[0].merit if self.offers else 0

    def take(self) -> Finding:
        assert self.offers
        return Finding(self.offers.pop(0).rule, self.goal)

    def rank(self) -> tuple[float, float]:
        """A rule and its complement explain the same, and the smaller is the one to report."""
        merit, size = self.offers[0][:2] if self.offers else (self.hope, 0)
        return float(np.float32(merit)), -size


class Selection:
    def __init__(
        self,
        searchers: Sequence[Searcher],
        goals: Sequence[Goal],
        bar: Bar,
        roundest: Roundest,
        steps: Steps,
        advance: Callable[[float], None],
    ) -> None:
        self.bar, self.roundest, self.steps, self.advance = bar, roundest, steps, advance
        self._leads = [
            _Lead(x, goal, 0 if x.is_last_resort else math.inf)
            for x, goal in product(searchers, goals)
        ]

    def run(self, model: Model, top_k: int) -> tuple[Model, bool]:
        """The findings, and whether more would stand out from chance."""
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
        for lead in self._leads:
            lead.offers = None
        while open_leads := [lead for lead in self._leads if lead.offers != []]:
            lead = max(open_leads, key=_Lead.rank)
            if lead.offers is None:
                lead.search(model)
            elif (grown := self._admitted(model, lead.take(), lead.searcher.z)) is not None:
                return grown
        return None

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
        view = View(model.residuals(goal, without=place), model.columns)
        rule = tuned(before, view, self.bar)
        if rule is None:
            return model.replacing(place)
        rule = rounded(rule, view, self.bar, self.roundest)
        if repr(rule.terms) == repr(before.terms):
            return model
        changed = model.replacing(place, Finding(rule, goal))
        return changed if changed.plain[place] > 0 else model

    def _pruned(self, model: Model, evidence: np.ndarray | None = None) -> Model:
        while len(model) and self.steps.drop:
            evidence = model.evidence() if evidence is None else evidence
            if evidence.min() >= self.bar.z:
                break
            model, evidence = model.replacing(int(evidence.astype(np.float32).argmin())), None
        return model

    def _settled(self, model: Model) -> Model:
        if self.steps.retune:
            for place in reversed(range(len(model))):
                model = self._retuned(model, place)
        model = self._pruned(model)
        while self.steps.merge and (merged := self._merged(model)) is not None:
            model = merged
        return model

    def _merged(self, model: Model) -> Model | None:
        """Two findings as one, if only their levels of one column differ, and no effect does."""
        for (i, first), (j, second) in combinations(enumerate(model.findings), 2):
            union = _union(first.rule, second.rule, model) if first.goal == second.goal else None
            if union is not None:
                both = model.replacing(i, Finding(union, first.goal))
                split = both.replacing(j, second), model.replacing(j, Finding(union, first.goal))
                if max(split[0].evidence()[j], split[1].evidence()[i]) < self.bar.z:
                    return both.replacing(j)
        return None


def _union(first: Conjunction, second: Conjunction, model: Model) -> Conjunction | None:
    own, other = (
        [x for x in a.clauses if repr(x.term) not in map(repr, b.terms)]
        for a, b in ((first, second), (second, first))
    )
    terms = [clause.term for clause in own + other]
    if len(own) != 1 or len(other) != 1 or not all(isinstance(x, Levels) for x in terms):
        return None
    if terms[0].attribute != terms[1].attribute:
        return None
    levels = tuple(sorted({*terms[0].levels, *terms[1].levels}))
    joined = model.columns.clause(Levels(terms[0].attribute, levels))
    return Conjunction.of([joined if x is own[0] else x for x in first.clauses])


def _signature(model: Model) -> frozenset:
    return frozenset(repr(finding.rule.terms) for finding in model.findings)
