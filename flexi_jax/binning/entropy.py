"""SD: supervised discretisation by class entropy (Fayyad and Irani, 1993)."""

import math
from dataclasses import dataclass
from typing import Annotated

import jax.numpy as jnp
from jax import Array, lax

from flexi_jax.binning.base import Binning, Profile
from flexi_jax.binning.partition import first_best
from flexi_jax.measures import Measure
from flexi_jax.measures.base import ratio
from flexi_jax.primitives import pick


@dataclass(frozen=True)
class EntropySplits(Binning):
    """SD: cut where the classes separate best, and again on both sides, while a cut pays.

    A cut pays if it saves more bits on the classes than it takes to describe.
    """

    name = "sd"

    def check(self, measure: Measure, n_targets: int) -> None:
        if measure.target == "numeric" or n_targets != 1:
            found = f"{measure.name} takes numbers" if n_targets == 1 else f"there are {n_targets}"
            raise ValueError(
                f"binning 'sd' splits by the classes of one nominal target, but {found}; "
                "use 'flexi', which fits any target"
            )

    def edges(self, profile: Profile) -> Annotated[Array, "codes+1 lanes"]:
        """Entry e is the last cut up to e, so that any number of cuts fits."""
        n_codes = len(profile.size) - 1
        index = jnp.arange(n_codes + 1, dtype=jnp.int32)[:, None]

        # Each lane works from left to right, on the first segment that may still be cut.
        def visit_segment(state: tuple[Array, Array]) -> tuple[Array, Array]:
            edges, start = state
            end = jnp.where(edges > start, edges, n_codes).min(0, keepdims=True)
            cut, pays = _best_cut(profile, start, end)
            edges = jnp.where(pays & (index >= cut) & (index < end), cut, edges)
            return edges, jnp.where(pays, start, end)

        edges = jnp.zeros(profile.size.shape, jnp.int32).at[-1].set(n_codes)
        state = edges, edges[:1]
        return lax.while_loop(lambda state: state[1].min() < n_codes, visit_segment, state)[0]


def _best_cut(
    profile: Profile, start: Annotated[Array, "1 lanes"], end: Annotated[Array, "1 lanes"]
) -> tuple[Annotated[Array, "1 lanes"], Annotated[Array, "1 lanes"]]:
    """The edge with the highest gain of information in a segment, and whether it pays."""
    classes, occupied = profile.classes, profile.occupied
    before, through = pick(classes, start[:, None]), pick(classes, end[:, None])

    def sides(below: Array) -> tuple[Array, Array]:
        return (below - before).astype(jnp.float32), (through - below).astype(jnp.float32)

    whole = sides(through)[0]
    inside = (occupied > pick(occupied, start)) & (occupied < pick(occupied, end))
    gains = sum(_surprise(side, whole) for side in sides(classes))
    gains = jnp.where(inside, gains, -jnp.inf)
    cut = first_best(gains)[None]
    cost = _cost_of_cut(whole, *sides(pick(classes, cut[:, None])))
    return cut, gains.max(0, keepdims=True) > cost


def _surprise(
    side: Annotated[Array, "n c lanes"], whole: Annotated[Array, "1 c lanes"]
) -> Annotated[Array, "n lanes"]:
    """One side's part of the gain, in nats: a difference of entropies would cancel in float32."""
    expected = side.sum(1, keepdims=True) * ratio(whole, whole.sum(1, keepdims=True))
    excess = side - expected  # adds up to 0 over the classes
    relative = ratio(excess, expected)
    return (side * jnp.log1p(jnp.where(relative > -1, relative, 0)) - excess).sum(1)


def _cost_of_cut(whole: Array, left: Array, right: Array) -> Annotated[Array, "1 lanes"]:
    """ln(N - 1) + ln(3^k - 2) - k H + k1 H1 + k2 H2, for N rows of k classes with entropy H."""
    counts = jnp.stack([whole, left, right])
    shares = ratio(counts, counts.sum(2, keepdims=True))
    k = (counts > 0).sum(2, dtype=jnp.float32)
    spread = -k * (shares * jnp.log(jnp.where(shares > 0, shares, 1))).sum(2)
    n_classes = jnp.maximum(k[0], 1)
    subsets = n_classes * math.log(3) + jnp.log1p(-2 * 3.0**-n_classes)
    return jnp.log(jnp.maximum(whole.sum(1) - 1, 1)) + subsets - spread[0] + spread[1] + spread[2]
