"""From all candidates to the finalists: the best that differ enough, polished if asked."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.attributes import Term
from flexi_jax.search.beam import attribute_sets
from flexi_jax.search.candidates import GAIN, Candidates
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.objective import Objective
from flexi_jax.search.overlap import Cover, Overlaps
from flexi_jax.search.polish import Polisher
from flexi_jax.search.pruning import pruned
from flexi_jax.search.runner import Runner

# The best rule before polishing is often not the best after it, so several compete for the lead.
N_LEADERS = 4
# Below the lead of a diverse report, a condition or value must add this share of the quality.
WORTHWHILE_GAIN = 0.005
_ATTEMPTS_PER_PLACE = 10


class Finalist(NamedTuple):
    terms: tuple[Term, ...]
    cover: Cover
    support: int
    found: float  # the quality that the search saw
    origin: "Finalist | None" = None  # what it was polished from


def plain_finalists(
    pool: Candidates, table: CodedTable, count: int, max_overlap: float
) -> list[Finalist]:
    """Go down the ranked pool, and keep each rule that overlaps no kept one too much."""
    if max_overlap == 1:
        chosen = table.distinct(pool, count)
    else:
        overlaps, kept = Overlaps(max_overlap, table.shards.gather), [pool.at(np.s_[:0])]
        for group, covers in _apart(pool, table, overlaps):
            for index in _still_allowed(group, covers, overlaps):
                overlaps.add(covers[index].copy(), int(group.support[index]))
                kept.append(group.at([index]))
            if len(kept) > count:
                break
        chosen = Candidates.joined(kept[: count + 1])
    return _as_finalists(chosen._replace(rules=table.shortened(chosen)), table)


def polished_finalists(
    pool: Candidates,
    table: CodedTable,
    count: int,
    max_overlap: float,
    guide: Objective,
    polisher: Polisher,
    runner: Runner,
) -> list[Finalist]:
    """As `plain_finalists`, but each rule is polished before the next is held against it."""
    overlaps = Overlaps(max_overlap, table.shards.gather)
    least_gain = GAIN if max_overlap == 1 else WORTHWHILE_GAIN

    def contenders() -> Iterator[Finalist]:
        seen: set[frozenset[Term]] = set()
        for group, covers in _apart(pool.at(pool.improves(least_gain)), table, overlaps):
            if guide.scoring.kernel is None and group.rules[:, 1:].any():
                group = pruned(group, table, guide, least_gain)
                covers = table.host_covers(group.rules)
            for index in _still_allowed(group, covers, overlaps):
                finalist = _finalist(group, index, covers[index].copy(), table)
                if frozenset(finalist.terms) not in seen:
                    seen.add(frozenset(finalist.terms))
                    yield finalist

    finalists = _best_leader(pool, table, polisher, overlaps, runner)
    for leader in finalists:
        overlaps.add(leader.cover, leader.support)
    queue = contenders()
    for _ in range(_ATTEMPTS_PER_PLACE * count):
        if len(finalists) >= count or (contender := next(queue, None)) is None:
            break
        if polished := polisher.polish(contender.terms, overlaps.allows, least_gain):
            support = overlaps.support(polished.cover)
            overlaps.add(polished.cover, support)
            finalists.append(Finalist(*polished[:2], support, contender.found, contender))
            runner.advance(1 / count)
    return finalists


def _best_leader(
    pool: Candidates, table: CodedTable, polisher: Polisher, overlaps: Overlaps, runner: Runner
) -> list[Finalist]:
    pool = pool.at(pool.improves(GAIN))
    first_of_set = np.unique(attribute_sets(pool, table), return_index=True)[1]
    leaders = _as_finalists(pool.at(np.sort(first_of_set)[:N_LEADERS]), table)
    outcomes = runner.map(lambda x: polisher.polish(x.terms, lambda _: True, GAIN), leaders)
    best: list[Finalist] = []
    record = -np.inf
    for leader, polished in zip(leaders, outcomes, strict=True):
        if polished is not None and polished.quality > record * (1 + 5 * GAIN):
            support, record = overlaps.support(polished.cover), polished.quality
            best = [Finalist(*polished[:2], support, leader.found, leader)]
    return best


def _apart(
    pool: Candidates, table: CodedTable, overlaps: Overlaps
) -> Iterator[tuple[Candidates, Annotated[np.ndarray, "n words"]]]:
    """In groups that are worth a device call: the candidates that `overlaps` allows by then."""
    lanes, waiting, covers = table.layout.lanes, [], []
    for start in range(0, pool.size, lanes):
        group = pool.at(np.s_[start : start + lanes])
        own = table.host_covers(group.rules)
        allowed = overlaps.allowed(own, group.support)
        if len(allowed):
            waiting.append(group.at(allowed))
            covers.append(own[allowed])
        if waiting and (4 * sum(map(len, covers)) >= lanes or start + lanes >= pool.size):
            yield Candidates.joined(waiting), np.concatenate(covers)
            waiting, covers = [], []


def _still_allowed(
    group: Candidates, covers: Annotated[np.ndarray, "n words"], overlaps: Overlaps
) -> Iterator[int]:
    """Indices into the group, while the caller adds to `overlaps`."""
    waiting = overlaps.allowed(covers, group.support)
    while len(waiting):
        known = len(overlaps)
        yield waiting[0]
        waiting = waiting[1:]
        if len(overlaps) > known:
            waiting = waiting[overlaps.allowed(covers[waiting], group.support[waiting], known)]


def _as_finalists(chosen: Candidates, table: CodedTable) -> list[Finalist]:
    covers = table.host_covers(chosen.rules)
    return [_finalist(chosen, index, cover, table) for index, cover in enumerate(covers)]


def _finalist(candidates: Candidates, index: int, cover: Cover, table: CodedTable) -> Finalist:
    terms = table.terms(candidates.rules[index])
    return Finalist(terms, cover, int(candidates.support[index]), float(candidates.quality[index]))
