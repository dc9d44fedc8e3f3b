"""From all candidates to the finalists: the best that differ enough, polished if asked."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.attributes import Term
from flexi_jax.search.beam import attribute_sets, by_diversity
from flexi_jax.search.candidates import GAIN, Candidates, order_with_ties
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.objective import Objective
from flexi_jax.search.overlap import Cover, Overlaps
from flexi_jax.search.polish import Polished, Polisher
from flexi_jax.search.pruning import Pruner
from flexi_jax.search.runner import Runner

# The best rule before polishing is often not the best after it, so several compete for the lead.
N_LEADERS = 4
# Below the lead of a diverse report, a condition or value must add this share of the quality.
WORTHWHILE_GAIN = 0.005
# A third of the places go first to findings elsewhere in the table, or the variants of a strong
# one would crowd them out. They need this share of the best quality, and come from a short list.
_NOVEL_QUALITY, _NOVEL_CANDIDATES = 1 / 3, 128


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
    if not pool.size:
        return []
    overlaps, finalists = Overlaps(max_overlap, table.shards.gather), []
    least_gain = GAIN if max_overlap == 1 else WORTHWHILE_GAIN

    def keep(origin: Finalist, polished: Polished) -> None:
        support = overlaps.support(polished.cover)
        overlaps.add(polished.cover, support)
        finalists.append(Finalist(polished.terms, polished.cover, support, origin.found, origin))
        runner.advance(1 / count)

    def fill(candidates: Candidates, admitted: Overlaps, places: int) -> None:
        if len(finalists) >= places:
            return
        for group, _ in _apart(candidates, table, admitted):
            group = pruner.pruned(group)
            covers = table.host_covers(group.rules)
            for index in _still_allowed(group, covers, admitted):
                origin = _finalist(group, index, covers[index].copy(), table)
                keep(origin, polisher.polish(origin.terms, overlaps.allows, least_gain))
                if len(finalists) == places:
                    return

    keep(*_best_leader(pool, table, polisher, runner))
    exponent = polisher.objective.size_exponent(finalists[0].cover)
    pruner = Pruner(table, guide, least_gain, exponent, runner)
    if max_overlap < 1:
        strong = pool.at(pool.improves & (pool.quality >= _NOVEL_QUALITY * pool.quality[0]))
        varied = by_diversity(strong, table).at(np.s_[:_NOVEL_CANDIDATES]).ranked()
        fill(varied, overlaps.nearly_disjoint(), 1 + count // 3)
    fill(pruner.plausible(pool) if max_overlap < 1 else pool.at(pool.improves), overlaps, count)
    return finalists


def _best_leader(
    pool: Candidates, table: CodedTable, polisher: Polisher, runner: Runner
) -> tuple[Finalist, Polished]:
    pool = pool.at(pool.improves | (np.arange(pool.size) == 0))
    first_of_set = np.unique(attribute_sets(pool, table), return_index=True)[1]
    leaders = _as_finalists(pool.at(np.sort(first_of_set)[:N_LEADERS]), table)
    outcomes = runner.map(lambda x: polisher.polish(x.terms, lambda _: True, GAIN), leaders)
    best = order_with_ties(np.array([x.quality for x in outcomes]), np.arange(len(outcomes)))[0]
    return leaders[best], outcomes[best]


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
