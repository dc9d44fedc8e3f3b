"""The rows that rules select, as bitsets on the device: bit b of word w is row 32 w + b.

Codes lie on shelves of several slots each, four to a word. A rule may have conditions on several
shelves, so its cover is narrowed by one shelf after the other.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.bits import pack, unpack_codes
from flexi_jax.kernels.candidates import (
    ATTRIBUTE,
    END,
    RANGE_FIELDS,
    SLOT_CODES,
    START,
    Rules,
    descending_order,
)
from flexi_jax.primitives import mix, slice_last, take, with_slice
from flexi_jax.runtime.programs import QUICK_BUILD, program
from flexi_jax.runtime.shards import WHOLE, add_shards, by_rows, on_shards, shard_index

# A CPU works through a chunk in tiles of this many words, and stops after the last real row.
_TILE_WORDS = 512
_LOW_BITS, _HIGH_BITS = np.uint32(0x01010101), np.uint32(0x80808080)
# A product with this moves the lowest bit of each of a word's four bytes into its top four bits.
_GATHER_BITS = np.uint32(0x10204080)


class Request(NamedTuple):
    """Which cover each lane is to hold."""

    rules: Rules
    source: Annotated[Any, "lanes"]  # the earlier cover that the rule narrows; -1 for all rows


@program(static_argnames=["backend", "mesh"], cpu_options=QUICK_BUILD)
def narrow_covers(
    covers: Annotated[Array, "lanes words"],
    all_rows: Annotated[Array, "1 words"],
    codes: Annotated[Array, "slots words*8"],
    names: Annotated[Array, "slots 2"],
    request: Request,
    hashes: Annotated[Array, "lanes 2"],
    n_rows: Annotated[Array, "2"],
    backend: Backend,
    mesh: Mesh | None,
) -> tuple[Annotated[Array, "lanes words"], Annotated[Array, "lanes 2"]]:
    """One chunk of the covers under the conditions on one shelf, and the hashes so far.

    `names` holds the attribute and the first code of each slot. `hashes` are the earlier chunks'.
    `n_rows` says how many rows to narrow and to hash; a CPU skips the others.
    """

    def on_shard(split: tuple[Array, ...], whole: tuple) -> tuple[Array, Array]:
        (covers, all_rows, codes), (names, (rules, source), n_rows) = split, whole
        covers = jnp.where(source[:, None] < 0, all_rows, covers[jnp.maximum(source, 0)])
        covers = narrowed(covers, codes, names, rules, n_rows[0], backend)
        return covers, add_shards(mesh, hash_covers(covers, shard_index(mesh), n_rows[1], backend))

    split, whole = (covers, all_rows, codes), (names, request, n_rows)
    covers, own = on_shards(mesh, on_shard, split, whole, (by_rows(2), WHOLE))
    return covers, mix(hashes) + own


def narrowed(
    covers: Annotated[Array, "lanes words"],
    codes: Annotated[Array, "slots words*8"],
    names: Annotated[Array, "slots 2"],
    rules: Rules,
    n_rows: Array | int,
    backend: Backend,
) -> Annotated[Array, "lanes words"]:
    """Each cover, less the rows that fail one of its rule's conditions on these slots.

    The codes may also be bytes, one to a row.
    """
    _, depth, fields = rules.shape
    conditions = rules.reshape(-1, fields)
    first_code = conditions[:, START] // SLOT_CODES * SLOT_CODES
    is_on = (conditions[:, ATTRIBUTE, None] == names[None, :, 0]) & (names[None, :, 0] >= 0)
    is_on &= first_code[:, None] == names[None, :, 1]
    slots = jnp.where(is_on, jnp.arange(len(names), dtype=jnp.int32)[None], -1).max(1)

    if codes.dtype == jnp.uint8:
        codes = lax.bitcast_convert_type(codes.reshape(len(codes), -1, 4), jnp.uint32)

    is_set = (conditions[:, RANGE_FIELDS:] != 0).any(1)
    if not backend.sequential:
        for position in range(depth):
            slot, own = slots[position::depth], conditions[position::depth].T[..., None]
            words = codes[jnp.maximum(slot, 0)]
            bits = _range_bits(words, own)
            if fields > RANGE_FIELDS:
                bits = jnp.where(is_set[position::depth, None], _set_bits(words, own), bits)
            covers = jnp.where(slot[:, None] < 0, covers, covers & bits)
        return covers

    def set_bits(words: Array, condition: Array) -> Array:
        # The branch keeps the compiler from fusing this with the update, which is far slower.
        none = jnp.zeros(len(words) // 8, jnp.uint32)
        return backend.unless(condition[ATTRIBUTE] < 0, lambda: _set_bits(words, condition), none)

    def rows_by(bits_of: Callable[[Array, Array], Array], place: Array, bits: Array) -> Array:
        def of_tile(word: Array, size: int, bits: Array) -> Array:
            words = _slice(codes, (take(slots, place), 8 * word), (1, 8 * size))[0]
            return with_slice(bits, bits_of(words, take(conditions, place)), word)

        return over_tiles(of_tile, bits, len(bits), n_rows, backend)

    # A beam's rules share most of their conditions. Equal ones are taken one after the other, and
    # the rows of the first serve the rest.
    every = jnp.arange(len(slots), dtype=jnp.int32)
    is_equal = reduce(jnp.logical_and, (x[:, None] == x[None] for x in conditions.T))
    first_equal = jnp.where(is_equal, every[:, None], len(slots)).min(0)
    places = descending_order(jnp.where(slots >= 0, first_equal, -1).astype(jnp.float32))
    kinds = jnp.where(first_equal == every, 1 + is_set.astype(jnp.int32), 0)
    branches: list[Callable[..., Array]] = [
        lambda _, bits: bits,
        partial(rows_by, _range_bits),
        partial(rows_by, set_bits),
    ]

    def apply_condition(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (covers, bits), place = state, take(places, index)
        bits = lax.switch(take(kinds, place), branches[: 2 + (fields > RANGE_FIELDS)], place, bits)
        lane = place // depth
        return with_slice(covers, (take(covers, lane) & bits)[None], lane, jnp.int32(0)), bits

    count, start = (slots >= 0).sum(dtype=jnp.int32), (covers, jnp.zeros_like(covers[0]))
    return lax.fori_loop(jnp.int32(0), count, apply_condition, start)[0]


def hash_covers(
    covers: Annotated[Array, "lanes words"],
    shard: Array | int,
    n_rows: Array | int,
    backend: Backend,
) -> Annotated[Array, "lanes 2"]:
    """64 bits that tell covers apart, and add up over shards."""
    lanes, n_words = covers.shape

    def add_tile(word: Array, size: int, hashes: Array) -> Array:
        salt = mix((np if backend.sequential else jnp).arange(1, size + 1, dtype=np.uint32))[None]
        mixed = mix(slice_last(covers, word, size) ^ salt)
        parts = [_sum_words(mixed), _sum_words(mixed * (salt | 1))]
        return mix(hashes + jnp.stack(parts, axis=1))

    seed = mix(jnp.full((lanes, 2), shard + 1, jnp.uint32))
    return over_tiles(add_tile, seed, n_words, n_rows, backend)


def shared_rows(
    tile: Annotated[Array, "lanes size"],
    others: Annotated[Array, "others words"],
    n_others: Array,
    word: Array,
    backend: Backend,
) -> Annotated[Array, "others lanes"]:
    """For a tile of some covers that begins at `word`. Others from `n_others` on may be skipped."""

    def with_other(index: Array) -> Array:
        both = tile & _slice(others, (index, word), (1, tile.shape[1]))
        return count_bits(both)

    return backend.map_first(with_other, jnp.arange(len(others), dtype=jnp.int32), n_others)


def too_close(shared: Any, size: Any, other_size: Any, max_overlap: Any) -> Any:
    """Whether two covers are equal, or their Jaccard index is above the limit."""
    union = (size - shared) + other_size
    return (shared.astype("f4") > max_overlap * union.astype("f4")) | (shared == union)


def over_tiles(
    step: Callable[[Array, int, Any], Any],
    state: Any,
    n_words: int,
    n_rows: Array | int,
    backend: Backend,
) -> Any:
    """`step(first word, number of words, state)` for each tile. An accelerator takes one tile."""
    if not backend.sequential:
        return step(jnp.int32(0), n_words, state)
    size = math.gcd(n_words, _TILE_WORDS)
    n_tiles = jnp.asarray((n_rows + 32 * size - 1) // (32 * size), jnp.int32)
    return lax.fori_loop(jnp.int32(0), n_tiles, lambda i, x: step(i * size, size, x), state)


def count_bits(covers: Annotated[Array, "n words"]) -> Annotated[Array, "n"]:
    return _sum_words(lax.population_count(covers)).astype(jnp.int32)


def _sum_words(words: Annotated[Array, "n size"]) -> Annotated[Array, "n"]:
    """First a vector at a time, since a CPU's compiler adds up one long axis word by word."""
    vectors = words.reshape(len(words), -1, math.gcd(words.shape[1], 16))
    return vectors.sum(1, dtype=jnp.uint32).sum(1, dtype=jnp.uint32)


def _set_bits(
    words: Annotated[Array, "... m/4"], condition: Annotated[Array, "fields ..."]
) -> Array:
    codes = unpack_codes(words)
    held = sum(jnp.where(codes >> 5 == i, x, 0) for i, x in enumerate(condition[RANGE_FIELDS:]))
    return pack((held >> (codes & 31)) & 1)


def _range_bits(
    words: Annotated[Array, "... m/4"], condition: Annotated[Array, "fields ..."]
) -> Array:
    """The bitset of start <= code < end, from four codes at a time: SIMD within a register."""
    start, end = condition[START], condition[END]
    first, last = ((x % SLOT_CODES).astype(jnp.uint32) * _LOW_BITS for x in (start, end - 1))
    inside = _bytes_at_least(words, first) & _bytes_at_least(last, words)
    inside &= jnp.where(end > start, _HIGH_BITS, 0)
    nibbles = ((inside >> 7) * _GATHER_BITS >> 28).reshape(*words.shape[:-1], -1, 8)
    shifts = jnp.broadcast_to(np.arange(0, 32, 4, dtype=np.uint32), nibbles.shape)
    return (nibbles << shifts).sum(-1, dtype=jnp.uint32)


def _bytes_at_least(a: Array, b: Array) -> Array:
    """Each byte's top bit says whether a >= b there. The top bits decide, or else the others."""
    lower_bits_decide = (a | _HIGH_BITS) - (b & ~_HIGH_BITS)
    return (a & ~b) | (~(a ^ b) & lower_bits_decide)


def _slice(x: Array, start: tuple[Array, ...], shape: tuple[int, ...]) -> Array:
    return lax.dynamic_slice(x, start, shape, allow_negative_indices=False)
