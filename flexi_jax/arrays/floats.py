"""The two ends of float32 at which `lower < x <= upper` needs care.

Some devices flush subnormal numbers to 0 and others do not, so here they always count as 0. No
lower bound lies below -inf, so -inf counts as the lowest finite number.
"""

from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np

from flexi_jax.measures.base import namespace

LARGEST = np.finfo(np.float32).max
_SMALLEST_NORMAL = np.finfo(np.float32).smallest_normal


def comparable(x: Annotated[Any, "..."]) -> Annotated[Any, "..."]:
    """`x` as rules see it, in NumPy or in JAX."""
    xp, x = namespace(x), x.astype(jnp.float32)
    return xp.where(abs(x) < _SMALLEST_NORMAL, 0, xp.where(x < -LARGEST, -LARGEST, x))


def just_below(x: Annotated[Any, "..."]) -> Annotated[Any, "..."]:
    """The lower bound of the interval that holds the comparable value `x` alone."""
    xp = namespace(x)
    with np.errstate(over="ignore", under="ignore"):
        below = xp.nextafter(x, np.float32(-np.inf))
    return xp.where(x == 0, -_SMALLEST_NORMAL, xp.where(x == _SMALLEST_NORMAL, 0, below))
