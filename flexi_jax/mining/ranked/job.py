"""A search from coded attributes to the ranked finalists and their p-values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.codes.attributes import Attribute
from flexi_jax.kernels.candidates import Candidates
from flexi_jax.measures.tally import Rows
from flexi_jax.mining.options import Options
from flexi_jax.mining.ranked.preparation import prepare_polishing, prepare_search
from flexi_jax.mining.ranked.sampled import finalists_from_a_sample, samples
from flexi_jax.mining.ranked.search import Search, choose_layout, is_plain
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.finalists.ranking import rank_finalists
from flexi_jax.search.finalists.selection import Finalist
from flexi_jax.search.finalists.significance import Permutations, p_values
from flexi_jax.search.objective import Objective
from flexi_jax.search.qr_scorings import qr_scorings
from flexi_jax.search.runner import Runner
from flexi_jax.search.scoring import Scorings, additive_channels, additive_scorings
from flexi_jax.table.target import Target

# Adds the rules of another search to the beam's pool, for the real target or a shuffled one.
Widen = Callable[[Objective, Candidates], Candidates]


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
    if not measure.has_statistics:  # its channels depend on the target's values
        return
    weighted = target.weights is not None or samples(target, options)
    channels = additive_channels(measure, target.y.shape[1:], weighted)
    layout = choose_layout(measure, channels, options, backend, n_columns)
    if options.polish:  # first, as it is the slowest to compile
        prepare_polishing(measure, channels, layout, shards)
    prepare_search(measure, channels, options.binning, layout, shards)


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
    min_support = options.fewest_rows(target.n_rows)
    search = Search(attributes, scorings, options, min_support, shards, backend, runner)
    if not target.measure.has_statistics:
        _prepare_qr(scorings, search)

    def pools(objective: Objective, share: float) -> list[Candidates]:
        """The beam's pool, and then the widened one, if any."""
        pool = search.pool(objective, share)
        return [pool, widen(objective, pool)] if widen else [pool]

    runner.stage("Searching")
    finalists = finalists_from_a_sample(search) if samples(target, options) else None
    while finalists is None:
        found = pools(search.guide, 1.0)
        runner.stage("Polishing" if options.polish else "Selecting")
        finalists = search.finalists(found, count := _count_finalists(search))
        if is_plain(options) and len(finalists) < count:  # very many rules may have one cover
            useful = found[-1].at(found[-1].quality > target.measure.negligible)
            finalists = None if search.enlarge_if_full(useful) else finalists

    runner.stage("Scoring")
    undoable = options.polish is not None and search.polish_guide is not search.judge
    limits = options.top_k, options.max_overlap
    ranked = rank_finalists(finalists, search.judge, *limits, undoable, runner)
    finalists = [finalist for finalist, _ in ranked]

    significance: Sequence[float | None] = [None] * len(ranked)
    if options.n_permutations and ranked:
        runner.stage("Permuting")
        arrays = target.y, target.weights, target.spread, target.groups
        draws = Permutations(options.n_permutations, options.seed, target.measure, *arrays, shards)

        def best_quality(rows: Rows) -> float:
            scoring = scorings.search._replace(rows=rows)
            objective = Objective.of(scoring, options.direction, min_support, search.table)
            return pools(objective, 1 / draws.n_draws)[-1].quality.max(initial=-np.inf)

        by_chance = draws.best_by_chance(best_quality, scorings.search.rows)
        significance = p_values(np.array([x.found for x in finalists]), by_chance).tolist()
    approximate = not target.measure.has_statistics and scorings.report.kernel is None
    return Outcome(finalists, [q * scorings.unit for _, q in ranked], significance, approximate)


def _scorings(
    target: Target, options: Options, shards: Shards, backend: Backend, runner: Runner
) -> Scorings:
    arrays = target.y, target.weights, target.spread, shards
    if not target.measure.has_statistics:
        polish = options.polish is not None
        return qr_scorings(target.measure, *arrays, backend, runner, polish=polish)
    return additive_scorings(target.measure, *arrays)


def _prepare_qr(scorings: Scorings, search: Search) -> None:
    (guide, polish, *_), place = scorings, (search.table.layout, search.table.shards)
    if guide.kernel is None:
        prepare_search(guide.measure, guide.channels, search.options.binning, *place)
    if search.options.polish:
        prepare_polishing(polish.measure, polish.channels, *place)


def _count_finalists(search: Search) -> int:
    """More than are reported, if their order may change when they are scored exactly."""
    options, method = search.options, getattr(search.guide.scoring.measure, "method", None)
    if search.guide is search.judge and method != "subsample":
        return options.top_k
    if options.polish or options.max_overlap < 1:
        return 2 * options.top_k + 10
    return max(5 * options.top_k, 128)
