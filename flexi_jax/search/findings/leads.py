"""Which search to run next, among those for each class, target and direction."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from flexi_jax.measures.contrast import Residuals
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.model import Model

_MOST_TRIES = 3  # of one search's rules, when the best does not survive tuning


class Searcher(NamedTuple):
    search: Callable[[Residuals, float], list[Conjunction]]  # also takes the merit to beat
    z: float  # that a rule from this search needs as a whole
    is_last_resort: bool = False
    prunes: bool = False  # it leaves out the rules below that merit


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

    def search(self, model: Model, to_beat: float) -> None:
        rules = self.searcher.search(model.residuals(self.goal), to_beat)
        merits, sizes = model.merits(rules, self.goal)
        best = np.argsort(-merits.astype(np.float32), kind="stable")[:_MOST_TRIES]
        self.offers = [_Offer(merits[i], sizes[i], rules[i]) for i in best if merits[i] > 0]
        self.hope = self.offers[0].merit if self.offers else 0
        if self.searcher.prunes and to_beat and not self.offers:
            self.offers, self.hope = None, 0.999 * to_beat

    def take(self) -> Finding:
        assert self.offers
        return Finding(self.offers.pop(0).rule, self.goal)

    def rank(self) -> tuple[float, float]:
        """A rule and its complement explain the same, and the smaller is the one to report."""
        merit, size = self.offers[0][:2] if self.offers else (self.hope, 0)
        return float(np.float32(merit)), -size


class Leads:
    def __init__(self, searchers: Sequence[Searcher], goals: Sequence[Goal]) -> None:
        self._leads = [
            _Lead(searcher, goal, 0 if searcher.is_last_resort else math.inf)
            for searcher, goal in product(searchers, goals)
        ]

    def offers(self, model: Model) -> Iterator[tuple[Finding, float]]:
        """Candidates, best first, each with the z that it needs. Searches run as late as can be."""
        for lead in self._leads:
            lead.offers = None
        while open_leads := [lead for lead in self._leads if lead.offers != []]:
            lead = max(open_leads, key=_Lead.rank)
            if lead.offers is None:
                to_beat = max((x.offers[0].merit for x in open_leads if x.offers), default=0)
                lead.search(model, to_beat)
            else:
                yield lead.take(), lead.searcher.z
