"""Improve a rule one condition at a time, until none improves."""

from collections.abc import Callable, Iterable
from threading import Lock
from typing import NamedTuple

import jax
import numpy as np

from flexi_jax.codes.attributes import Levels, Ordered, Range, Term
from flexi_jax.search.candidates import GAIN
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.moves import best_bounds, best_levels, unmoved
from flexi_jax.search.polishing.options import Polish
from flexi_jax.search.polishing.resolution import FineCodes, fine_codes, zoomed

_MOST_ROUNDS = 20
_MOST_COVER_BYTES = 2**27


class Polished(NamedTuple):
    terms: tuple[Term, ...]
    cover: Cover
    quality: float  # in the asked direction


class _Step(NamedTuple):
    """The best form of a condition, and the rule's quality with it, as it is, and without it."""

    term: Term
    best: float
    current: float
    without: float


class Polisher:
    """Remembers its steps, since finalists share conditions. Several threads may use it."""

    def __init__(self, table: CodedTable, objective: Objective, options: Polish) -> None:
        self._table, self.objective, self._options = table, objective, options
        self._fine: dict[int, FineCodes] = {}
        self._locks = [Lock() for _ in table.attributes]
        self._steps: dict[tuple[Term, tuple[Term, ...], bool, float], _Step] = {}
        self._covers: dict[Term, Cover] = {}

    def polish(
        self, terms: tuple[Term, ...], allowed: Callable[[Cover], bool], least_gain: float
    ) -> Polished:
        """No move leads to a cover that is not `allowed`, and the quality ends no lower.

        A condition or value goes, if allowed, unless it adds the share `least_gain` of the quality.
        """
        # Forgetting a cover costs exchanges, so all processes must do it at the same time.
        if len(self._covers) * (int(self._table.shards.longest_run) // 8) > _MOST_COVER_BYTES:
            self._covers = {}
        rule = {term.attribute: term for term in terms}
        quality = self._ascend(rule, allowed, least_gain, zoom=False)
        if any(map(self._is_coarse, rule.values())):
            quality = self._ascend(rule, allowed, least_gain, zoom=True)
        return Polished(tuple(rule.values()), self._cover(rule.values()), quality)

    def _ascend(
        self, rule: dict[int, Term], allowed: Callable[[Cover], bool], least_gain: float, zoom: bool
    ) -> float:
        """Change `rule` in place, and return its quality."""
        waiting, start, quality = list(rule), np.inf, -np.inf
        for _ in range(_MOST_ROUNDS * len(rule)):
            if not waiting:
                break
            term = rule[waiting.pop(0)]
            others = tuple(rule[x] for x in sorted(rule) if x != term.attribute)
            step = self._step(term, others, least_gain, zoom and self._is_coarse(term))
            start, quality = min(start, step.current), step.current
            needed = least_gain if step.without >= start else GAIN
            worthwhile = not others or _gains(step.best, step.without, needed)
            if step.term != term and worthwhile and allowed(self._cover([*others, step.term])):
                rule[term.attribute], quality = step.term, step.best
            elif (
                others
                and not _gains(step.current, step.without, needed)
                and allowed(self._cover(others))
            ):
                del rule[term.attribute]
                quality = step.without
            else:
                continue
            waiting += [x for x in rule if x != term.attribute and x not in waiting]
        return quality

    def _step(self, term: Term, others: tuple[Term, ...], least_gain: float, zoom: bool) -> _Step:
        key = term, others, zoom, least_gain if isinstance(term, Levels) else 0
        if key in self._steps:
            return self._steps[key]
        table, objective, fine = self._table, self.objective, self._codes(term)
        if zoom:
            attribute = table.attributes[term.attribute]
            assert isinstance(attribute, Ordered) and isinstance(term, Range)
            fine = zoomed(attribute, fine, term, table, objective.scoring.channels.n_sums)
        tally = table.column_tally(fine.placed, objective.rows, self._cover(others))
        tally, rate = jax.tree.map(fine.used_codes, tally), objective.rate_columns
        if isinstance(term, Levels):
            most = self._options.max_values
            levels, qualities = best_levels(tally, term.levels, most, least_gain, rate)
            step = _Step(Levels(term.attribute, levels), *qualities)
        elif isinstance(term, Range) and fine.grid is not None:
            bounds, qualities = best_bounds(tally, fine.bounds(term), rate)
            step = _Step(Range(term.attribute, *map(fine.grid.gap, bounds)), *qualities)
        else:
            step = _Step(term, *unmoved(tally, isinstance(term, Range), rate))
        self._steps[key] = step
        return step

    def _codes(self, term: Term) -> FineCodes:
        with self._locks[term.attribute]:
            if term.attribute not in self._fine:
                attribute = self._table.attributes[term.attribute]
                n_sums = self.objective.scoring.channels.n_sums
                self._fine[term.attribute] = fine_codes(attribute, self._table, n_sums)
        return self._fine[term.attribute]

    def _cover(self, terms: Iterable[Term]) -> Cover:
        cover, known = self._table.all_rows, self._covers
        for term in terms:
            if term not in known:
                known[term] = self._term_cover(term)
            cover = cover & known[term]
        return cover

    def _term_cover(self, term: Term) -> Cover:
        attribute, shards = self._table.attributes[term.attribute], self._table.shards
        if isinstance(attribute, Ordered) and isinstance(term, Range) and self._is_coarse(term):
            return shards.pack(attribute.mask(term))  # its bounds may lie between the codes'
        return self._codes(term).cover(term, shards.n_words)

    def _is_coarse(self, term: Term) -> bool:
        grid = self._codes(term).grid
        bounded = isinstance(term, Range) and (term.lower, term.upper) != (None, None)
        return bounded and grid is not None and not grid.complete


def _gains(new: float, old: float, least_gain: float) -> bool:
    return old == -np.inf or new > old + least_gain * abs(old)
