"""On a long table, a sample names the rules that are worth polishing, and all rows do the rest."""

from typing import Annotated

import numpy as np

from flexi_jax.measures.tally import Rows
from flexi_jax.mining.options import Options
from flexi_jax.mining.ranked.search import Search
from flexi_jax.runtime.shards import Shards
from flexi_jax.search import sampling
from flexi_jax.search.finalists.selection import Finalist, confirmed_finalists
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.measured import MeasurePolisher
from flexi_jax.search.scoring import Scoring, Scorings
from flexi_jax.table.target import Target

SAMPLE_ROWS = 125_000
# Beyond `top_k`, since all rows may find some of the sample's finalists too close to each other.
_SPARE = 6
# If the sample's best rule keeps less of its quality on all rows, chance had a hand in its choice.
_LEAST_KEPT = 0.95


def samples(target: Target, options: Options) -> bool:
    """Without polishing, bounds would be the sample's; and a p-value needs the search it tests."""
    is_default = options.polish is not None and options.search == "beam"
    is_long = target.n_rows >= sampling.FEWEST_ROWS_SAMPLED
    may_sample = options.sample and not options.n_permutations
    return may_sample and is_default and is_long and target.measure.has_statistics


def finalists_from_a_sample(whole: Search) -> list[Finalist] | None:
    """Polished on all rows; or None, if all rows do not bear the sample out."""
    options, runner, sample = whole.options, whole.runner, _search_of_a_sample(whole)
    guesses = sample.finalists([sample.pool(sample.guide)], options.top_k + _SPARE, fine=False)
    if not guesses:
        return None
    promised = sample.guide.directed(sample.guide.score([guesses[0].cover], runner))[0]
    runner.stage("Polishing")
    assert options.polish is not None
    polisher = MeasurePolisher(whole.guide, options.polish, runner, fine=True)
    wanted = _LEAST_KEPT * promised, options.top_k, options.max_overlap
    finalists = confirmed_finalists(guesses, *wanted, polisher, runner)
    return finalists if len(finalists) >= min(len(guesses), options.top_k) else None


def _search_of_a_sample(whole: Search) -> Search:
    table, (measure, rows, _) = whole.table, whole.guide.scoring
    gather = table.shards.gather
    sample = sampling.draw_sample(_distances(whole.guide), rows.weights, SAMPLE_ROWS, gather)
    classes, weights, statistics = map(sample.of, rows)
    factors = (1 / sample.chances).astype(np.float32)
    weights = factors if weights is None else weights * factors
    statistics = None if statistics is None else statistics * factors
    scoring = Scoring(measure, Rows(classes, weights, statistics))
    # A subgroup of only a few sampled rows says nothing of its quality.
    min_support = max(int(whole.guide.criteria.min_support) * SAMPLE_ROWS // whole.guide.n_rows, 10)
    attributes = whole.runner.map(sample.attribute, table.attributes)
    place = Shards.for_rows(len(factors), table.shards.mesh, gather), table.layout.backend
    scorings = Scorings(scoring, scoring, scoring, 1.0)
    return Search(attributes, scorings, whole.options, min_support, *place, whole.runner)


def _distances(objective: Objective) -> Annotated[np.ndarray, "m"]:
    """How far each row's statistics, or the indicator of its class, lie from their means."""
    (classes, weights, statistics), overall = objective.scoring.rows, objective.overall
    if statistics is None:
        shares = (overall.mass[:, 0] / overall.size).astype(np.float32)
        return np.take(1 - shares, np.asarray(classes))
    assert overall.statistics is not None
    distances = np.zeros(statistics.shape[1], np.float32)
    for values, mean in zip(statistics, overall.statistics[:, 0] / overall.size, strict=True):
        if weights is not None:
            values = np.divide(values, weights, out=np.zeros_like(values), where=weights > 0)
        distances += np.abs(values - np.float32(mean))
    return distances
