"""On the device: the best form of one condition, given the rows that meet the rule's others."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.histograms import histograms
from flexi_jax.kernels.refine import Criteria
from flexi_jax.kernels.shards import add_shards, on_shards
from flexi_jax.measures import Measure
from flexi_jax.measures.tally import Rows, Tally, count_classes, score_tally

# A change of a rule must gain more than rounding could.
GAIN = 2e-6
_MOST_MOVES = 64


class Move(NamedTuple):
    """Qualities are in the asked direction."""

    form: Array  # the first and the end code, or a flag per level
    qualities: Annotated[Array, "3"]  # of this form, of the given one, and with no condition


@partial(jax.jit, static_argnames=["n_codes", "measure", "backend", "mesh"])
def best_move(
    codes: Annotated[Array, "1 m"],
    rows: Rows,
    context: Annotated[Array, "1 words"],
    form: Array,
    limits: Annotated[Array, "3"],
    criteria: Criteria,
    n_codes: int,
    measure: Measure,
    backend: Backend,
    mesh: Mesh | None,
) -> Move:
    """Improve `form` until no single step does.

    `limits` holds the rows per device, the most levels in a set, and the millionths of the quality
    that another level must add. They share an array because each transfer takes time.
    """

    def on_shard(split: tuple[Array, Rows, Array], n_rows: Array) -> Tally:
        shape = n_codes, count_classes(measure), backend
        return add_shards(mesh, histograms(*split, *shape, 1, n_rows))

    def rate(inside: Tally) -> Array:
        return criteria.directed(score_tally(measure, inside, criteria.overall), inside.n_rows)

    tally = on_shards(mesh, on_shard, (codes, rows, context), limits[0])
    tally = jax.tree.map(lambda x: x[0, :, :, 0], tally)
    if form.dtype == bool:
        return _best_levels(
            jax.tree.map(jnp.transpose, tally),
            form,
            limits[1],
            limits[2].astype(jnp.float32) / 1e6,
            rate,
        )
    return _best_bounds(jax.tree.map(lambda x: backend.prefix_sums(x).T, tally), form, rate)


def _best_bounds(below: Tally, bounds: Annotated[Array, "2"], rate: Callable) -> Move:
    """The lanes of `below` are the edges. The last code, for missing values, stays outside."""
    last = below.counts.shape[-1] - 2
    edges = jnp.arange(last + 2, dtype=jnp.int32)

    def at(edge: Array) -> Tally:
        return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, edge, 1, axis=-1), below)

    def step(bounds: Array, count: Array) -> tuple[Array, Array]:
        side = count % 2
        sign, fixed = 2 * side - 1, bounds[1 - side]
        inside = jax.tree.map(lambda x: x * sign.astype(x.dtype), below.minus(at(fixed)))
        quality = jnp.where(edges <= last, rate(inside), -jnp.inf)
        best, open_end = quality.max(), side * last
        near_best = quality >= best - GAIN / 2 * jnp.abs(best)
        first = jnp.where(near_best, edges, last).min()
        edge = jnp.where(near_best[bounds[side]], bounds[side], first)
        edge = jnp.where(near_best[open_end], open_end, edge)
        return bounds.at[side].set(edge), quality[edge]

    ends = jax.tree.map(
        lambda x: jnp.stack([x[:, bounds[1]] - x[:, bounds[0]], x[:, -1]], -1), below
    )
    return _climb(step, bounds, rate(ends), patience=2)


def _best_levels(
    tally: Tally, chosen: Annotated[Array, "codes"], most: Array, least_gain: Array, rate: Callable
) -> Move:
    """The lanes of `tally` are the codes. A step adds or removes a level, or keeps only one."""
    codes = jnp.arange(len(chosen), dtype=jnp.int32)
    is_level, alone = (codes < len(chosen) - 2) & (tally.n_rows > 0), rate(tally)

    def total(chosen: Array) -> Tally:
        return jax.tree.map(
            lambda x: jnp.where(chosen[None], x, 0).sum(-1, dtype=x.dtype)[:, None], tally
        )

    def step(chosen: Array, count: Array) -> tuple[Array, Array]:
        inside = total(chosen)
        toggled = rate(jax.tree.map(lambda a, x: a + jnp.where(chosen[None], -x, x), inside, tally))
        current = rate(inside)
        worthwhile = toggled > current + least_gain * jnp.abs(current)
        possible = is_level & (chosen | worthwhile & (chosen.sum(dtype=jnp.int32) < most))
        quality = jnp.where(
            jnp.concatenate([is_level, possible]), jnp.concatenate([alone, toggled]), -jnp.inf
        )
        best = lax.argmax(quality, 0, jnp.int32)
        picked = codes == best % len(codes)
        return jnp.where(best < len(codes), picked, chosen ^ picked), quality[best]

    ends = jax.tree.map(lambda *x: jnp.concatenate(x, -1), total(chosen), total(codes >= 0))
    return _climb(step, chosen, rate(ends), patience=1)


def _climb(step: Callable, form: Array, ends: Annotated[Array, "2"], patience: int) -> Move:
    """Take steps until `patience` in a row gain nothing. Bounds may also open at no loss."""

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[2] < patience) & (state[3] < _MOST_MOVES)

    def advance(state: tuple[Array, ...]) -> tuple[Array, Array, Array, Array]:
        form, quality, idle, count = state
        new_form, new_quality = step(form, count)
        gains = new_quality > quality + GAIN * jnp.abs(quality)
        taken = gains if form.dtype == bool else new_quality >= quality - GAIN * jnp.abs(quality)
        form, quality = jnp.where(taken, new_form, form), jnp.where(taken, new_quality, quality)
        # After a gain, the side that moved is at its best, so only the other one needs a look.
        return form, quality, jnp.where(gains, patience - 1, idle + 1), count + 1

    zero = jnp.int32(0)
    form, quality, _, _ = lax.while_loop(unfinished, advance, (form, ends[0], zero, zero))
    return Move(form, jnp.concatenate([quality[None], ends]))
