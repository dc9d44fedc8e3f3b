"""From all candidates to the report: the best that differ enough, polished and scored again."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.attributes import Term
from flexi_jax.search.beam import attribute_sets
from flexi_jax.search.candidates import Candidates, order_with_ties
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import count_bits
from flexi_jax.search.objective import Objective
from flexi_jax.search.polish import Cover, Polisher
from flexi_jax.search.runner import Runner
from flexi_jax.search.shards import Gather

# The best rule before polishing is often not the best after it, so several compete for the lead.
N_LEADERS = 4
_ATTEMPTS_PER_PLACE = 10


class Finalist(NamedTuple):
    terms: tuple[Term, ...]
    cover: Cover
    support: int
    found: float  # the quality that the search saw
    origin: "Finalist | None" = None  # what it was polished from


class Kept:
    """Covers that differ from each other, and the test of whether another may join them."""

    def __init__(self, max_overlap: float, gather: Gather) -> None:
        self._max_overlap, self._gather = max_overlap, gather
        self.finalists: list[Finalist] = []

    def count(self, bits: Annotated[np.ndarray, "... words"]) -> Annotated[np.ndarray, "..."]:
        return sum(self._gather(count_bits(bits)))

    def allows(self, cover: Cover) -> bool:
        return bool(self.allowed(cover[None], self.count(cover[None]))[0])

    def allowed(
        self,
        covers: Annotated[np.ndarray, "n words"],
        supports: Annotated[np.ndarray, "n"],
        since: int = 0,
    ) -> Annotated[np.ndarray, "n"]:
        """Against the finalists from `since` on."""
        allowed = np.ones(len(covers), bool)
        for other in self.finalists[since:]:
            most_shared = np.minimum(supports, other.support)
            doubtful = np.flatnonzero(allowed & self._too_close(most_shared, supports, other))
            if len(doubtful):
                shared = self.count(covers[doubtful] & other.cover)
                allowed[doubtful] = ~self._too_close(shared, supports[doubtful], other)
        return allowed

    def _too_close(self, shared: np.ndarray, supports: np.ndarray, other: Finalist) -> np.ndarray:
        union = supports + other.support - shared
        return (shared / union > self._max_overlap) | (shared == union)


def choose_finalists(
    pool: Candidates,
    table: CodedTable,
    count: int,
    max_overlap: float,
    polisher: Polisher | None,
    runner: Runner,
) -> list[Finalist]:
    """Go down the ranked pool, and keep each rule that overlaps no kept one too much."""
    if polisher is None and max_overlap == 1:
        chosen = table.distinct(pool, count)
        return _as_finalists(chosen, table.shortened(chosen), table)
    kept = Kept(max_overlap, table.shards.gather)
    if polisher is not None:
        pool = pool.at(pool.improves)  # the others have a condition that adds nothing
        kept.finalists += _best_leader(pool, table, polisher, kept)

    places, attempts, lanes = [], _ATTEMPTS_PER_PLACE * count, table.layout.lanes
    for start in range(0, pool.size, lanes):
        if len(kept.finalists) >= count or not attempts:
            break
        group = pool.at(np.s_[start : start + lanes])
        covers = table.host_covers(group.rules)
        waiting = np.flatnonzero(kept.allowed(covers, group.support))
        while len(waiting) and len(kept.finalists) < count and attempts:
            index, waiting = waiting[0], waiting[1:]
            finalist: Finalist | None = _finalist(group, index, covers[index].copy(), table)
            if polisher is not None and finalist is not None:
                finalist, attempts = _polished(finalist, polisher, kept), attempts - 1
            if finalist is not None:
                kept.finalists.append(finalist)
                places.append(start + index)
                runner.advance(1 / count)
                since = len(kept.finalists) - 1
                waiting = waiting[kept.allowed(covers[waiting], group.support[waiting], since)]
    if polisher is not None:
        return kept.finalists
    rules = table.shortened(pool.at(np.array(places, int)))
    return [
        finalist._replace(terms=table.terms(rule))
        for finalist, rule in zip(kept.finalists, rules, strict=True)
    ]


def rank_finalists(
    finalists: list[Finalist],
    objective: Objective,
    count: int,
    max_overlap: float,
    undoable: bool,
    runner: Runner,
) -> list[tuple[Finalist, float]]:
    """The best, with their signed qualities. Polishing that an estimate guided is `undoable`."""
    scored = finalists + [x.origin or x for x in finalists if undoable]
    signed = objective.score([finalist.cover for finalist in scored], runner)
    directed = np.outer(signed, np.asarray(objective.criteria.signs)).max(1)
    lengths = np.array([len(finalist.terms) for finalist in scored])
    order = order_with_ties(directed, np.arange(len(scored)), lengths)
    order = order[directed[order] > objective.scoring.measure.negligible]
    if undoable:
        kept, used, survivors = Kept(max_overlap, objective.shards.gather), set(), []
        for index in order:
            if index % len(finalists) not in used and kept.allows(scored[index].cover):
                kept.finalists.append(scored[index])
                used.add(index % len(finalists))
                survivors.append(index)
        order = np.array(survivors, int)
    return [(scored[index], float(signed[index])) for index in order[:count]]


def _best_leader(
    pool: Candidates, table: CodedTable, polisher: Polisher, kept: Kept
) -> list[Finalist]:
    first_of_set = np.unique(attribute_sets(pool, table), return_index=True)[1]
    leaders = pool.at(np.sort(first_of_set)[:N_LEADERS])
    best: list[Finalist] = []
    record = -np.inf
    for leader in _as_finalists(leaders, leaders.rules, table):
        polished = polisher.polish(leader.terms, lambda cover: True)
        if polished is not None and polished.quality > record * (1 + 1e-5):
            support, record = int(kept.count(polished.cover)), polished.quality
            best = [Finalist(polished.terms, polished.cover, support, leader.found, leader)]
    return best


def _polished(finalist: Finalist, polisher: Polisher, kept: Kept) -> Finalist | None:
    polished = polisher.polish(finalist.terms, kept.allows)
    if polished is None:
        return None
    support = int(kept.count(polished.cover))
    return Finalist(polished.terms, polished.cover, support, finalist.found, finalist)


def _as_finalists(chosen: Candidates, rules: np.ndarray, table: CodedTable) -> list[Finalist]:
    chosen, covers = chosen._replace(rules=rules), table.host_covers(rules)
    return [_finalist(chosen, index, cover, table) for index, cover in enumerate(covers)]


def _finalist(candidates: Candidates, index: int, cover: Cover, table: CodedTable) -> Finalist:
    terms = table.terms(candidates.rules[index])
    return Finalist(terms, cover, int(candidates.support[index]), float(candidates.quality[index]))
