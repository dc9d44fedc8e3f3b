"""The paper's shortcut for qr: a share of each bin, drawn with replacement, stands for the bin."""

import math
from typing import Annotated

import jax
import jax.numpy as jnp
from jax import Array

from flexi_jax.backends import Backend
from flexi_jax.measures.base import ratio
from flexi_jax.measures.kernel import Points, pair_sums, uniform_draws
from flexi_jax.primitives import first_reaching


def sampled_pair_sums(
    points: Points,
    members: Annotated[Array, "n a b"],
    n_rows: Annotated[Array, "a b"],
    epsilon: float,
    most_rows: int,
    seed: int,
    backend: Backend,
) -> Annotated[Array, "a b b"]:
    """An estimate of `pair_sums`, for attributes whose bins hold at most `most_rows` together."""
    n, _, b = members.shape
    capacity = math.ceil(epsilon * most_rows) + b
    chances = uniform_draws(seed, capacity)

    def one_attribute(attribute: tuple[Array, Array]) -> Array:
        weights, rows = attribute
        n_draws = jnp.ceil(epsilon * rows.astype(jnp.float32)).astype(jnp.int32)
        ends = jnp.cumsum(n_draws)
        bins = (jnp.arange(capacity)[:, None] >= ends[None]).sum(1)  # b for an unused draw
        cumulative = backend.prefix_sums(weights)[1:]
        goals = (1 - chances) * cumulative[-1, bins]
        drawn = first_reaching(lambda index: cumulative[index, bins], goals, n)
        stands_for = ratio(cumulative[-1], n_draws.astype(jnp.float32))
        sample = jax.nn.one_hot(bins, b, dtype=jnp.float32) * stands_for[None]
        if len(points.u) == 1:
            return pair_sums(
                points, jnp.zeros_like(weights).at[drawn].add(sample)[:, None], backend
            )
        subset = Points(points.u[:, drawn], points.share[drawn], ends[-1], points.centre[drawn])
        return pair_sums(subset, sample[:, None], backend)

    return backend.map(one_attribute, (members.swapaxes(0, 1), n_rows), 4)[:, 0]
