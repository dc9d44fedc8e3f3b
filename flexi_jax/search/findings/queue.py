"""Which search to run next, among those for each class, target and direction.

The queue is lazy, as in lazy greedy selection: a search is ranked by what it gave last time, and
runs again only when that puts it first.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.model import Model
from flexi_jax.search.findings.rows import PlacedResiduals

_MOST_TRIES = 3  # of one search's rules, when the best does not survive tuning


class Searcher(NamedTuple):
    search: Callable[[PlacedResiduals, float], list[Conjunction]]  # also takes the merit to beat
    z: float  # that a rule from this search needs as a whole
    is_last_resort: bool = False
    prunes: bool = False  # it leaves out the rules below that merit


class _Candidate(NamedTuple):
    merit: float
    size: float
    rule: Conjunction


@dataclass
class _Search:
    """One searcher for one goal. A search seldom gives more than the last, so most can wait."""

    searcher: Searcher
    goal: Goal
    expected: float
    # Best first; None until the present model is searched.
    candidates: list[_Candidate] | None = None

    def run(self, model: Model, to_beat: float) -> None:
        rules = self.searcher.search(model.residuals(self.goal), to_beat)
        merits, sizes = model.merits(rules, self.goal)
        best = np.lexsort((sizes, -merits.astype(np.float32)))
        if model.groups is None:  # groups can refute any number of them, whatever their merits
            best = best[:_MOST_TRIES]
        self.candidates = [_Candidate(merits[i], sizes[i], rules[i]) for i in best if merits[i] > 0]
        self.expected = self.candidates[0].merit if self.candidates else 0
        if self.searcher.prunes and to_beat and not self.candidates:
            self.candidates, self.expected = None, 0.999 * to_beat

    def take(self) -> Finding:
        assert self.candidates
        return Finding(self.candidates.pop(0).rule, self.goal)

    def rank(self) -> tuple[float, float]:
        """A rule and its complement explain the same, and the smaller is the one to report."""
        merit, size = self.candidates[0][:2] if self.candidates else (self.expected, 0)
        return float(np.float32(merit)), -size


class SearchQueue:
    def __init__(self, searchers: Sequence[Searcher], goals: Sequence[Goal]) -> None:
        self._searches = [
            _Search(searcher, goal, 0 if searcher.is_last_resort else math.inf)
            for searcher, goal in product(searchers, goals)
        ]

    def candidates(self, model: Model) -> Iterator[tuple[Finding, float]]:
        """Candidates, best first, each with the z that it needs. Searches run as late as can be."""
        for search in self._searches:
            search.candidates = None
        while open_searches := [search for search in self._searches if search.candidates != []]:
            search = max(open_searches, key=_Search.rank)
            if search.candidates is None:
                to_beat = max(
                    (x.candidates[0].merit for x in open_searches if x.candidates), default=0
                )
                search.run(model, to_beat)
            else:
                yield search.take(), search.searcher.z
