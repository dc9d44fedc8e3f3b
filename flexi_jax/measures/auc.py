"""The AUC within row sets. It does not add up over rows, but class counts per score bin do."""

from typing import Annotated

import jax
import jax.numpy as jnp
from jax import Array

from flexi_jax.measures.base import ratio

SCORE_BINS = 32


def binned_classes(
    truth: Annotated[Array, "m"], scores: Annotated[Array, "m"], weights: Annotated[Array, "m"]
) -> Annotated[Array, "2*bins m"]:
    """One-hot rows: the negatives' bins, then the positives'. Both classes shape the bins alike."""
    positives, negatives = weights * truth, weights * (1 - truth)
    mass = ratio(positives, positives.sum()) + ratio(negatives, negatives.sum())
    order = jnp.argsort(scores)
    ties = jnp.searchsorted(scores[order], scores), jnp.searchsorted(scores[order], scores, "right")
    rank = _weight_below(mass[order], ties) / 2
    bins = jnp.minimum((rank * SCORE_BINS).astype(jnp.int32), SCORE_BINS - 1)
    cells = bins + SCORE_BINS * truth.astype(jnp.int32)
    return jax.nn.one_hot(cells, 2 * SCORE_BINS, axis=0, dtype=jnp.float32)


def binned_auc(counts: Annotated[Array, "2*bins ..."]) -> tuple[Array, Array]:
    """The AUC, with the scores of one bin as ties, and the evidence for it."""
    negatives, positives = counts[:SCORE_BINS], counts[SCORE_BINS:]
    below = jnp.cumsum(negatives, 0) - negatives / 2
    return _with_evidence((positives * below).sum(0), positives.sum(0), negatives.sum(0))


def exact_auc(
    masks: Annotated[Array, "k m"],
    truth: Annotated[Array, "m"],
    scores: Annotated[Array, "m"],
    weights: Annotated[Array, "m"],
) -> tuple[Annotated[Array, "k"], Annotated[Array, "k"]]:
    """The AUC of each mask's rows, and the evidence for it. One sort serves all masks."""
    order, ties = _ranked(scores)
    truth, weights = truth[order], weights[order]

    def within(mask: Array) -> tuple[Array, Array]:
        own = jnp.where(mask[order], weights, 0)
        positives, negatives = own * truth, own * (1 - truth)
        ordered_pairs = (positives * _weight_below(negatives, ties)).sum()
        return _with_evidence(ordered_pairs, positives.sum(), negatives.sum())

    return jax.lax.map(within, masks)


def _with_evidence(ordered_pairs: Array, positives: Array, negatives: Array) -> tuple[Array, Array]:
    """An AUC's variance goes with 1/positives + 1/negatives, so the rarer class is its evidence."""
    pairs = positives * negatives
    return ratio(ordered_pairs, pairs), ratio(pairs, positives + negatives)


def _ranked(scores: Annotated[Array, "m"]) -> tuple[Array, tuple[Array, Array]]:
    """The order of the scores, and in that order where each row's ties start and end."""
    order = jnp.argsort(scores)
    rising = scores[order]
    return order, (jnp.searchsorted(rising, rising), jnp.searchsorted(rising, rising, "right"))


def _weight_below(weights: Annotated[Array, "m"], ties: tuple[Array, Array]) -> Array:
    running = jnp.pad(jnp.cumsum(weights), (1, 0))
    return (running[ties[0]] + running[ties[1]]) / 2
