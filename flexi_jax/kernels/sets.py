"""The best supported set of a nominal column's levels, for findings.

Levels are put in order, and the sets that are tried are the first one, the first two, and so on:

    level      a    b    c    d
    its z     3.1 -2.4  0.2  5.0

gives {d} and {d, a}, and from the other end "not in {b}". Level c is in no set, since a level must
differ from the parent's other rows by itself.
"""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.measures.contrast import (
    DISCOUNT,
    Criteria,
    Moments,
    Sums,
    gain,
    separation,
    set_length,
)

_LEVEL_Z = 1.645  # 5%, one-sided
# On noise, the best set of k levels gains no more than this many times k in log-likelihood.
_MOST_CHOICE_PER_LEVEL = 0.35


class Sets(NamedTuple):
    """The first axis has two entries: the best set to be in, and the best not to be in."""

    merit: Annotated[Array, "2 n"]
    listed: Annotated[Array, "2 n levels"]
    support: Annotated[Array, "2 n"]


def best_sets(
    levels: Annotated[Sums, "k n levels"],
    present: Annotated[Sums, "k n"],
    by_mean: Annotated[np.ndarray, "n"],
    criteria: Criteria,
    most_listed: int,
) -> Sets:
    """For n histograms. `present` also holds the rows of levels that are too rare to be listed.

    Levels join a set in the order of their means, which explains most, or else in that of their
    evidence, which leaves small ones out.
    """
    n_levels, sides = levels.shape[-1], np.array([1, -1], np.float32)[:, None, None]
    inflation = jnp.sqrt(criteria.design_effect(Moments.of(present).weight))[None, :, None]
    evidence = sides * separation(levels, present[..., None] - levels)[None]
    keys = jnp.where(by_mean[None, :, None], sides * Moments.of(levels).mean[None], evidence)
    keys = jnp.where(evidence >= _LEVEL_Z * inflation, keys, -jnp.inf)
    ordered, order = lax.top_k(keys, most_listed)

    leading = jnp.take_along_axis(levels[:, None], order[None], -1, mode="promise_in_bounds")
    leading, present = running_sums(leading), present[:, None, :, None]
    inside = jnp.where(sides[None] > 0, leading, present - leading)
    j = np.arange(1, most_listed + 1, dtype=np.float32)[None, None]
    k = (levels[0] > 0).sum(-1, dtype=jnp.float32)[None, :, None]
    # The set was chosen among many, which raises the critical z.
    choice = jnp.minimum(j * jnp.log(jnp.maximum(k / j, 1)), _MOST_CHOICE_PER_LEVEL * k)
    critical = inflation * jnp.sqrt(criteria.z**2 + 2 * choice)
    holds = (ordered > -jnp.inf) & (separation(inside, present - inside) >= critical)
    discount = (DISCOUNT ** set_length(j, sides < 0)).astype(np.float32)
    merits = jnp.where(holds, gain(inside, criteria) * discount, -jnp.inf)

    last = lax.argmax(merits, 2, jnp.int32)[..., None]
    key, level, support = (jnp.take_along_axis(x, last, -1) for x in (ordered, order, inside[0]))
    # Of equal keys, `top_k` takes the lower level first.
    is_earlier = jnp.arange(n_levels, dtype=jnp.int32)[None, None] <= level
    return Sets(merits.max(-1), (keys > key) | ((keys == key) & is_earlier), support[..., 0])


def running_sums(x: Annotated[Array, "... n"]) -> Annotated[Array, "... n"]:
    """`cumsum` along the last axis; for a short one as a product, which a CPU does faster."""
    if (n := x.shape[-1]) > 256:
        return jnp.cumsum(x, -1)
    return jnp.matmul(x, jnp.triu(jnp.ones((n, n), x.dtype)), precision=lax.Precision.HIGHEST)
