"""`mine(search="exact")`: the beam's job, with the best rules of the whole space added."""

import math
from collections.abc import Sequence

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
from flexi_jax.search.exact.axes import on_initial_bins
from flexi_jax.search.exact.limits import SearchLimits
from flexi_jax.search.exact.places import as_candidates, count_proven
from flexi_jax.search.exact.scanner import Scanner
from flexi_jax.search.exact.search import Proof, exact_search
from flexi_jax.search.exact.space import Space
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner

# Leaders beyond `top_k`: a few, so that ties at the last place are seen, or many to choose from.
_SPARE, _SPARE_TO_CHOOSE = 8, 256
# Selection takes rules of equal support within a smaller share of quality for one, and may keep
# the worse.
_MISTAKEN_FOR_THE_BEST = 1e-3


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
    goal, shards, n_bins = task.target, task.shards, options.n_exact_bins
    polished = options.polish is not None
    if not attributes:
        return Outcome(), Certificate(True, 0.0, 0, 0, n_bins, 0, 0, polished)
    coding = plan.count_codes(goal.measure), n_bins
    if not polished:
        attributes = on_initial_bins(attributes, goal.weights, *coding, shards.gather)
    chunks = Chunks(shards, task.backend.chunk_rows)
    space = Space(attributes, goal.weights, chunks, *coding, options.depth)
    remedy = f"leave out columns with very many values, or raise {option('min_support')}"
    plan.refuse_beyond_memory({}, {remedy: space.n_bytes}, shards)
    widen = _Widen(space, options, runner)
    found = run_job(attributes, goal, options, shards, task.backend, runner, widen)

    assert widen.real is not None
    (proof, table), unit = widen.real, goal.measure.unit(goal.spread)
    covers = [x.cover for x in found.finalists]
    # The report rates a rule again, with other rounding.
    qualities = np.maximum(np.abs(found.qualities) / unit, [x.found for x in found.finalists])
    places = count_proven(proof, covers, qualities, options.max_overlap, table)
    bound = max(proof.leaders.rules.quality.max(initial=0), proof.unsearched)
    optimal = places > 0 or (proof.finished and not covers)
    sizes = space.n_rules, space.depth, n_bins, proof.depth, places
    return found, Certificate(optimal, float(bound) * unit, *sizes, polished)


class _Widen:
    """The first call is for the real target, and the others are for its shuffles."""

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
        asked = signs, options.fewest_rows(objective.n_rows), table.layout.backend
        scanner = Scanner(self._space, measure, rows, *asked)
        if self.real is not None:  # only the best quality counts
            least = float(pool.quality.max(initial=measure.negligible))
            rules = exact_search(scanner, 1, least, limits, runner, share=0.0).leaders.rules
            return Candidates.joined([pool, as_candidates(rules, objective)])

        runner.stage("Proving")
        plain = options.polish is None and options.max_overlap == 1
        count = options.top_k + (_SPARE if plain else _SPARE_TO_CHOOSE)
        proof = exact_search(scanner, count, measure.negligible, limits, runner)
        self.real = proof, table
        leaders = as_candidates(proof.leaders.rules, objective)
        if plain and proof.finished:
            return leaders.at(np.s_[: options.top_k])
        return _without_doubles_of_the_best(Candidates.joined([leaders, pool]))


def _without_doubles_of_the_best(pool: Candidates) -> Candidates:
    if not pool.size:
        return pool
    best = pool.quality.argmax()
    shortfall = pool.quality[best] - pool.quality
    near = [shortfall <= x * abs(pool.quality[best]) for x in (GAIN, _MISTAKEN_FOR_THE_BEST)]
    return pool.at(np.flatnonzero(near[0] | ~near[1] | (pool.support != pool.support[best])))
