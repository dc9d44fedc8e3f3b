"""The beam's scorer for findings: the best supported condition of each form, per slot and parent.

A rule's quality is the sum of squares that it explains, discounted for its length. An open bound is
at code 0 or at the code of missing values, so a condition shows its form by itself.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning, Profile, Ratings
from flexi_jax.binning.partition import first_best
from flexi_jax.kernels.beam import Proposals
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.candidates import (
    ATTRIBUTE,
    END,
    RANGE_FIELDS,
    SLOT_CODES,
    START,
    Candidates,
    Rules,
)
from flexi_jax.kernels.sets import best_sets
from flexi_jax.kernels.variety import count_earlier_equals
from flexi_jax.measures.contrast import (
    DISCOUNT,
    INTERVAL_LENGTH,
    NEGATION_LENGTH,
    Criteria,
    Moments,
    Sums,
    cut_merit,
    gain,
    interval_merit,
    separation,
    without_row_counts,
)
from flexi_jax.measures.tally import Tally
from flexi_jax.primitives import mix, pick
from flexi_jax.runtime.programs import QUICK_BUILD, program

N_FORMS = 5  # x <= b, x > a, a < x <= b, or else in, not in and none; is missing; is not missing
_RARE, _MISSING = SLOT_CODES - 2, SLOT_CODES - 1
_MOST_LISTED = 32  # polishing can add more levels
_SLOTS_AT_ONCE = 8  # whose lanes fill a CPU's vectors

# In one array, since each array costs the host time in every call: the first three fields of
# `Criteria`, the number of slots in use, and the excess variance in each slot and lane.
PackedCriteria = Annotated[Any, "4+slots*lanes"]
# The merit, the first code, the end code and the support, each a number or one per slot and lane.
_Form = tuple[Any, Any, Any, Any]
# From the sums of n histograms to their forms, and the words of their sets.
_Rate = Callable[
    [Annotated[Sums, "k codes n"], Criteria], tuple[list[_Form], Annotated[Array, "forms n 8"]]
]


@program(static_argnames=["binning", "backend"], cpu_options=QUICK_BUILD)
def propose_ranges(
    tally: Annotated[Tally, "slots codes"],
    parents: Rules,
    packed: PackedCriteria,
    binning: Binning,
    backend: Backend,
) -> Proposals:
    """A single bound may follow any code. Two bounds come from the binning's candidates."""

    def rate(cells: Sums, criteria: Criteria) -> tuple[list[_Form], Array]:
        with_occupied = jnp.concatenate([cells, jnp.sign(cells[:1])])
        sums = jnp.moveaxis(backend.prefix_sums(with_occupied, axis=1)[:-1], 1, 0)
        below, occupied, present = sums[:-1], sums[-1], sums[:-1, -1]

        above = present[:, None] - below
        z, critical = (
            separation(below, above),
            criteria.critical_z(Moments.of(present).weight)[None],
        )
        lows = jnp.where(z >= critical, DISCOUNT * gain(below, criteria), -jnp.inf)
        highs = jnp.where(-z >= critical, DISCOUNT * gain(above, criteria), -jnp.inf)
        upper, lower, weight = first_best(lows), first_best(highs), Moments.of(below).weight
        forms = [
            (lows.max(0), 0, upper, pick(below[0], upper[None])[0]),
            (highs.max(0), lower, _MISSING, pick(above[0], lower[None])[0]),
            _best_interval(
                below, Profile(weight, weight[:, None], occupied, None), criteria, binning
            ),
            *_presence(present, cells[:, -1], criteria),
        ]
        return forms, jnp.zeros((N_FORMS, len(present[0]), 8), jnp.uint32)

    return _propose(rate, tally, parents, packed, backend)


@program(static_argnames=["n_levels", "backend"], cpu_options=QUICK_BUILD)
def propose_sets(
    tally: Annotated[Tally, "slots codes"],
    parents: Rules,
    packed: PackedCriteria,
    n_levels: int,
    backend: Backend,
) -> Proposals:
    """For nominal slots of at most `n_levels`."""

    def rate(cells: Sums, criteria: Criteria) -> tuple[list[_Form], Array]:
        levels, n = cells[:, :n_levels], cells.shape[-1]
        present = levels.sum(1) + cells[:, -2]
        sets = best_sets(levels.swapaxes(1, 2), present, np.zeros(n, bool), criteria, _MOST_LISTED)
        listed = jnp.pad(sets.listed, [(0, 0), (0, 0), (0, SLOT_CODES - n_levels)])
        held = jnp.stack([listed[0], ~listed[1] & (np.arange(SLOT_CODES) < _MISSING)[None]])
        forms = [
            *(
                (merit, 0, 1, support)
                for merit, support in zip(sets.merit, sets.support, strict=True)
            ),
            (-jnp.inf, 0, 0, 0),
            *_presence(present, cells[:, -1], criteria),
        ]
        return forms, jnp.pad(pack(held), [(0, 3), (0, 0), (0, 0)])

    kept = np.r_[:n_levels, _RARE, _MISSING].astype(np.int32)
    return _propose(rate, tally, parents, packed, backend, kept)


def by_shape(ranked: Candidates) -> Annotated[Array, "n"]:
    """Rules that differ only in their bounds or their order would crowd the others out."""
    rules = ranked.rules
    forms = (
        jnp.stack(_form_of(rules)).astype(jnp.int32) << np.arange(4, dtype=np.int32)[:, None, None]
    )
    shapes = mix((16 * (rules[..., ATTRIBUTE] + 1) + forms.sum(0, jnp.int32)).astype(jnp.uint32))
    is_first = count_earlier_equals(shapes.sum(-1, dtype=jnp.uint32)) == 0
    return jnp.where(is_first, ranked.quality, -jnp.inf)


def rule_lengths(rules: Rules) -> Annotated[Array, "n"]:
    """How much there is to read, in plain conditions."""
    has_lower, has_upper, is_set, is_negated = _form_of(rules)
    n_held = lax.population_count(rules[..., RANGE_FIELDS:]).sum(-1, dtype=jnp.int32)
    n_listed = jnp.maximum(jnp.where(is_negated, _MISSING - n_held, n_held), 1).astype(jnp.float32)
    of_set = 1 + jnp.log2(n_listed) + NEGATION_LENGTH * is_negated.astype(jnp.float32)
    lengths = jnp.where(is_set, of_set, jnp.where(has_lower & has_upper, INTERVAL_LENGTH, 1))
    return jnp.where(rules[..., ATTRIBUTE] >= 0, lengths, 0).sum(-1)


def _form_of(rules: Rules) -> list[Annotated[Array, "n depth"]]:
    """Whether each condition has a lower bound, has an upper one, is a set, and is negated."""
    is_used, words = rules[..., ATTRIBUTE] >= 0, rules[..., RANGE_FIELDS:]
    start, last = rules[..., START] % SLOT_CODES, (rules[..., END] - 1) % SLOT_CODES
    flags = start > 0, last < _RARE, (words != 0).any(-1), words[..., -1] >> _RARE % 32 & 1 == 1
    return [flag & is_used for flag in flags]


def _propose(
    rate: _Rate,
    tally: Tally,
    parents: Rules,
    packed: PackedCriteria,
    backend: Backend,
    codes: Any = np.s_[:],
) -> Proposals:
    """Rates the sums of these codes, for a group of slots at a time."""
    slots, *_, lanes = tally.counts.shape
    size = math.gcd(slots, _SLOTS_AT_ONCE)
    discount = jnp.tile(DISCOUNT ** rule_lengths(parents[:lanes]), size)[None]

    def one_group(group: tuple[Tally, Array]) -> Proposals:
        (counts, _, statistics), excess = group
        assert statistics is not None
        parts = (
            x[:, codes].transpose(2, 1, 0, 3).astype(jnp.float32) for x in (counts, statistics)
        )
        cells = jnp.concatenate([x.reshape(len(x), -1, size * lanes) for x in parts])
        forms, words = rate(without_row_counts(cells), Criteria._make([*packed[:3], excess]))
        blank = jnp.zeros(size * lanes, jnp.float32)
        merits, *numbers = (
            jnp.stack([blank + x for x in field]) for field in zip(*forms, strict=True)
        )
        bits = (merits * discount)[None], words.transpose(2, 0, 1)
        fields = [
            jnp.stack(numbers).astype(jnp.int32),
            *(lax.bitcast_convert_type(x, jnp.int32) for x in bits),
        ]
        return jnp.concatenate(fields).reshape(-1, N_FORMS, size, lanes).transpose(2, 0, 1, 3)

    groups = jax.tree.map(lambda x: x.reshape(slots // size, -1, *x.shape[1:]), (tally, packed[4:]))
    proposals = backend.map_first(
        one_group, groups, (packed[3].astype(jnp.int32) + size - 1) // size
    )
    return proposals.reshape(slots, *proposals.shape[2:])


def _presence(present: Sums, absent: Sums, criteria: Criteria) -> list[_Form]:
    merits = cut_merit(
        jnp.stack([absent, present], axis=1),
        jnp.stack([present, absent], axis=1),
        criteria._replace(excess_variance=criteria.excess_variance[None]),
    )
    return [(merits[0], _MISSING, SLOT_CODES, absent[0]), (merits[1], 0, _MISSING, present[0])]


def _best_interval(
    below: Annotated[Sums, "k codes n"], profile: Profile, criteria: Criteria, binning: Binning
) -> _Form:
    """The candidate that explains most among those that cut rows off at both ends."""
    edges = binning.edges(profile)
    at_edges = [pick(moment, edges) for moment in below]
    n_present = below[0, -1][None]

    def rate(start: Any, end: Any) -> Ratings:
        inside = Moments.of([moment[end] - moment[start] for moment in at_edges])
        turned = inside._replace(residual=-inside.residual)
        high, low = gain(inside, criteria), gain(turned, criteria)
        is_inner = (at_edges[0][start] > 0) & (at_edges[0][end] < n_present[None])
        size = jnp.sqrt(jnp.maximum(jnp.maximum(high, low), 0))
        return Ratings(
            jnp.where(is_inner, high, -jnp.inf), jnp.where(inside.observations > 0, size, -jnp.inf)
        )

    *ends, gains = binning.propose(rate, len(edges) - 1)
    best = first_best(gains)[None]
    start, end = (pick(edges, pick(jnp.broadcast_to(x, gains.shape), best)) for x in ends)
    low, high = (jnp.concatenate([pick(moment, x) for moment in below]) for x in (start, end))
    merit = interval_merit(low, high - low, below[:, -1] - high, criteria)
    return merit, start[0], end[0], high[0] - low[0]
