"""The program that finds the best supported ranges of ordered columns, for `discover`."""

from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array

from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning, Profile, Ratings
from flexi_jax.kernels.programs import program
from flexi_jax.measures.contrast import Bar, cut_merit, gain, interval_merit, weight
from flexi_jax.measures.tally import Tally
from flexi_jax.primitives import pick

N_FORMS = 5  # x <= b, x > a, a < x <= b, is missing, is not missing


@program(static_argnames=["binning", "backend"])
def best_ranges(
    tally: Annotated[Tally, "slots codes"],
    n_slots: Array,
    bar: Bar,
    binning: Binning,
    backend: Backend,
) -> Annotated[Array, "slots 3 forms lanes"]:
    """The merit, first code and end code of each form's best, per slot and lane.

    A single bound may follow any code. Two bounds come from the binning's candidates.
    """

    def of_slot(tally: Tally) -> Array:
        moments = jnp.concatenate([tally.counts.astype(jnp.float32), tally.statistics], axis=1)
        occupied = (tally.counts > 0).astype(jnp.float32)
        sums = backend.prefix_sums(jnp.concatenate([moments, occupied], axis=1)[:-1])
        below, last = jnp.moveaxis(sums[:, :-1], 1, 0), len(sums) - 1
        above, present, absent = below[:, -1:] - below, below[:, -1], moments[-1]
        lows, highs = cut_merit(below, above, bar), cut_merit(above, below, bar)
        profile = Profile(weight(below), weight(below)[:, None], sums[:, -1], None)
        forms = [
            (lows.max(0), 0, lows.argmax(0)),
            (highs.max(0), highs.argmax(0), last),
            _best_interval(below, profile, bar, binning),
            (cut_merit(absent, present, bar), last, last + 1),
            (cut_merit(present, absent, bar), 0, last),
        ]
        blank = jnp.zeros(lows.shape[1], jnp.float32)
        return jnp.stack([jnp.stack([blank + x for x in form]) for form in forms], axis=1)

    return backend.map_first(of_slot, tally, n_slots)


def _best_interval(
    below: Annotated[Array, "k codes lanes"], profile: Profile, bar: Bar, binning: Binning
) -> tuple[Array, Array, Array]:
    edges = binning.edges(profile)
    at_edges = jnp.stack([pick(moment, edges) for moment in below])

    def rate(start: Any, end: Any) -> Ratings:
        low, high = (jnp.stack([moment[side] for moment in at_edges]) for side in (start, end))
        inside = high - low
        above = at_edges[:, -1].reshape(len(high), *[1] * (high.ndim - 2), -1) - high
        size = jnp.maximum(gain(inside, bar), gain(inside.at[1].multiply(-1), bar))
        merit = jnp.where(inside[0] > 0, jnp.sqrt(jnp.maximum(size, 0)), -jnp.inf)
        return Ratings(interval_merit(low, inside, above, bar), merit)

    start, end, merits = binning.propose(rate, len(edges) - 1)
    best = merits.argmax(0)[None]
    ends = (pick(edges, pick(jnp.broadcast_to(x, merits.shape), best))[0] for x in (start, end))
    return merits.max(0), *ends
