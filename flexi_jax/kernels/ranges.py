"""The program that finds the best supported ranges of ordered columns, for `discover`."""

from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array

from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning, Profile, Ratings
from flexi_jax.binning.partition import first_best
from flexi_jax.kernels.runtime.programs import program
from flexi_jax.measures.contrast import (
    DISCOUNT,
    Criteria,
    Moments,
    count_moments,
    cut_merit,
    gain,
    interval_merit,
    separation,
)
from flexi_jax.measures.tally import Tally
from flexi_jax.primitives import pick

N_FORMS = 5  # x <= b, x > a, a < x <= b, is missing, is not missing


@program(static_argnames=["binning", "backend"])
def best_ranges(
    tally: Annotated[Tally, "slots codes"], criteria: Criteria, binning: Binning, backend: Backend
) -> Annotated[Array, "3 forms slots lanes"]:
    """The merit, first code and end code of each form's best, per slot and lane.

    A single bound may follow any code. Two bounds come from the binning's candidates.
    """
    slots, n_codes, _, lanes = tally.counts.shape
    counts, last = tally.counts.astype(jnp.float32), n_codes - 1
    assert tally.statistics is not None
    is_counted = tally.statistics.shape[2] == count_moments(weighted=True)
    moments = [tally.statistics] if is_counted else [counts, tally.statistics]
    cells = jnp.concatenate([*moments, jnp.sign(counts)], axis=2)
    criteria = criteria._replace(excess_variance=jnp.repeat(criteria.excess_variance, lanes))
    cells = cells.transpose(1, 2, 0, 3).reshape(n_codes, -1, slots * lanes)
    sums = jnp.moveaxis(backend.prefix_sums(cells[:-1]), 1, 0)
    below, occupied, absent = sums[:-1], sums[-1], cells[-1, :-1]
    present = below[:, -1]

    above = present[:, None] - below
    z, critical = separation(below, above), criteria.critical_z(Moments.of(present).weight)
    lows = jnp.where(z >= critical, DISCOUNT * gain(below, criteria), -jnp.inf)
    highs = jnp.where(-z >= critical, DISCOUNT * gain(above, criteria), -jnp.inf)
    weight = Moments.of(below).weight
    profile = Profile(weight, weight[:, None], occupied, None)
    forms = [
        (lows.max(0), 0, first_best(lows)),
        (highs.max(0), first_best(highs), last),
        _best_interval(below, profile, criteria, binning),
        (cut_merit(absent, present, criteria), last, n_codes),
        (cut_merit(present, absent, criteria), 0, last),
    ]
    blank = jnp.zeros(slots * lanes, jnp.float32)
    best = jnp.stack([jnp.stack([blank + x for x in field]) for field in zip(*forms, strict=True)])
    return best.reshape(3, N_FORMS, slots, lanes)


def _best_interval(
    below: Annotated[Array, "k codes n"], profile: Profile, criteria: Criteria, binning: Binning
) -> tuple[Array, Array, Array]:
    """The candidate that explains most among those that cut rows off at both ends."""
    edges = binning.edges(profile)
    at_edges = [pick(moment, edges) for moment in below]
    n_present = below[0, -1]

    def rate(start: Any, end: Any) -> Ratings:
        inside = [moment[end] - moment[start] for moment in at_edges]
        high, low = (gain([inside[0], sign * inside[1], *inside[2:]], criteria) for sign in (1, -1))
        is_inner = (at_edges[0][start] > 0) & (at_edges[0][end] < n_present)
        size = jnp.sqrt(jnp.maximum(jnp.maximum(high, low), 0))
        return Ratings(
            jnp.where(is_inner, high, -jnp.inf), jnp.where(inside[0] > 0, size, -jnp.inf)
        )

    *ends, gains = binning.propose(rate, len(edges) - 1)
    best = first_best(gains)[None]
    start, end = (pick(edges, pick(jnp.broadcast_to(x, gains.shape), best)) for x in ends)
    low, high = (jnp.concatenate([pick(moment, x) for moment in below]) for x in (start, end))
    return interval_merit(low, high - low, below[:, -1] - high, criteria), start[0], end[0]
