"""Histograms of many statistics per row, such as qr's features, on a CPU.

The statistics fill a vector by themselves. So the row sets are taken one after the other, and each
visits only its own rows.
"""

import math
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import rows_at, take

_FEWEST_STATISTICS = 16
_SPAN, _STEP = 2**15, 1024
_BITS = np.uint32(1) << np.arange(32, dtype=np.uint32)


def pays_to_gather(rows: Rows, slots: int, lanes: int) -> bool:
    """Picking out a set's rows costs about as much as adding them to several columns."""
    wide = rows.statistics is not None and len(rows.statistics) >= _FEWEST_STATISTICS
    return wide and slots >= 4 and lanes > 1


def wide_histograms(
    codes: Annotated[Array, "slots m"],
    rows: Rows,
    bits: Annotated[Array, "lanes m/32"],
    n_codes: int,
    n_slots: Array | int,
    n_rows: Array | int,
) -> Annotated[Tally, "slots n_codes"]:
    (slots, m), lanes = codes.shape, len(bits)
    span, cells = math.gcd(m, _SPAN), slots * n_codes
    step = math.gcd(span, _STEP)
    per_row = Tally(jnp.ones(m, jnp.int32), rows.weights, rows.statistics)

    def blank(*shape: int) -> Tally:
        return jax.tree.map(lambda x: jnp.zeros((*shape, *x.shape[:-1]), x.dtype), per_row)

    def add_span(index: Array, totals: Tally) -> Tally:
        def cut(x: Array, size: int = span) -> Array:
            return lax.dynamic_slice_in_dim(x, index * size, size, -1, allow_negative_indices=False)

        by_row = jax.tree.map(lambda x: cut(x).T, per_row)
        own_codes, own_bits = cut(codes).T, cut(bits, span // 32)

        def add_set(lane: Array, totals: Tally) -> Tally:
            members, count = _members(take(own_bits, lane))

            def add_step(done: Array, table: Tally) -> Tally:
                chosen = lax.dynamic_slice_in_dim(members, done * step, step)
                values, code = jax.tree.map(lambda x: rows_at(x, chosen), (by_row, own_codes))
                real = done * step + jnp.arange(step, dtype=jnp.int32) < count

                def add_column(slot: Array, table: Tally) -> Tally:
                    cell = take(code.T, slot).astype(jnp.int32) + slot * n_codes
                    cell = jnp.where(real, cell, cells)  # a spare one, for the step's unused end
                    return jax.tree.map(lambda x, new: _add_rows(x, cell, new), table, values)

                return lax.fori_loop(jnp.int32(0), jnp.int32(n_slots), add_column, table)

            # A fresh table for each span keeps the float32 sums short.
            n_steps = (count + step - 1) // step
            table = lax.fori_loop(jnp.int32(0), n_steps, add_step, blank(cells + 1))
            return jax.tree.map(
                lambda x, new: _add_rows(x, lane[None], new[None, :-1]), totals, table
            )

        return lax.fori_loop(jnp.int32(0), jnp.int32(lanes), add_set, totals)

    n_spans = jnp.int32((n_rows + span - 1) // span)
    totals = lax.fori_loop(jnp.int32(0), n_spans, add_span, blank(lanes, cells))
    return jax.tree.map(lambda x: jnp.moveaxis(x.reshape(lanes, slots, n_codes, -1), 0, -1), totals)


def _members(words: Annotated[Array, "words"]) -> tuple[Annotated[Array, "words*32+1"], Array]:
    """The rows of a bitset in order, then any rows; and their number."""
    n, sizes = 32 * len(words), lax.population_count(words).astype(jnp.int32)
    ends = jnp.cumsum(sizes, dtype=jnp.int32)
    within = lax.population_count(words[:, None] & (_BITS - 1)[None]).astype(jnp.int32)
    place = jnp.where(words[:, None] & _BITS[None] != 0, (ends - sizes)[:, None] + within, n)
    members = jnp.zeros(n + 1, jnp.int32).at[place.ravel()]
    return members.set(jnp.arange(n, dtype=jnp.int32), mode="promise_in_bounds"), ends[-1]


def _add_rows(table: Array, index: Annotated[Array, "n"], new: Annotated[Array, "n ..."]) -> Array:
    return table.at[index].add(new, mode="promise_in_bounds", wrap_negative_indices=False)
