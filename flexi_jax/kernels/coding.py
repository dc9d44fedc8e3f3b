"""Numbers to codes on the device, by integer arithmetic on their bits, so that nothing is rounded.

A value of 64 bits is two 32-bit words. Its *key* is those bits, rearranged to sort as the values
do. Keys fall into *buckets* of neighbouring values, and each bucket has two *cells*: one for its
*mode*, a value that a sample has shown to be common, and one for its other values. With buckets
that start at 0, 10 and 20, and 10 as the mode of the second, the values 3, 10, 10, 12 and 25 lie in
the cells 0, 3, 3, 2 and 4. `codes/selection.py` finds the cuts from the counts of the cells.

The steps are separate programs, since XLA's CPU back end would repeat each within the next.
"""

import math
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.kernels.histograms import add_rows
from flexi_jax.primitives import rows_at
from flexi_jax.runtime.programs import FAST_CODE, program

Words = Annotated[Array, "m words"]  # uint32, the low word first
Key = tuple[Array, Array]  # the high word and the low one

SIGN = np.uint32(2**31)
SEGMENT_BITS = 20  # of an offset; the other 12 number the segments


class Scale(NamedTuple):
    """From bits to buckets.

    The keys' range is split evenly into segments. Each of those is split evenly into its own number
    of buckets, which follows the column's distribution.
    """

    is_float: Annotated[Array, ""]
    sign: Annotated[Array, ""]  # `SIGN`, or 0 for unsigned integers
    infinity: Annotated[Array, ""]  # its high word; larger magnitudes are NaN
    lowest: Annotated[Array, "2"]  # keys beyond these two count as them
    highest: Annotated[Array, "2"]
    span_bits: Annotated[Array, ""]  # of the difference between the two
    first_buckets: Annotated[Array, "segments+1"]
    missing_cell: Annotated[Array, ""]  # of the type that all cells take


@program(cpu_options=FAST_CODE)
def find_cells(words: Words, n_rows: Annotated[Array, ""], scale: Scale) -> Annotated[Array, "m"]:
    """Its bucket's first cell for each row. The padding from `n_rows` on counts as missing.

    Every step keeps the order, so a higher value never has a lower bucket.
    """
    key, is_nan = _key(words, scale)
    offset = _offset(key, scale)
    segment, within = offset >> SEGMENT_BITS, offset & (2**SEGMENT_BITS - 1)
    first, end = (rows_at(scale.first_buckets, segment + step) for step in (0, 1))
    share = within.astype(jnp.int32).astype(jnp.float32) * 2.0**-SEGMENT_BITS
    bucket = first + (share * (end - first).astype(jnp.float32)).astype(jnp.int32)
    cell_type = scale.missing_cell.dtype
    is_padding = jnp.arange(len(words), dtype=jnp.int32) >= n_rows
    return jnp.where(is_nan | is_padding, scale.missing_cell, 2 * bucket.astype(cell_type))


@program(cpu_options=FAST_CODE)
def mark_modes(
    cells: Annotated[Array, "m"], words: Words, modes: Annotated[Array, "buckets words"]
) -> Annotated[Array, "m"]:
    """Moves each row that holds its bucket's mode to the mode's cell."""
    return cells + (rows_at(modes, cells >> 1) == words).all(axis=1)


@program(static_argnames="backend", donate_argnames="counts", cpu_options=FAST_CODE)
def count_cells(
    counts: Annotated[Array, "cells"], cells: Annotated[Array, "m"], backend: Backend
) -> Array:
    if backend.histogram != "matmul":
        return counts.at[cells].add(1, mode="promise_in_bounds", wrap_negative_indices=False)

    # A TPU's scatters are serial, so it counts by a product with one-hot cells.
    def add_step(counts: Array, own: Annotated[Array, "step"]) -> tuple[Array, None]:
        blank, ones = jnp.zeros((len(counts), 1), jnp.float32), jnp.ones((len(own), 1), jnp.float32)
        return counts + add_rows(blank, own, ones, backend)[:, 0].astype(jnp.int32), None

    steps = cells.astype(jnp.int32).reshape(-1, math.gcd(len(cells), 2**13))
    return lax.scan(add_step, counts, steps)[0]


@program(cpu_options=FAST_CODE)
def look_up_cells(table: Annotated[Array, "cells"], cells: Annotated[Array, "m"]) -> Array:
    return rows_at(table, cells)


@program
def words_at(
    array: Annotated[Array, "rows ..."],
    column: Annotated[Array, ""],
    start: Annotated[Array, ""],
    offsets: Annotated[Array, "m"],
) -> Words:
    """Some rows of a vector, or of a matrix's column. Narrow types are widened to 32 bits."""
    rows = jnp.minimum(start + offsets, len(array) - 1)
    values = array.at[(rows, column)[: array.ndim]].get(mode="promise_in_bounds")
    words = lax.bitcast_convert_type(values.astype(word_type(array.dtype)), jnp.uint32)
    return words.reshape(len(offsets), -1)


def word_type(dtype: np.dtype) -> np.dtype:
    """The type of at least 32 bits that holds these values."""
    if dtype.itemsize >= 4:
        return dtype
    return np.dtype(np.int32 if jnp.issubdtype(dtype, jnp.integer) else np.float32)


def _key(words: Words, scale: Scale) -> tuple[Key, Annotated[Array, "m"]]:
    """A negative float's magnitude is negated as an integer, so that -0.0 and 0.0 are one key."""
    high = words[:, -1]
    low = words[:, 0] if words.shape[1] == 2 else jnp.zeros_like(high)
    magnitude, is_negative = high & ~SIGN, scale.is_float & (high >= SIGN)
    is_nan = scale.is_float & (magnitude | (low > 0) > scale.infinity)
    high = jnp.where(is_negative, -magnitude - (low > 0), high)
    return (high ^ scale.sign, jnp.where(is_negative, -low, low)), is_nan


def _offset(key: Key, scale: Scale) -> Annotated[Array, "m"]:
    """A key's distance from the lowest, shifted so that the span just fills one word."""
    lowest, highest = (scale.lowest[0], scale.lowest[1]), (scale.highest[0], scale.highest[1])
    key = _choose(_is_below(highest, key), highest, key)
    high, low = _choose(_is_below(key, lowest), lowest, key)
    high, low = high - lowest[0] - (low < lowest[1]), low - lowest[1]
    bits = scale.span_bits
    return jnp.where(bits > 32, high << (64 - bits) | low >> (bits - 32), low << (32 - bits))


def _is_below(key: Key, other: Key) -> Array:
    return (key[0] < other[0]) | ((key[0] == other[0]) & (key[1] < other[1]))


def _choose(condition: Array, key: Key, other: Key) -> Key:
    return jnp.where(condition, key[0], other[0]), jnp.where(condition, key[1], other[1])
