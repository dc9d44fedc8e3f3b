"""Polishing: improve a finalist one condition at a time, until none improves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Annotated, NamedTuple

import jax
import numpy as np

from flexi_jax.checks import check_integer
from flexi_jax.search.attributes import Levels, Ordered, Range, Term
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.moves import GAIN, best_move
from flexi_jax.search.objective import Objective
from flexi_jax.search.resolution import FineCodes, fine_codes, zoomed

Cover = Annotated[np.ndarray, "words"]

_MOST_ROUNDS = 20


@dataclass(frozen=True)
class Polish:
    """Options for `mine(polish=...)`.

    Args:
        max_values: the most values in a nominal condition; 1 turns value sets off.
    """

    max_values: int = 6

    def __post_init__(self) -> None:
        check_integer("max_values", self.max_values, 1, 2**16)


class Polished(NamedTuple):
    terms: tuple[Term, ...]
    cover: Cover
    quality: float  # in the asked direction


class _Step(NamedTuple):
    term: Term  # the best form of the condition
    cover: Cover  # of that form alone
    best: float
    current: float
    without: float


class Polisher:
    def __init__(self, table: CodedTable, objective: Objective, options: Polish) -> None:
        self._table, self._objective = table, objective
        self._counts = np.array([table.shards.longest_run, options.max_values], np.int32)
        # Under a mesh, arguments must not be tied to one device.
        self._criteria = objective.criteria
        if table.shards.mesh is not None:
            self._criteria = jax.device_get(self._criteria)
        self._fine: dict[int, FineCodes] = {}
        self._steps: dict[tuple[Term, frozenset[Term], bool], tuple[Term, float, float, float]] = {}

    def polish(self, terms: tuple[Term, ...], allowed: Callable[[Cover], bool]) -> Polished | None:
        """No move leads to a cover that is not `allowed`.

        Returns None if the rule, rid of a condition that adds nothing, has such a cover: it is
        then only another spelling of a better rule.
        """
        rule = {term.attribute: (term, self._cover(term, self._codes(term))) for term in terms}
        quality = self._ascend(rule, allowed, zoom=False)
        if quality is not None and any(self._is_coarse(term) for term, _ in rule.values()):
            quality = self._ascend(rule, allowed, zoom=True)
        if quality is None:
            return None
        terms, covers = zip(*rule.values(), strict=True)
        return Polished(terms, reduce(np.bitwise_and, covers), quality)

    def _ascend(
        self, rule: dict[int, tuple[Term, Cover]], allowed: Callable[[Cover], bool], zoom: bool
    ) -> float | None:
        """Change `rule` in place, and return its quality."""
        waiting, quality = list(rule), -np.inf
        for _ in range(_MOST_ROUNDS * len(rule)):
            if not waiting:
                break
            attribute = waiting.pop(0)
            term = rule[attribute][0]
            others = [entry for other, entry in rule.items() if other != attribute]
            context = reduce(np.bitwise_and, (cover for _, cover in others), self._table.all_rows)
            step = self._step(term, frozenset(other for other, _ in others), context, zoom)
            quality = step.current
            beats_dropping = not others or _gains(step.best, step.without)
            if step.term != term and beats_dropping and allowed(context & step.cover):
                rule[attribute], quality = (step.term, step.cover), step.best
            elif others and not _gains(step.current, step.without):
                if not allowed(context):
                    return None
                del rule[attribute]
                quality = step.without
            else:
                continue
            waiting += [other for other in rule if other != attribute and other not in waiting]
        return quality

    def _step(self, term: Term, others: frozenset[Term], context: Cover, zoom: bool) -> _Step:
        table, scoring, fine = self._table, self._objective.scoring, self._codes(term)
        if zoom and self._is_coarse(term):
            attribute = table.attributes[term.attribute]
            assert isinstance(attribute, Ordered) and isinstance(term, Range)
            fine = zoomed(attribute, fine, term, table, scoring.n_sums)
        key = term, others, fine is self._codes(term)
        if key not in self._steps:
            query = table.shards.place_bits(context[None]), fine.form(term), self._counts
            options = fine.n_codes, scoring.measure, table.layout.backend, table.shards.mesh
            move = best_move(fine.placed, scoring.rows, *query, self._criteria, *options)
            form, qualities = map(np.asarray, table.shards.local(move))
            best, current, without = qualities.tolist()
            movable = isinstance(term, Levels if fine.grid is None else Range)
            moved = (fine.term(term.attribute, form), best) if movable else (term, current)
            self._steps[key] = (*moved, current, without)
        new, *found = self._steps[key]
        return _Step(new, context if new == term else self._cover(new, fine), *found)

    def _codes(self, term: Term) -> FineCodes:
        if term.attribute not in self._fine:
            attribute, n_sums = (
                self._table.attributes[term.attribute],
                self._objective.scoring.n_sums,
            )
            self._fine[term.attribute] = fine_codes(attribute, self._table, n_sums)
        return self._fine[term.attribute]

    def _cover(self, term: Term, fine: FineCodes) -> Cover:
        return self._table.shards.pack(fine.mask(term))

    def _is_coarse(self, term: Term) -> bool:
        grid = self._codes(term).grid
        bounded = isinstance(term, Range) and (term.lower, term.upper) != (None, None)
        return bounded and grid is not None and not grid.complete


def _gains(new: float, old: float) -> bool:
    return old == -np.inf or new > old + GAIN * abs(old)
