"""Weight of evidence and information value, as credit scoring uses them."""

from dataclasses import dataclass
from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array

from flexi_jax.measures.base import ClassMeasure, Sums, namespace

_HALF_A_ROW = 0.5


@dataclass(frozen=True)
class InformationValue(ClassMeasure):
    """(q - p) ln(q / p), for rows that hold the share p of all positives and q of all negatives.

    Its sum over a column's bins is that column's information value.
    """

    name = "iv"
    signed = False
    target = "binary"
    n_targets = 1
    n_classes = 2
    negligible = 1e-10

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        negatives, positives = (inside.sums[c] / overall.sums[c] for c in (0, 1))
        value = (negatives - positives) * weight_of_evidence(inside.sums, overall.sums)
        return jnp.where((overall.sums > 0).all(0), value, 0)


def weight_of_evidence(
    inside: Annotated[Any, "2 ..."], overall: Annotated[Any, "2 ..."]
) -> Annotated[Any, "..."]:
    """ln(q / p) from the counts of negatives and positives, in JAX or in NumPy.

    A class that is absent counts as half a row, but never as more than the table's odds would
    give it. So the weight is finite, never has the wrong sign, and is 0 without rows.
    """
    xp = namespace(inside)
    shares = [inside[c] / overall[c] for c in (0, 1)]
    negatives, positives = (
        xp.where(inside[c] > 0, shares[c], xp.minimum(_HALF_A_ROW / overall[c], shares[1 - c]))
        for c in (0, 1)
    )
    filled = positives > 0
    return xp.log(xp.where(filled, negatives, 1) / xp.where(filled, positives, 1))
