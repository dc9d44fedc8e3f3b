"""`mine(search="exact")`: the beam's job, with the best rules of the whole space added."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Attribute
from flexi_jax.kernels.candidates import GAIN, Candidates
from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.mining import plan
from flexi_jax.mining.options import Options
from flexi_jax.mining.ranked.job import Outcome, run_job
from flexi_jax.mining.task import Task
from flexi_jax.phrases import keyword, option
from flexi_jax.results.certificate import Certificate
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover
from flexi_jax.search.exact.axes import on_initial_bins
from flexi_jax.search.exact.limits import SearchLimits
from flexi_jax.search.exact.scanner import Scanner
from flexi_jax.search.exact.search import Proof, exact_search
from flexi_jax.search.exact.space import Space
from flexi_jax.search.exact.top_k import RatedRules
from flexi_jax.search.finalists.overlap import Overlaps
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner

# Rules kept beyond `top_k`: a few, so that ties at the last place are seen, or many to choose from.
_SPARE, _SPARE_TO_CHOOSE = 8, 256
_NEAR_TIE = 1e-3
# The report's qualities and the exact search's may differ by this share through rounding alone.
_ROUNDING = 2e-5


def check_exact(task: Task, options: Options) -> None:
    if not task.target.measure.has_statistics:
        raise ValueError(
            f"{keyword('search', 'exact')} needs a measure of sums over rows, and qr compares "
            f"pairs of rows; use {keyword('search', 'beam')}, or another measure such as 'zscore' "
            "for one number or 'kl' for classes"
        )
    if options.n_permutations and options.time_limit not in (None, math.inf):
        raise ValueError(
            "p-values need each shuffle to be searched as far as the real target, which a "
            f"{option('time_limit')} cannot promise; leave out {option('time_limit')} or "
            f"{option('n_permutations')}"
        )


def run_exact(
    attributes: Sequence[Attribute], task: Task, options: Options, runner: Runner
) -> tuple[Outcome, Certificate]:
    target, shards, n_bins = task.target, task.shards, options.n_exact_bins
    polished = options.polish is not None
    if not attributes:
        return Outcome(), Certificate(True, 0.0, 0, 0, n_bins, 0, 0, polished)
    coding = plan.count_codes(target.measure), n_bins
    if not polished:
        attributes = on_initial_bins(attributes, target.weights, *coding, shards.gather)
    chunks = Chunks(shards, task.backend.chunk_rows)
    space = Space(attributes, target.weights, chunks, *coding, options.depth)
    remedy = f"leave out columns with very many values, or raise {option('min_support')}"
    plan.refuse_beyond_memory({}, {remedy: space.n_bytes}, shards)
    widen = _Widen(space, options, runner)
    found = run_job(attributes, target, options, shards, task.backend, runner, widen)

    assert widen.real is not None
    (proof, table), unit = widen.real, target.measure.unit(target.spread)
    covers = [x.cover for x in found.finalists]
    # The report rates a rule again, with other rounding.
    qualities = np.maximum(np.abs(found.qualities) / unit, [x.found for x in found.finalists])
    places = _count_proven(proof, covers, qualities, options.max_overlap, table)
    bound = max(proof.top.best.quality.max(initial=0), proof.unsearched)
    optimal = places > 0 or (proof.finished and not covers)
    sizes = space.n_rules, space.depth, n_bins, proof.depth, places
    return found, Certificate(optimal, float(bound) * unit, *sizes, polished)


class _Widen:
    """Adds the exact search's rules to the beam's pool.

    The first call is for the real target, and the others are for its shuffles.
    """

    def __init__(self, space: Space, options: Options, runner: Runner) -> None:
        self._space, self._options, self._runner = space, options, runner
        self.real: tuple[Proof, CodedTable] | None = None

    def __call__(self, objective: Objective, pool: Candidates) -> Candidates:
        table, rows = objective.table, objective.scoring.rows
        options, measure, runner = self._options, objective.scoring.measure, self._runner
        limits = SearchLimits(
            options.time_limit if self.real is None else math.inf, table.shards.gather
        )
        signs = DIRECTIONS[options.direction if measure.signed else "high"]
        min_support = options.fewest_rows(objective.n_rows)
        scanner = Scanner(self._space, measure, rows, signs, min_support, table.layout.backend)
        if self.real is not None:  # of a shuffle, only the best quality counts
            to_beat = float(pool.quality.max(initial=measure.negligible))
            proof = exact_search(scanner, 1, to_beat, limits, runner, share=0.0)
            return Candidates.joined([pool, _as_candidates(proof.top.best, objective)])

        runner.stage("Proving")
        plain = options.polish is None and options.max_overlap == 1
        k = options.top_k + (_SPARE if plain else _SPARE_TO_CHOOSE)
        proof = exact_search(scanner, k, measure.negligible, limits, runner)
        self.real = proof, table
        proven = _as_candidates(proof.top.best, objective)
        if plain and proof.finished:
            return proven.at(np.s_[: options.top_k])
        return _without_near_ties(Candidates.joined([proven, pool]))


def _as_candidates(found: RatedRules, objective: Objective) -> Candidates:
    """Padded like the beam's rules, and with the qualities that the exact search has found."""
    n, depth, _ = found.rules.shape
    rules = Candidates.blank(n, max(objective.table.layout.depth, depth)).rules
    rules[:, :depth] = found.rules
    return objective.candidates(rules)._replace(quality=found.quality.astype(np.float32))


def _without_near_ties(pool: Candidates) -> Candidates:
    """Ranking treats equal support and nearly equal quality as a tie, and may keep the worse rule.

    So the best rule's near-ties are dropped, and the proven best survives.
    """
    if not pool.size:
        return pool
    best = pool.quality.argmax()
    shortfall = pool.quality[best] - pool.quality
    scale = abs(pool.quality[best])
    is_slightly_worse = (shortfall > GAIN * scale) & (shortfall <= _NEAR_TIE * scale)
    return pool.at(np.flatnonzero(~is_slightly_worse | (pool.support != pool.support[best])))


def _count_proven(
    proof: Proof,
    covers: Sequence[Cover],
    qualities: Annotated[np.ndarray, "k"],
    max_overlap: float,
    table: CodedTable,
) -> int:
    """The leading subgroups for whose place no rule of the space is both better and allowed."""
    best, overlaps = proof.top.best, Overlaps(max_overlap, table.shards)
    # A rule that overlaps too much for one place does so for all later ones, and is checked once.
    unchecked = np.arange(len(best.quality))
    to_beat = qualities * (1 + _ROUNDING) + proof.top.min_quality
    for place, cover in enumerate(covers):
        if to_beat[place] < max(proof.top.threshold, proof.unsearched):
            return place
        better, unchecked = np.split(unchecked, [np.sum(best.quality[unchecked] > to_beat[place])])
        for part in table.pages(better):
            if len(overlaps.allowed(table.host_covers(best.rules[part]), best.support[part])):
                return place
        overlaps.add(cover, overlaps.support(cover))
    return len(covers)
