"""From all candidates to the finalists: the best that differ enough, polished if asked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Term
from flexi_jax.search.beam.variety import attribute_sets
from flexi_jax.search.candidates import GAIN, Candidates, order_with_ties
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover
from flexi_jax.search.finalists.overlap import Overlaps
from flexi_jax.search.finalists.pruning import Pruner
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.polisher import Polished, Polisher
from flexi_jax.search.runner import Runner

# The best rule before polishing is often not the best after it, so several compete for the lead.
N_LEADERS = 4
# Below the lead of a diverse report, a condition or value must add this share of the quality.
WORTHWHILE_GAIN = 0.005
# Work for several threads. Fixed, so that the result does not depend on the machine.
_POLISHED_AT_ONCE = 4
_SCREENED_AT_ONCE, _SMALLEST_GROUP = 64, 16


class Finalist(NamedTuple):
    terms: tuple[Term, ...]
    cover: Cover
    support: int
    found: float  # the quality that the search saw
    origin: "Finalist | None" = None  # what it was polished from


def plain_finalists(
    pool: Candidates, table: CodedTable, count: int, max_overlap: float
) -> list[Finalist]:
    """Go down the pool from the best, and keep each rule that overlaps no kept one too much."""
    if max_overlap == 1:
        chosen = table.distinct(pool, count)
    else:
        overlaps, kept = Overlaps(max_overlap, table.shards), [pool.at(np.s_[:0])]
        for group in _allowed_groups(pool.ranked(), table, overlaps):
            covers = table.host_covers(group.rules)
            kept.append(group.at(overlaps.admit(covers, group.support, count - len(overlaps))))
            if len(overlaps) == count:
                break
        chosen = Candidates.joined(kept)
    return _as_finalists(chosen._replace(rules=table.shortened(chosen)), table)


def polished_finalists(
    pools: list[Candidates],
    table: CodedTable,
    count: int,
    max_overlap: float,
    guide: Objective,
    polisher: Polisher,
    runner: Runner,
) -> list[Finalist]:
    """As `plain_finalists`, but rules are polished before later ones are held against them.

    They come from the last of the pools. The leaders of all compete for the first place.
    """
    pools = [pool.ranked() for pool in pools]
    if not (pool := pools[-1]).size:
        return []
    overlaps, finalists = Overlaps(max_overlap, table.shards), []
    least_gain = GAIN if max_overlap == 1 else WORTHWHILE_GAIN

    def polish(origin: Finalist) -> Polished:
        return polisher.polish(origin.terms, overlaps.allows, least_gain)

    def keep(origin: Finalist, polished: Polished) -> None:
        support = overlaps.support(polished.cover)
        overlaps.add(polished.cover, support)
        finalists.append(Finalist(polished.terms, polished.cover, support, origin.found, origin))
        runner.advance(1 / count)

    def take_from(group: Candidates) -> None:
        covers = table.host_covers(group.rules)
        waiting, known = np.arange(group.size), 0
        while len(waiting) and (room := min(count - len(finalists), _POLISHED_AT_ONCE)):
            waiting = overlaps.allowed(covers, group.support, waiting, known)
            batch = overlaps.emptied().admit(covers, group.support, room, waiting)
            waiting, known = np.setdiff1d(waiting, batch, assume_unique=True), len(finalists)
            origins = [_finalist(group, index, covers[index].copy(), table) for index in batch]
            outcomes = runner.map(polish, origins, n_rows=table.shards.n_rows)
            for origin, polished in zip(origins, outcomes, strict=True):
                if overlaps.allows(polished.cover):
                    keep(origin, polished)
                elif overlaps.allows(origin.cover):  # it grew into another of its batch
                    keep(origin, polish(origin))

    keep(*_best_leader(pools, table, polisher, runner))
    pruner = Pruner(guide, least_gain, polisher.objective.size_exponent(finalists[0].cover), runner)
    pool = pruner.plausible(pool) if max_overlap < 1 else pool.at(pool.improves)
    groups = _allowed_groups(pool, table, overlaps)
    while len(finalists) < count and (group := next(groups, None)) is not None:
        take_from(pruner.pruned(group))
    return finalists


def _best_leader(
    pools: list[Candidates], table: CodedTable, polisher: Polisher, runner: Runner
) -> tuple[Finalist, Polished]:
    leaders: list[Finalist] = []
    for pool in reversed(pools):
        sound = pool.at(pool.improves | (np.arange(pool.size) == 0))
        first_of_set = np.unique(attribute_sets(sound, table), return_index=True)[1]
        leaders += _as_finalists(sound.at(np.sort(first_of_set)[:N_LEADERS]), table)
    outcomes = runner.map(
        lambda x: polisher.polish(x.terms, lambda _: True, GAIN),
        leaders,
        n_rows=table.shards.n_rows,
    )
    best = order_with_ties(np.array([x.quality for x in outcomes]), np.arange(len(outcomes)))[0]
    return leaders[best], outcomes[best]


def _allowed_groups(
    pool: Candidates, table: CodedTable, overlaps: Overlaps
) -> Iterator[Candidates]:
    """The candidates that `overlaps` allows by then, in groups that are worth a device call."""
    found: list[int] = []
    for start in range(0, pool.size, _SCREENED_AT_ONCE):
        own = np.s_[start : start + _SCREENED_AT_ONCE]
        found.extend(
            start + overlaps.allowed(table.host_covers(pool.rules[own]), pool.support[own])
        )
        if len(found) >= _SMALLEST_GROUP or (found and own.stop >= pool.size):
            yield pool.at(np.array(found))
            found = []


def _as_finalists(chosen: Candidates, table: CodedTable) -> list[Finalist]:
    covers = table.host_covers(chosen.rules)
    return [_finalist(chosen, index, cover, table) for index, cover in enumerate(covers)]


def _finalist(candidates: Candidates, index: int, cover: Cover, table: CodedTable) -> Finalist:
    terms = table.terms(candidates.rules[index])
    return Finalist(terms, cover, int(candidates.support[index]), float(candidates.quality[index]))
