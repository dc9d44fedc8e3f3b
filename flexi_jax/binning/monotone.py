"""The dynamic programme for bins whose means must rise, fall, or turn once.

Whether an interval may follow depends on the one before it. So a state is a number of bins, a
shape and the last interval, and each further bin costs b^3 comparisons.
"""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.binning.constraints import Limits
from flexi_jax.binning.partition import Partition, first_best
from flexi_jax.primitives import take

# A peak or valley must beat the best monotone partition by this share, where both are allowed.
TURN_GAIN = 0.1
# Up to here a maximum is written out term by term, which a CPU runs three times as fast.
_LONGEST_UNROLLED = 32
_VECTOR = 8


def monotone_partition(
    scores: Annotated[Array, "b+1 b+1"],
    means: Annotated[Array, "b+1 b+1"],
    slack: Array | float,
    objective: str,
    limits: Limits,
    room: int,
    apart: Annotated[Array, "b+1 b+1 b+1"] | None = None,
) -> Partition:
    """`scores` is -inf where i >= j. Means within `slack` count as equal, and may be neighbours.

    `room` is at least `limits.max_bins`. `apart[h, i, j]` says whether the intervals h..i-1 and
    i..j-1 differ enough to be neighbours; without it, all do.
    """
    b = len(scores) - 1
    free = ~limits.shapes.any()
    limits = limits._replace(shapes=limits.shapes | (free & (np.arange(4) == 0)))
    means = jnp.where(free | jnp.isnan(means), 0, means)
    padding = (0, -len(scores) % _VECTOR)
    padded = jnp.pad(lax.stop_gradient(scores), padding, constant_values=-jnp.inf)
    means = jnp.pad(lax.stop_gradient(means), padding)
    apart = None if apart is None else jnp.pad(apart, padding)
    # Each shape ends on a stretch in which these rise.
    heights = jnp.stack([means, -means, -means, means])

    totals = _best_totals(padded, heights, slack, apart, limits, room)
    n_bins, shape = _best_ending(totals[..., b].max(-1), objective, limits)
    cuts = _backtrack(totals, heights, slack, apart, n_bins, shape, b)

    # Added up again, the value has a gradient.
    bounds = jnp.pad(cuts, 1, constant_values=(0, b))
    total = jnp.where(bounds[:-1] < b, scores[bounds[:-1], bounds[1:]], 0).sum()
    value = total / jnp.maximum(n_bins, 1).astype(total.dtype) if objective == "mean" else total
    return Partition(jnp.where(n_bins > 0, value, -jnp.inf), n_bins, cuts)


def _best_totals(
    scores: Annotated[Array, "n n"],
    heights: Annotated[Array, "4 n n"],
    slack: Array | float,
    apart: Annotated[Array, "n n n"] | None,
    limits: Limits,
    room: int,
) -> Annotated[Array, "room 4 n n"]:
    """Entry [k - 1, shape, i, j] is the best total of k bins, of which the last is i..j-1."""
    may_turn = limits.shapes[2:].any()

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        k, last, _ = state
        return (k < limits.max_bins) & (last.max() > -jnp.inf)

    def add_bin(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        k, last, totals = state
        straight = _best_before(last[:2], heights[:2], slack, apart)
        turned = lax.cond(
            may_turn, lambda: _best_before(last[2:], heights[2:], slack, apart), lambda: straight
        )
        last = jnp.concatenate([straight, jnp.maximum(straight, turned)]) + scores[None]
        return k + 1, last, lax.dynamic_update_index_in_dim(totals, last, k, 0)

    from_start = np.arange(len(scores))[:, None] == 0
    first = jnp.broadcast_to(jnp.where(from_start, scores, -jnp.inf), heights.shape)
    totals = jnp.concatenate(
        [first[None], jnp.full((room - 1, *first.shape), -jnp.inf, first.dtype)]
    )
    return lax.while_loop(unfinished, add_bin, (jnp.int32(1), first, totals))[2]


def _best_before(
    totals: Annotated[Array, "2 n n"],
    heights: Annotated[Array, "2 n n"],
    slack: Array | float,
    apart: Annotated[Array, "n n n"] | None,
) -> Annotated[Array, "2 n n"]:
    """For each interval, the best total that ends where it starts, and no higher than it."""
    lowered = heights - slack
    if totals.shape[1] > _LONGEST_UNROLLED:
        allowed = lowered[..., None] <= heights[:, None]
        allowed = allowed if apart is None else allowed & apart[None]
        return jnp.where(allowed, totals[..., None], -jnp.inf).max(1)
    best = jnp.full_like(totals, -jnp.inf)
    for start in range(totals.shape[1] - 1):
        allowed = lowered[:, start, :, None] <= heights
        allowed = allowed if apart is None else allowed & apart[start][None]
        total = jnp.where(allowed, totals[:, start, :, None], -jnp.inf)
        best = jnp.where(total > best, total, best)  # `maximum` would spend time on NaN
    return best


def _best_ending(
    totals: Annotated[Array, "room 4"], objective: str, limits: Limits
) -> tuple[Array, Array]:
    """The number of bins, 0 if none is allowed, and the shape."""
    n_bins = np.arange(1, len(totals) + 1, dtype=np.int32)[:, None]
    values = totals / n_bins.astype(totals.dtype) if objective == "mean" else totals
    values = jnp.where((n_bins >= limits.min_bins) & limits.shapes[None], values, -jnp.inf)
    straight, turned = values[:, :2].max(), values[:, 2:].max()
    turns = (straight == -jnp.inf) | (turned > straight + TURN_GAIN * jnp.abs(straight))
    values = jnp.where(turns, values[:, 2:], values[:, :2]).ravel()
    best = first_best(values)
    return jnp.where(values.max() > -jnp.inf, best // 2 + 1, 0), best % 2 + 2 * jnp.int32(turns)


def _backtrack(
    totals: Annotated[Array, "room 4 n n"],
    heights: Annotated[Array, "4 n n"],
    slack: Array | float,
    apart: Annotated[Array, "n n n"] | None,
    n_bins: Array,
    shape: Array,
    b: int,
) -> Annotated[Array, "b-1"]:
    def add_cut(done: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        shape, start, end, cuts = state
        k = n_bins - 1 - done
        # A peak that has not fallen yet is an ascent, and a valley a descent.
        by_shape = take(totals, k)[:, start, end]
        shape = jnp.where(by_shape[shape % 2] >= by_shape[shape], shape % 2, shape)
        height = take(heights, shape)
        allowed = height[:, start] - slack <= height[start, end]
        allowed = allowed if apart is None else allowed & apart[:, start, end]
        before = first_best(jnp.where(allowed, totals[k - 1, shape, :, start], -jnp.inf))
        return shape, before, start, lax.dynamic_update_index_in_dim(cuts, start, k - 1, 0)

    cuts = jnp.full(b - 1, b, jnp.int32)
    if b == 1:
        return cuts
    start = first_best(totals[n_bins - 1, shape, :, b])
    return lax.fori_loop(jnp.int32(0), n_bins - 1, add_cut, (shape, start, jnp.int32(b), cuts))[3]
