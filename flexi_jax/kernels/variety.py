"""Keep the variants of one good rule from filling the beam, where polishing would find them anyway.

The best polished rule often descends from a parent that they would crowd out. If `age > 30` has
quality 1.0 and `age > 35` has 0.95, the second counts as 0.855, and `city = Oslo` at 0.9 passes it.
"""

from typing import Annotated

import jax.numpy as jnp
from jax import Array, lax

from flexi_jax.kernels.candidates import (
    Candidates,
    descending_order,
    hash_attributes,
    run_starts,
    sorting_order,
)
from flexi_jax.primitives import mix

# What a candidate's quality is multiplied by for each better one that resembles it.
_DISCOUNT = 0.9
# And if it is no better than its parent.
_SETBACK = 0.8


def by_variety(ranked: Candidates) -> Annotated[Array, "n"]:
    """Discount the variants of better candidates: of their family, or on their attributes."""
    improves = ranked.improves
    # A candidate that improves on its parent counts as better than any that does not.
    labels = jnp.stack([mix(ranked.family), hash_attributes(ranked.rules)])
    variants = lax.map(lambda x: count_earlier_equals(x, improves), labels).sum(0, jnp.float32)
    factor = _DISCOUNT**variants * jnp.where(improves, 1, jnp.float32(_SETBACK))
    return jnp.where(ranked.quality > 0, ranked.quality * factor, ranked.quality)


def count_earlier_equals(
    hashes: Annotated[Array, "n"], goes_first: Annotated[Array, "n"] | bool = False
) -> Annotated[Array, "n"]:
    """Hashes like [a, b, a, a] give [0, 0, 1, 2]. Their top 28 bits are compared."""
    labels = hashes >> 4
    # With bit 29 set, a key reads as an ordinary positive float, which is quicker to order.
    keys = 1 << 29 | labels << 1 | jnp.asarray(goes_first, jnp.uint32)
    order = descending_order(lax.bitcast_convert_type(keys, jnp.float32))
    place, ordered = jnp.arange(len(order), dtype=jnp.int32), labels[order]
    counts = place - run_starts(ordered != jnp.roll(ordered, 1))
    # A TPU's scatters are serial, and a CPU's sorts are slow.
    return lax.platform_dependent(
        cpu=lambda: jnp.zeros_like(counts).at[order].set(counts, unique_indices=True),
        default=lambda: counts[sorting_order(order)],
    )
