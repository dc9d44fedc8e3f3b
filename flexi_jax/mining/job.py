"""A search from coded attributes to its finalists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.codes.attributes import Attribute
from flexi_jax.kernels.shards import Shards
from flexi_jax.measures import QR
from flexi_jax.measures.tally import Rows
from flexi_jax.mining import plan
from flexi_jax.mining.options import Options
from flexi_jax.search import beam
from flexi_jax.search.candidates import Candidates
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.level import Refiner
from flexi_jax.search.objective import Objective, Scorings, additive_scorings
from flexi_jax.search.polish import Polisher
from flexi_jax.search.qr_scorings import qr_scorings
from flexi_jax.search.ranking import rank_finalists
from flexi_jax.search.runner import Runner
from flexi_jax.search.selection import Finalist, plain_finalists, polished_finalists
from flexi_jax.search.significance import best_by_chance, p_values
from flexi_jax.table.target import Target


class Outcome(NamedTuple):
    finalists: Sequence[Finalist] = ()
    qualities: Sequence[float] = ()
    p_values: Sequence[float | None] = ()
    approximate: bool = False


def run_job(
    attributes: Sequence[Attribute],
    target: Target,
    options: Options,
    shards: Shards,
    backend: Backend,
    runner: Runner,
) -> Outcome:
    runner.stage("Preparing")
    scorings = _scorings(target, options, shards, backend, runner)
    binnings, n_codes = (
        plan.slot_binnings(options.binning, attributes),
        plan.count_codes(target.measure),
    )
    layout = plan.choose_layout(
        binnings[0], n_codes, scorings.search.n_sums, options.beam_width, backend
    )
    table = CodedTable(attributes, shards, layout, runner)
    asked = options.direction, options.fewest_rows(target.n_rows), shards, layout
    distinct = {id(scoring): scoring for scoring in scorings[:3]}
    objectives = {key: Objective.of(scoring, *asked) for key, scoring in distinct.items()}
    guide, polish_guide, judge = (objectives[id(scoring)] for scoring in scorings[:3])

    keep, tails = plan.count_returned(options), _tail_shares(options)
    refiner = Refiner(table, guide, *binnings, keep, tails, runner)
    depth = min(options.depth, len(attributes))
    prefer = beam.by_quality if options.max_overlap == 1 else beam.by_diversity

    def search(targets: tuple[Rows, ...], share: float) -> list[Candidates]:
        return beam.beam_search(refiner, targets, depth, options.beam_width, prefer, share)

    runner.stage("Searching")
    (pool,) = search((guide.scoring.rows,), 1.0)
    pool = pool.at(pool.quality > target.measure.negligible).ranked()

    runner.stage("Polishing" if options.polish else "Selecting")
    estimated = guide is not judge or getattr(target.measure, "method", None) == "subsample"
    count = _count_finalists(options, estimated)
    wanted = pool, table, count, options.max_overlap
    if options.polish:
        polisher = Polisher(table, polish_guide, options.polish)
        finalists = polished_finalists(*wanted, guide, polisher, runner)
    else:
        finalists = plain_finalists(*wanted, runner)

    runner.stage("Scoring")
    undoable = options.polish is not None and polish_guide is not judge
    ranked = rank_finalists(finalists, judge, options.top_k, options.max_overlap, undoable, runner)
    finalists = [finalist for finalist, _ in ranked]

    significance: Sequence[float | None] = [None] * len(ranked)
    if options.n_permutations and ranked:
        runner.stage("Permuting")
        by_chance = best_by_chance(search, guide, options.n_permutations, options.seed)
        significance = p_values(np.array([x.found for x in finalists]), by_chance).tolist()
    approximate = isinstance(target.measure, QR) and judge.scoring.kernel is None
    return Outcome(finalists, [q * scorings.unit for _, q in ranked], significance, approximate)


def _scorings(
    target: Target, options: Options, shards: Shards, backend: Backend, runner: Runner
) -> Scorings:
    arrays = target.y, target.weights, target.spread, shards
    if isinstance(target.measure, QR):
        polish = options.polish is not None
        return qr_scorings(target.measure, *arrays, backend, runner, polish=polish)
    return additive_scorings(target.measure, *arrays)


def _tail_shares(options: Options) -> np.ndarray | None:
    """Parts of a parent that just stay apart from it, and smaller ones that also miss its siblings.

    Without polishing there are none, so that all bounds are the binning's.
    """
    if options.polish is None or not 0 < options.max_overlap < 1:
        return None
    return options.max_overlap * np.array([1, 0.6], np.float32)


def _count_finalists(options: Options, estimated: bool) -> int:
    """More than are reported, if their order may change when they are scored exactly."""
    if not estimated:
        return options.top_k
    if options.polish or options.max_overlap < 1:
        return 2 * options.top_k + 10
    return max(5 * options.top_k, 128)
