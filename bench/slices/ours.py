"""Our two answers to a peer's question: `mine` under the peer's own score, and `weak_slices`."""

from dataclasses import dataclass

import jax.numpy as jnp
import pandas as pd
from jax import Array

import flexi_jax as fx
from bench.slices.scores import DEPTH, RACES, ROC_EXPONENT, SLICELINE_ALPHA
from flexi_jax.measures.auc import SCORE_BINS, binned_auc
from flexi_jax.measures.base import ratio


@dataclass(frozen=True)
class SliceLineScore(fx.Metric):
    metric: str = "log_loss"

    def score(self, inside: fx.Sums, overall: fx.Sums) -> Array:
        error = ratio(inside.sums[0], inside.size) / (overall.sums[0] / overall.size) - 1
        size = ratio(overall.size, inside.size) - 1
        return SLICELINE_ALPHA * error - (1 - SLICELINE_ALPHA) * size


@dataclass(frozen=True)
class RocQuality(fx.Metric):
    metric: str = "auc"

    def score(self, inside: fx.Sums, overall: fx.Sums) -> Array:
        negatives, positives = inside.sums[:SCORE_BINS].sum(0), inside.sums[SCORE_BINS:].sum(0)
        balance = ratio(jnp.minimum(negatives, positives), jnp.maximum(negatives, positives))
        gap = binned_auc(overall.sums)[0] - binned_auc(inside.sums)[0]
        return gap * (inside.size * balance) ** ROC_EXPONENT


MEASURES = {
    "sliceline": SliceLineScore(),
    "divexplorer": fx.Weakness("fpr", exponent=0),
    "pysubgroup": RocQuality(),
}


def ranking(peer: str, table: pd.DataFrame) -> fx.Result:
    support, measure = RACES[peer].min_support, MEASURES[peer]
    return fx.mine(
        table,
        ["y", "p"],
        measure=measure,
        depth=DEPTH,
        top_k=1,
        min_support=support,
        progress=False,
    )


def report(peer: str, table: pd.DataFrame) -> fx.Result:
    race = RACES[peer]
    return fx.weak_slices(
        table, "y", "p", race.metric, depth=DEPTH, min_support=race.min_support, progress=False
    )
