"""The beam search, as pure steps over arrays of fixed shape.

One level takes a beam of parents to the next. A scorer rates their refinements, and then

    keep_best   folds each block's refinements into a pool of the best;
    line_up     puts the pool in the order in which it should enter the beam;
    sift        takes the first of that queue whose covers are new.

Say the queue is `a`, `b`, `c`, `d`, there are three lanes, and `b` selects the rows of `a`. The
first shortlist is (a, b, c), and its covers' hashes show that only two differ. If the beam wants
three, `sift` answers with the shortlist (a, c, d), of which only `d` needs a new cover.

The verbs queue these steps from the host, and `fx.beam_search` scans them.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.kernels.candidates import (
    ATTRIBUTE,
    RANGE_FIELDS,
    Candidates,
    count_conditions,
    descending_order,
    hash_rules,
)
from flexi_jax.kernels.covers import Request
from flexi_jax.primitives import mix
from flexi_jax.runtime.programs import program, quick_build_by_size

# A refinement with more than this share of its parent's rows stays in the parent's family.
_FAMILY_SHARE = 0.5

# For each slot and parent, k conditions: the first code, the end code, the support, the bits of the
# float32 quality (-inf for none) and, in a search for sets, the eight words of a set.
Proposals = Annotated[Array, "slots 4|12 k lanes"]
# From ranked candidates to numbers by which they enter the beam, highest first; -inf keeps one out.
Priority = Callable[[Candidates], Annotated[Array, "n"]]


class Shortlist(NamedTuple):
    """The candidates that are tried next for the beam, and the covers that it has had."""

    places: Annotated[Any, "lanes"]  # in the queue, ascending
    request: Request  # for their covers
    seen: Annotated[Any, "most 2"]  # hashes, newest first; zeros pad them


class Sifted(NamedTuple):
    beam: Candidates  # a lane each
    lanes: Annotated[Array, "lanes"]  # where each one's cover is among the shortlist's; else -1
    shortlist: Shortlist  # the next one
    # The number of rules in the beam; whether it is complete; and whether the queue has ended.
    status: Annotated[Array, "3"]


def root_beam(lanes: int, depth: int, fields: int, n_rows: Any) -> Candidates:
    """The rule without conditions, in every lane."""
    blank, zero = Candidates.blank(lanes, depth, fields), np.zeros(lanes, np.float32)
    return blank._replace(quality=zero, support=blank.support + n_rows)


@program(cpu_options=quick_build_by_size)
def keep_best(
    pool: Candidates,
    proposals: Proposals,
    names: Annotated[Array, "slots lanes 2"],
    beam: Candidates,
    first: Array,
) -> Candidates:
    """The best of the pool and of the proposals, which refine the beam's rules from `first` on.

    `names` holds the attribute, or -1, and the first code of the slot that each is about.
    """
    _, _, k, lanes = proposals.shape
    parents = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, lanes), beam)
    attributes = names[..., 0]
    is_used = (attributes[..., None] == parents.rules[None, ..., ATTRIBUTE]).any(-1)
    is_free = (attributes >= 0) & ~is_used & (parents.quality > -jnp.inf)[None]
    offered = lax.bitcast_convert_type(proposals[:, 3], jnp.float32)
    offered = jnp.where(is_free[:, None], offered, -jnp.inf)
    quality, places = lax.top_k(jnp.concatenate([pool.quality, offered.ravel()]), pool.size)

    new = jnp.maximum(places - pool.size, 0)
    slot, index, lane = new // (k * lanes), new // lanes % k, new % lanes
    fields, name = proposals[slot, :, index, lane], names[slot, lane]
    conditions = jnp.concatenate([name[:, :1], name[:, 1:] + fields[:, :2], fields[:, 4:]], axis=1)
    children = _children(parents.at(lane), conditions, quality, fields[:, 2])
    return _where(places < pool.size, pool.at(jnp.minimum(places, pool.size - 1)), children)


def _children(
    parents: Candidates,
    conditions: Annotated[Array, "n fields"],
    quality: Annotated[Array, "n"],
    support: Annotated[Array, "n"],
) -> Candidates:
    length = count_conditions(parents.rules)
    is_last = jnp.arange(parents.rules.shape[1], dtype=jnp.int32)[None] == length[:, None]
    rules = jnp.where(is_last[..., None], conditions[:, None], parents.rules)
    most_rows = support.astype(jnp.float32) > _FAMILY_SHARE * parents.support.astype(jnp.float32)
    own_family = mix(parents.family) + hash_rules(conditions[:, None, :RANGE_FIELDS])
    family = jnp.where(most_rows & (length > 0), parents.family, own_family)
    return Candidates(rules, quality, support, parents.quality, parents.support, family)


@program(static_argnames=["lanes", "priority"], cpu_options=quick_build_by_size)
def line_up(
    pool: Candidates,
    seen: Annotated[Array, "most 2"],
    by_priority: Array,
    lanes: int,
    priority: Priority | None,
) -> tuple[Candidates, Shortlist]:
    """The queue, best first or else `by_priority`, and its first shortlist.

    The pool's qualities must descend, as `keep_best` leaves them.
    """
    queue = pool.at(pool.ties_broken())

    def reordered() -> Candidates:
        assert priority is not None
        value = priority(queue)
        # Rounded, so that the last bits of a float sum do not reorder ties.
        bits = lax.bitcast_convert_type(value, jnp.int32) >> 8 << 8
        kept = queue._replace(quality=jnp.where(value > -jnp.inf, queue.quality, -jnp.inf))
        return kept.at(descending_order(lax.bitcast_convert_type(bits, jnp.float32)))

    if priority is not None:
        queue = lax.cond(by_priority, reordered, lambda: queue)
    places, none = jnp.arange(lanes, dtype=jnp.int32), jnp.full(lanes, -1, jnp.int32)
    return queue, _shortlist(queue, places, none, seen)


@program(cpu_options=quick_build_by_size)
def sift(
    queue: Candidates, shortlist: Shortlist, hashes: Annotated[Array, "lanes 2"], wanted: Array
) -> Sifted:
    """The first `wanted` of the shortlist whose covers' hashes are new."""
    places, _, seen = shortlist
    lane = jnp.arange(len(places), dtype=jnp.int32)
    is_real = _holds(queue, places)

    def equals(others: Array) -> Annotated[Array, "lanes others"]:
        return (hashes[:, :1] == others[None, :, 0]) & (hashes[:, 1:] == others[None, :, 1])

    repeats = (equals(hashes) & (lane[None] < lane[:, None])).any(1) | equals(seen).any(1)
    is_new = is_real & ~repeats
    n_new, has_ended = is_new.sum(dtype=jnp.int32), ~is_real[-1]
    count, is_complete = jnp.minimum(n_new, wanted), (n_new >= wanted) | has_ended
    lanes = lax.top_k(is_new.astype(jnp.float32), len(lane))[1]
    kept, is_kept = places[lanes], lane < count
    beam = queue.at(jnp.minimum(kept, queue.size - 1))
    beam = beam._replace(quality=jnp.where(is_kept, beam.quality, -jnp.inf))
    lanes = jnp.where(is_kept, lanes, -1)

    # A complete beam is followed by the rest of the queue. An incomplete one is topped up from it.
    after_beam = jnp.where(is_kept, kept, -1).max() + 1 + lane
    topped_up = jnp.where(is_kept, kept, places[-1] + 1 + lane - count)
    place = jnp.arange(len(seen), dtype=jnp.int32)[:, None]
    newest = jnp.pad(hashes[lanes], [(0, len(seen) - len(lane)), (0, 0)])
    with_beam = jnp.where(place < count, newest, jnp.roll(seen, count, axis=0))
    following = _shortlist(
        queue,
        jnp.where(is_complete, after_beam, topped_up),
        jnp.where(is_complete, -1, lanes),
        jnp.where(is_complete, with_beam, seen),
    )
    status = count, is_complete, has_ended & (n_new <= wanted)
    return Sifted(beam, lanes, following, jnp.stack([x.astype(jnp.int32) for x in status]))


def _shortlist(queue: Candidates, places: Array, source: Array, seen: Array) -> Shortlist:
    is_needed = _holds(queue, places) & (source < 0)
    rules = queue.rules[jnp.minimum(places, queue.size - 1)]
    return Shortlist(places, Request(jnp.where(is_needed[:, None, None], rules, -1), source), seen)


def _holds(queue: Candidates, places: Annotated[Array, "n"]) -> Annotated[Array, "n"]:
    return (places < queue.size) & (queue.quality[jnp.minimum(places, queue.size - 1)] > -jnp.inf)


def _where(is_first: Annotated[Array, "n"], first: Candidates, second: Candidates) -> Candidates:
    def choose(a: Array, b: Array) -> Array:
        return jnp.where(is_first.reshape(-1, *[1] * (a.ndim - 1)), a, b)

    return jax.tree.map(choose, first, second)
