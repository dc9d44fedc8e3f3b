"""Equal-frequency initial bins, from a histogram over codes.

Cut t of b - 1 follows the value at which the cumulative weight reaches t / b of the total, or
precedes it if that is the largest value. With at most b values, each gets a bin of its own.
"""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.binning.base import Profile
from flexi_jax.primitives import first_reaching, pick


def quantile_goals(total: Annotated[Array, "..."], b: int) -> Annotated[Array, "b-1 ..."]:
    """The cumulative weight that each cut must reach."""
    t = np.arange(1, b, dtype=np.int32).reshape(-1, *[1] * total.ndim)
    total = total[None]
    if jnp.issubdtype(total.dtype, jnp.integer):
        return total // b * t + (total % b * t + b - 1) // b  # t * total could overflow
    # A little less, so that whole weights cut where repeated rows would.
    return total * (t / b * (1 - 2.0**-21)).astype(np.float32)


def equal_frequency_edges(profile: Profile, b: int) -> Annotated[Array, "b+1 lanes"]:
    n_edges, n_values = len(profile.size), profile.occupied[-1:]
    few = n_values <= b

    # One search serves all: by weight, or by value for few values and for the last cut allowed.
    by_value = jnp.concatenate([jnp.broadcast_to(few, (b - 1, few.shape[1])), jnp.ones_like(few)])
    nth_value = jnp.arange(1, b, dtype=profile.size.dtype)[:, None]
    goals = jnp.where(few, nth_value, quantile_goals(profile.size[-1], b))
    goals = jnp.concatenate([goals, (n_values - 1).astype(goals.dtype)])

    def value_at(edge: Array) -> Array:
        occupied = pick(profile.occupied, edge).astype(goals.dtype)
        return jnp.where(by_value, occupied, pick(profile.size, edge))

    found = first_reaching(value_at, goals, n_edges)
    return with_ends(jnp.minimum(found[:-1], found[-1:]), n_edges - 1)


def with_ends(cuts: Annotated[Array, "b-1 lanes"], last: int) -> Annotated[Array, "b+1 lanes"]:
    return jnp.pad(cuts, [(1, 1), (0, 0)], constant_values=[(0, last), (0, 0)])
