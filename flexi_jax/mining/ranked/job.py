"""A search from coded attributes to its finalists."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.codes.attributes import Attribute
from flexi_jax.kernels.candidates import Candidates
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.kernels.tallies import Channels
from flexi_jax.measures import QR, Measure
from flexi_jax.measures.tally import Rows
from flexi_jax.mining import plan
from flexi_jax.mining.options import Options
from flexi_jax.mining.ranked.preparation import prepare_polishing, prepare_search
from flexi_jax.search.beam.measured import MeasureScorer
from flexi_jax.search.beam.search import beam_levels
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.finalists.ranking import rank_finalists
from flexi_jax.search.finalists.selection import Finalist, plain_finalists, polished_finalists
from flexi_jax.search.finalists.significance import Permutations, p_values
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.measured import MeasurePolisher
from flexi_jax.search.qr_scorings import qr_scorings
from flexi_jax.search.runner import Runner
from flexi_jax.search.scoring import Scorings, additive_channels, additive_scorings
from flexi_jax.table.target import Target

# Adds the rules of another search to the beam's pool, for the real target or a shuffled one.
Widen = Callable[[Objective, CodedTable, Rows, Candidates], Candidates]


class Outcome(NamedTuple):
    finalists: Sequence[Finalist] = ()
    qualities: Sequence[float] = ()
    p_values: Sequence[float | None] = ()
    approximate: bool = False


def prepare_job(
    target: Target, options: Options, shards: Shards, backend: Backend, n_columns: int
) -> None:
    """Start to compile what `run_job` will need, as far as the target and the options tell."""
    measure = target.measure
    if isinstance(measure, QR):  # its channels depend on the target's values
        return
    channels = additive_channels(measure, target.y.shape[1:], target.weights is not None)
    layout = _layout(measure, channels, options, backend, n_columns)
    prepare_search(measure, channels, options.binning, layout, shards)
    if options.polish:
        prepare_polishing(measure, channels, layout, shards)


def run_job(
    attributes: Sequence[Attribute],
    target: Target,
    options: Options,
    shards: Shards,
    backend: Backend,
    runner: Runner,
    widen: Widen | None = None,
) -> Outcome:
    runner.stage("Preparing")
    scorings = _scorings(target, options, shards, backend, runner)
    layout = _layout(target.measure, scorings.search.channels, options, backend, len(attributes))
    if isinstance(target.measure, QR):
        _prepare_qr(scorings, options, layout, shards)
    table = CodedTable(attributes, shards, layout, runner)
    asked = options.direction, options.fewest_rows(target.n_rows), table
    distinct = {id(scoring): scoring for scoring in scorings[:3]}
    objectives = {key: Objective.of(scoring, *asked) for key, scoring in distinct.items()}
    guide, polish_guide, judge = (objectives[id(scoring)] for scoring in scorings[:3])

    binning = plan.slot_binning(options.binning, attributes)
    sizes = min(options.depth, len(attributes)), options.beam_width

    def search(objective: Objective, share: float) -> list[Candidates]:
        """The beam's pool, and then the widened one, if any."""
        scorer = MeasureScorer(objective, binning, _tail_shares(options), runner)
        levels = beam_levels(table, scorer, target.n_rows, *sizes, options.max_overlap < 1, share)
        pool = Candidates.joined(jax.device_get([level.pool for level in levels]))
        return [pool, widen(objective, table, objective.scoring.rows, pool)] if widen else [pool]

    runner.stage("Searching")
    pools = [
        x.at(np.flatnonzero(x.quality > target.measure.negligible)) for x in search(guide, 1.0)
    ]

    runner.stage("Polishing" if options.polish else "Selecting")
    estimated = guide is not judge or getattr(target.measure, "method", None) == "subsample"
    count = _count_finalists(options, estimated)
    if options.polish:
        polisher = MeasurePolisher(polish_guide, options.polish, runner)
        finalists = polished_finalists(pools, count, options.max_overlap, guide, polisher, runner)
    else:
        finalists = plain_finalists(pools[-1], table, count, options.max_overlap, runner)

    runner.stage("Scoring")
    undoable = options.polish is not None and polish_guide is not judge
    ranked = rank_finalists(finalists, judge, options.top_k, options.max_overlap, undoable, runner)
    finalists = [finalist for finalist, _ in ranked]

    significance: Sequence[float | None] = [None] * len(ranked)
    if options.n_permutations and ranked:
        runner.stage("Permuting")
        arrays = target.y, target.weights, target.spread, target.groups
        draws = Permutations(options.n_permutations, options.seed, target.measure, *arrays, shards)

        def best_quality(rows: Rows) -> float:
            objective = Objective.of(guide.scoring._replace(rows=rows), *asked)
            return search(objective, 1 / draws.n_draws)[-1].quality.max(initial=-np.inf)

        by_chance = draws.best_by_chance(best_quality, guide.scoring.rows)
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


def _layout(
    measure: Measure, channels: Channels, options: Options, backend: Backend, n_columns: int
) -> Layout:
    """The same for all usual options, so that others compile nothing."""
    sizes = plan.count_codes(measure), channels.n_sums, plan.MOST_LANES
    layout = plan.choose_layout(options.binning, *sizes, backend)
    depth, count = min(options.depth, n_columns), _count_finalists(options, isinstance(measure, QR))
    # The pool must fill the beam and the report, even if many of its rules have one cover.
    pool = max(16 * max(options.beam_width, count), 32 * n_columns)
    return layout.enlarged(depth, max((depth - 1) * options.beam_width, count), pool)


def _prepare_qr(scorings: Scorings, options: Options, layout: Layout, shards: Shards) -> None:
    search, polish = scorings.search, scorings.polish
    if search.kernel is None:
        prepare_search(search.measure, search.channels, options.binning, layout, shards)
    if options.polish:
        prepare_polishing(polish.measure, polish.channels, layout, shards)


def _tail_shares(options: Options) -> np.ndarray:
    """Inside a good parent the best bins mostly trim a few rows, and polishing cannot leave those.

    Without polishing there are no tails, so that all bounds are the binning's.
    """
    wanted = options.polish is not None and options.max_overlap < 1
    return np.array([1, 0.6], np.float32) * np.float32(options.max_overlap * wanted)


def _count_finalists(options: Options, estimated: bool) -> int:
    """More than are reported, if their order may change when they are scored exactly."""
    if not estimated:
        return options.top_k
    if options.polish or options.max_overlap < 1:
        return 2 * options.top_k + 10
    return max(5 * options.top_k, 128)
