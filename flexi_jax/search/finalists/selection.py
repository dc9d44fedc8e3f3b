"""From all candidates to the finalists: the best that differ enough, polished if asked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Term
from flexi_jax.kernels.candidates import (
    ATTRIBUTE,
    GAIN,
    Candidates,
    Rules,
    hash_attributes,
    order_with_ties,
    without_condition,
)
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover
from flexi_jax.search.finalists.overlap import Overlaps, unseen
from flexi_jax.search.finalists.pruning import Pruner
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.measured import MeasurePolisher
from flexi_jax.search.polishing.polisher import Apart, Polished
from flexi_jax.search.runner import Runner

# The best rule before polishing is often not the best after it, so several compete for the lead.
N_LEADERS = 4
# Below the lead of a diverse report, a condition or value must add this share of the quality.
WORTHWHILE_GAIN = 0.005
# Work for several threads. Fixed, so that the result does not depend on the machine.
_POLISHED_AT_ONCE = 4
_SCREENED_AT_ONCE, _SMALLEST_BATCH = 64, 16


class Finalist(NamedTuple):
    terms: tuple[Term, ...]
    cover: Cover
    support: int
    found: float  # the quality that the search saw
    origin: Candidates | None = None  # the one that it was polished from


def plain_finalists(
    pool: Candidates, table: CodedTable, count: int, max_overlap: float, pool_size: int
) -> list[Finalist]:
    """Go down the pool from the best, and keep each rule that overlaps no kept one too much."""
    pool = pool.at(pool.ranking())
    kept, covers = [pool.at(np.s_[:0])], list[Cover]()
    if max_overlap == 1:
        # Each level keeps only so many, so further down the pool lacks some of the best.
        pool, seen = pool.at(np.s_[:pool_size]), set[tuple[int, ...]]()
        for start in range(0, pool.size, _SCREENED_AT_ONCE):
            if len(covers) < count:
                batch = pool.at(np.s_[start : start + _SCREENED_AT_ONCE])
                own = table.host_covers(batch.rules)
                kept.append(
                    batch.at(taken := unseen(own, seen, table.shards)[: count - len(covers)])
                )
                covers += list(own[taken])
    else:
        overlaps = Overlaps(max_overlap, table.shards)
        batches = _allowed_batches(pool, table, overlaps)
        while len(overlaps) < count and (allowed := next(batches, None)) is not None:
            own = table.host_covers(allowed.rules)
            taken = overlaps.admit(own, allowed.support, count - len(overlaps))
            kept.append(allowed.at(taken))
            covers += list(own[taken])
    chosen = Candidates.joined(kept)
    rules = map(table.terms, _shortened(chosen, table))
    return list(map(Finalist, rules, covers, chosen.support.tolist(), chosen.quality.tolist()))


def polished_finalists(
    pools: list[Candidates],
    count: int,
    max_overlap: float,
    guide: Objective,
    polisher: MeasurePolisher,
    runner: Runner,
) -> list[Finalist]:
    """As `plain_finalists`, but rules are polished before later ones are held against them.

    They come from the last of the pools. The leaders of all compete for the first place.
    """
    table, pools = guide.table, [pool.at(pool.ranking()) for pool in pools if pool.size]
    if not pools:
        return []
    report = _Report(max_overlap, count, polisher, runner)
    leader, polished = _best_leader(pools, table, polisher)
    report.keep(polished, leader.quality[0], leader)
    exponent = polisher.objective.size_exponent(polished.cover)
    pruner, pool = Pruner(guide, report.least_gain, exponent, runner), pools[-1]
    pool = pruner.plausible(pool) if max_overlap < 1 else pool.at(pool.improves)
    batches = _allowed_batches(pool, table, report.overlaps)
    while report.n_wanted and (batch := next(batches, None)) is not None:
        report.take_from(pruner.pruned(batch))
    return report.finalists


def confirmed_finalists(
    guesses: list[Finalist],
    least_quality: float,
    count: int,
    max_overlap: float,
    polisher: MeasurePolisher,
    runner: Runner,
) -> list[Finalist]:
    """A sample's finalists, polished on all rows; none if the first misses `least_quality`."""
    report, waiting = _Report(max_overlap, count, polisher, runner), guesses[1:]
    polisher.zoom_in([x.terms for x in guesses])
    (leader,) = polisher.polish([guesses[0].terms], GAIN, Apart())
    if not leader.quality >= least_quality:
        return []
    report.keep(leader, guesses[0].found, None)
    while (n := report.n_wanted) and waiting:
        report.polish_and_keep(waiting[:n], have_covers=False)
        waiting = waiting[n:]
    return report.finalists


class _Report:
    """The finalists so far, which later ones must keep apart from."""

    def __init__(
        self, max_overlap: float, count: int, polisher: MeasurePolisher, runner: Runner
    ) -> None:
        self.finalists: list[Finalist] = []
        self.overlaps = Overlaps(max_overlap, polisher.objective.table.shards)
        self.least_gain = GAIN if max_overlap == 1 else WORTHWHILE_GAIN
        self._count, self._polisher, self._runner = count, polisher, runner

    @property
    def n_wanted(self) -> int:
        """In the next batch."""
        return min(self._count - len(self.finalists), _POLISHED_AT_ONCE)

    def keep(self, polished: Polished, found: float, origin: Candidates | None) -> None:
        support = self.overlaps.support(polished.cover)
        self.overlaps.add(polished.cover, support)
        self.finalists.append(Finalist(*polished[:2], support, float(found), origin))
        self._runner.advance(1 / self._count)

    def take_from(self, candidates: Candidates) -> None:
        """A few at a time that are apart from the finalists and from each other."""
        table, overlaps, sizes = self._polisher.objective.table, self.overlaps, candidates.support
        covers, waiting, known = table.host_covers(candidates.rules), np.arange(candidates.size), 0

        def rough(place: int) -> Finalist:
            terms, origin = table.terms(candidates.rules[place]), candidates.at([place])
            return Finalist(terms, covers[place], sizes[place], origin.quality[0], origin)

        while len(waiting) and self.n_wanted:
            waiting, known = overlaps.allowed(covers, sizes, waiting, known), len(overlaps)
            if batch := overlaps.emptied().admit(covers, sizes, self.n_wanted, waiting):
                waiting = np.setdiff1d(waiting, batch, assume_unique=True)
                self.polish_and_keep(list(map(rough, batch)))

    def polish_and_keep(self, batch: list[Finalist], have_covers: bool = True) -> None:
        """If they `have_covers` of this table's rows, those are known to be allowed so far."""
        overlaps = self.overlaps
        since = len(overlaps) if have_covers else 0

        def polish(rough: list[Finalist]) -> list[Polished]:
            return self._polisher.polish([x.terms for x in rough], self.least_gain, overlaps.apart)

        for rough, polished in zip(batch, polish(batch), strict=True):
            if polished.quality == -np.inf:  # too few rows, which a sample could not tell
                continue
            if overlaps.allows(polished.cover, since):
                self.keep(polished, rough.found, rough.origin)
            elif have_covers and overlaps.allows(rough.cover, since):  # it grew into another
                self.keep(polish([rough])[0], rough.found, rough.origin)


def _allowed_batches(
    pool: Candidates, table: CodedTable, overlaps: Overlaps
) -> Iterator[Candidates]:
    """The candidates that `overlaps` allows by then, in batches that are worth a device call."""
    found: list[int] = []
    for start in range(0, pool.size, _SCREENED_AT_ONCE):
        own = np.s_[start : start + _SCREENED_AT_ONCE]
        found.extend(
            start + overlaps.allowed(table.host_covers(pool.rules[own]), pool.support[own])
        )
        if len(found) >= _SMALLEST_BATCH or (found and own.stop >= pool.size):
            yield pool.at(np.array(found))
            found = []


def _best_leader(
    pools: list[Candidates], table: CodedTable, polisher: MeasurePolisher
) -> tuple[Candidates, Polished]:
    parts = []
    for pool in reversed(pools):
        sound = np.flatnonzero(pool.improves | (np.arange(pool.size) == 0))
        first_of_set = np.unique(hash_attributes(pool.rules[sound]), return_index=True)[1]
        parts.append(pool.at(sound[np.sort(first_of_set)[:N_LEADERS]]))
    rivals = Candidates.joined(parts)
    outcomes = polisher.polish(list(map(table.terms, rivals.rules)), GAIN, Apart())
    best = order_with_ties(np.array([x.quality for x in outcomes]), np.arange(len(outcomes)))[0]
    return rivals.at(np.s_[best : best + 1]), outcomes[best]


def _shortened(chosen: Candidates, table: CodedTable) -> Rules:
    """The rules without conditions that the others imply."""
    rules = chosen.rules.copy()
    # The last condition of a rule always narrows it.
    for position in reversed(range(rules.shape[1] - 1)):
        tried = np.flatnonzero(rules[:, position + 1, ATTRIBUTE] >= 0)
        without = without_condition(rules[tried], position)
        same = table.supports(without) == chosen.support[tried]
        rules[tried[same]] = without[same]
    return rules
