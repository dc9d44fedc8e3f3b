"""The best partition under limits on its bins' number, sizes and order."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.binning.constraints import Limits, Separation
from flexi_jax.binning.monotone import monotone_partition
from flexi_jax.binning.partition import Partition, best_partition
from flexi_jax.measures.base import ratio
from flexi_jax.primitives import take

_ROUNDING = 2.0**-21


class Contents(NamedTuple):
    """What the constraints ask about each initial bin: integers, unless there are weights."""

    sizes: Annotated[Any, "b"]
    classes: Annotated[Any, "b c"]  # the size of each
    sums: Annotated[Any, "b"]  # of the target


def constrained_partition(
    scores: Annotated[Array, "b+1 b+1"],
    contents: Contents,
    total: Annotated[Array, ""],
    objective: str,
    limits: Limits,
    room: int | None,
    separation: Separation | None = None,
) -> Partition:
    """`scores` is -inf where i >= j. A share is of `total`.

    `room` is None if neither an order nor a `separation` ties a bin to its neighbours.
    """
    sizes, classes, sums = interval_sums(lax.stop_gradient(contents))
    fits = limits.admit(sizes, classes.min(-1), total) & (sizes <= limits.max_size)
    scores = jnp.where(fits, scores, -jnp.inf)
    if room is None:
        return best_partition(scores, objective, limits.min_bins, limits.max_bins)
    allowed = (sizes > 0) & (scores > -jnp.inf)  # an empty bin has no mean
    means = ratio(sums.astype(scores.dtype), sizes.astype(scores.dtype))
    # Equal ratios of counts are equal floats; those of rounded sums need not be.
    counted = jnp.issubdtype(sums.dtype, jnp.integer)
    slack = 0.0 if counted else _ROUNDING * jnp.where(allowed, jnp.abs(means), 0).max()
    scores = jnp.where(allowed, scores, -jnp.inf)
    apart = None if separation is None else separation.holds(sizes.astype(scores.dtype), means)
    return monotone_partition(scores, means, slack, objective, limits, room, apart)


def interval_sums(tree: Annotated[Any, "b ..."]) -> Annotated[Any, "b+1 b+1 ..."]:
    """Entry [i, j] adds up i..j-1. As a difference of long sums, a small one would be inexact."""

    def of_leaf(values: Array) -> Array:
        starts = np.arange(len(values) + 1, dtype=np.int32).reshape(-1, *[1] * (values.ndim - 1))

        def add(totals: Array, end: Array) -> tuple[Array, Array]:
            return jnp.where(starts <= end, totals + take(values, end)[None], 0), totals

        nothing = jnp.zeros((len(starts), *values.shape[1:]), values.dtype)
        return jnp.swapaxes(lax.scan(add, nothing, jnp.ravel(starts))[1], 0, 1)

    return jax.tree.map(of_leaf, tree)
