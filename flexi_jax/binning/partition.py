"""The dynamic programme: the best way to merge b initial bins into intervals.

Score tables may carry trailing axes, which are solved side by side.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.primitives import count_down, pick, take

# Up to here a maximum is written out term by term, which a CPU vectorises better.
_LONGEST_UNROLLED = 48


class Partition(NamedTuple):
    """If no partition is allowed, `value` is -inf and `n_bins` is 0."""

    value: Annotated[Array, "..."]
    n_bins: Annotated[Array, "..."]
    cuts: Annotated[Array, "b-1 ..."]  # ascending, padded with b

    @property
    def feasible(self) -> Annotated[Array, "..."]:
        return self.n_bins > 0


def best_partition(
    scores: Annotated[Array, "b+1 b+1 ..."],
    objective: str,
    min_bins: Array | int,
    max_bins: Array | None = None,
    may_stop_early: bool = False,
) -> Partition:
    """The highest mean or sum. `scores[i, j]` rates initial bins i..j-1, and is -inf for i >= j.

    `may_stop_early` needs a `min_bins` of at most 2, and allows no gradients.
    """
    is_bounded = objective == "mean" and max_bins is None and may_stop_early
    totals = best_totals(
        scores, len(scores) - 1, partial(_most_bins, scores) if is_bounded else None
    )
    n_bins = _along_first_axis(np.arange(1, len(scores), dtype=np.int32), scores.ndim - 1)
    values = totals[:, -1] / n_bins.astype(scores.dtype) if objective == "mean" else totals[:, -1]
    if max_bins is not None:
        values = jnp.where(n_bins <= max_bins, values, -jnp.inf)
    return choose_partition(scores, totals, jnp.where(n_bins >= min_bins, values, -jnp.inf))


def best_totals(
    scores: Annotated[Array, "b+1 b+1 ..."],
    max_bins: int,
    needed: Callable[[], Array] | None = None,
) -> Annotated[Array, "max_bins b+1 ..."]:
    """Entry [k - 1, j] is the best total score of the first j initial bins in k intervals.

    For more intervals than are `needed`, a CPU leaves it at -inf.
    """

    def add_interval(totals: Array, _: None) -> tuple[Array, Array]:
        if len(scores) > _LONGEST_UNROLLED:
            return (totals[:, None] + scores).max(0), totals
        ends = (totals[i : i + 1] + scores[i] for i in range(len(scores) - 1))
        return reduce(jnp.maximum, ends), totals

    def all_steps() -> Array:
        return lax.scan(add_interval, scores[0], length=max_bins)[1]

    if needed is None:
        return all_steps()

    def add_row(k: Array, totals: Array) -> Array:
        row = add_interval(take(totals, k - 1), None)[0]
        return lax.dynamic_update_index_in_dim(totals, row, k, 0)

    def needed_steps() -> Array:
        padding = [(0, max_bins - 1)] + [(0, 0)] * (scores.ndim - 1)
        first = jnp.pad(scores[:1], padding, constant_values=-jnp.inf)
        return lax.fori_loop(jnp.int32(1), jnp.minimum(needed(), max_bins), add_row, first)

    return lax.platform_dependent(cpu=needed_steps, default=all_steps)


def _most_bins(scores: Annotated[Array, "b+1 b+1 ..."]) -> Array:
    """A number of intervals beyond which no partition of two or more has a higher mean.

    Charge each interval a price, and find the best total with any number of them, in one pass. The
    higher the price, the fewer it takes, and at the price of the best mean it takes those of the
    best partition (Dinkelbach's method). The best mean of two intervals is no higher than that.
    """
    price = jnp.maximum((scores[0] + scores[:, -1]).max(0), jnp.finfo(scores.dtype).min / 2**10) / 2

    def extend(start: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        totals, counts = best
        longer = (take(totals, start) - price)[None] + take(scores, start)
        more = take(counts, start)[None] + 1
        return jnp.maximum(totals, longer), jnp.where(longer > totals, more, counts)

    totals = (scores[0] - price[None]).at[-1].set(-jnp.inf)
    start = totals, jnp.ones(totals.shape, jnp.int32)
    return lax.fori_loop(jnp.int32(1), jnp.int32(len(scores) - 1), extend, start)[1][-1].max()


def choose_partition(
    scores: Annotated[Array, "b+1 b+1 ..."],
    totals: Annotated[Array, "max_bins b+1 ..."],
    values: Annotated[Array, "max_bins ..."],
) -> Partition:
    """Backtrack from the number of bins with the best value: `values[k - 1]` is for k bins."""
    b, value = len(scores) - 1, values.max(0)
    scores, totals, values = lax.stop_gradient((scores, totals, values))
    n_bins = jnp.where(value > -jnp.inf, first_best(values) + 1, 0)

    def add_cut(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        end, cuts = state
        last_interval = jnp.take_along_axis(scores, end[None, None], axis=1, mode="clip")[:, 0]
        end = jnp.where(index < n_bins - 1, first_best(take(totals, index) + last_interval), end)
        return end, lax.dynamic_update_index_in_dim(cuts, end, index, 0)

    end = jnp.full(n_bins.shape, b, jnp.int32)
    cuts = jnp.full((len(totals) - 1, *n_bins.shape), b, jnp.int32)
    if len(cuts):
        cuts = count_down(add_cut, (end, cuts), n_bins.max() - 1, len(cuts))[1]
    return Partition(value, n_bins, cuts)


def first_best(values: Annotated[Array, "n ..."]) -> Annotated[Array, "..."]:
    """The first index within rounding of the maximum, so that summation order decides no tie."""
    best = values.max(0, keepdims=True)
    margin = 8 * float(jnp.finfo(values.dtype).eps) * jnp.where(jnp.isinf(best), 0, jnp.abs(best))
    index = _along_first_axis(np.arange(len(values), dtype=np.int32), values.ndim)
    return jnp.where(values >= best - margin, index, len(values) - 1).min(0)


def interval_entries(
    table: Annotated[Array, "b+1 b+1 ..."],
    starts: Annotated[Array, "k ..."],
    ends: Annotated[Array, "k ..."],
) -> Annotated[Array, "k ..."]:
    return pick(table.reshape(-1, *table.shape[2:]), starts * len(table) + ends)


def _along_first_axis(x: Annotated[np.ndarray, "n"], ndim: int) -> np.ndarray:
    return x.reshape(-1, *[1] * (ndim - 1))
