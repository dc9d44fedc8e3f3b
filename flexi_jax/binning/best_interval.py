"""ROC: the best interval of each attribute (Mampaey, Nijssen, Feelders and Knobbe, 2012).

The original walks the convex hull in ROC space, which a least support invalidates. Scoring every
interval gives the same optimum without one, and the right one with it.
"""

from dataclasses import dataclass
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.binning.base import NEIGHBOURS, Binning, Profile, Proposals, Rate
from flexi_jax.binning.partition import first_best
from flexi_jax.measures import Measure
from flexi_jax.phrases import keyword
from flexi_jax.primitives import count_down, pick, take


@dataclass(frozen=True)
class BestInterval(Binning):
    """ROC: one candidate per attribute, the best interval of codes that leaves out a value."""

    name = "roc"

    def check(self, measure: Measure, n_targets: int) -> None:
        n_classes = getattr(measure, "n_classes", None) or 0
        if n_targets != 1:
            found = f"there are {n_targets}"
        elif n_classes > 2:
            found = f"this one has more than two classes ({keyword('positive')} makes it binary)"
        elif measure.compares_distributions:
            found = f"{measure.name} compares whole distributions, not a rate or a mean"
        else:
            return
        raise ValueError(
            f"binning 'roc' needs one binary or numeric target, but {found}; "
            "use 'intervals', which fits any target"
        )

    def edges(self, profile: Profile) -> Annotated[Array, "codes+1 1"]:
        return jnp.arange(len(profile.size), dtype=jnp.int32)[:, None]

    def propose(self, rate: Rate, b: int) -> Proposals:
        # Only intervals that begin and end with an occupied code count: the others repeat them.
        filled = rate(*NEIGHBOURS).merit > -jnp.inf
        code = jnp.arange(b, dtype=jnp.int32)[:, None]
        first = jnp.where(filled, code, b).min(0, keepdims=True)
        is_last = code == jnp.where(filled, code, -1).max(0, keepdims=True)

        # One row of the table of all intervals at a time, so that it stays in the cache.
        def try_start(start: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            quality = rate(start[None], np.s_[1:]).quality
            allowed = take(filled, start)[None] & (code >= start) & ~(is_last & (start == first))
            better = allowed & (quality >= best[0]) & (quality > -jnp.inf)  # the first of equals
            return jnp.where(better, quality, best[0]), jnp.where(better, start, best[1])

        nothing = jnp.full(filled.shape, -jnp.inf, jnp.float32), jnp.zeros(filled.shape, jnp.int32)
        stop = jnp.where(is_last, code + 1, 0).max()
        by_end, starts = count_down(try_start, nothing, stop, b)
        by_end = jnp.where(filled, by_end, -jnp.inf)
        last = first_best(by_end)[None]
        return Proposals(pick(starts, last), last + 1, pick(by_end, last))
