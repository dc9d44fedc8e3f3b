"""The hot loop: histograms of many coded columns, within many row sets at once.

Row sets are bitsets: bit b of word w is row 32 w + b. Each set is a lane, and one row adds to
all lanes of its cell in a single vector operation.
"""

import math
from collections.abc import Callable
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.kernels.wide_histograms import pays_to_gather, wide_histograms
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import next_power_of_two, take

# Partial tables are emptied into the totals before a 16-bit count can overflow.
_LONGEST_SPAN = 2**15
_MOST_ONE_HOT_CELLS = 2048
_BITS = np.arange(32, dtype=np.uint32)


def pack(masks: Annotated[Array, "... m"]) -> Annotated[Array, "... m/32"]:
    words = masks.reshape(*masks.shape[:-1], -1, 32).astype(jnp.uint32)
    return (words << jnp.broadcast_to(_BITS, words.shape)).sum(-1, dtype=jnp.uint32)


def unpack(bits: Annotated[Array, "words lanes"]) -> Annotated[Array, "words*32 lanes"]:
    """Zeros and ones, a row of lanes for each row of the table."""
    return ((bits[:, None] >> _BITS[None, :, None]) & 1).reshape(-1, bits.shape[1])


def histograms(
    codes: Annotated[Array, "slots m"],
    rows: Rows,
    bits: Annotated[Array, "lanes m/32"],
    n_codes: int,
    n_classes: int,
    backend: Backend,
    n_slots: Array | int,
    n_rows: Array | int,
) -> Annotated[Tally, "slots n_codes"]:
    """Tallies per column, code and lane. Padding beyond `n_slots` and `n_rows` may be skipped."""
    return histograms_by_word(codes, rows, bits.T, n_codes, n_classes, backend, n_slots, n_rows)


def histograms_by_word(
    codes: Annotated[Array, "slots m"],
    rows: Rows,
    bits: Annotated[Array, "m/32 lanes"],
    n_codes: int,
    n_classes: int,
    backend: Backend,
    n_slots: Array | int,
    n_rows: Array | int,
) -> Annotated[Tally, "slots n_codes"]:
    (slots, m), lanes, cells = codes.shape, bits.shape[1], n_codes * n_classes
    if backend.histogram == "rows" and pays_to_gather(rows, slots, lanes):
        return wide_histograms(codes, rows, bits.T, n_codes, n_slots, n_rows)
    k = 0 if rows.statistics is None else len(rows.statistics)
    add, count_type = _variant(backend, cells)
    per_row = lanes * max(k, 1)
    if not backend.sequential:
        per_row = slots * max(per_row, cells if add is _add_by_matmul else 0)
    step = max(32, backend.step_cells // next_power_of_two(per_row))
    step = math.gcd(m, min(step, 2048 if backend.sequential else _LONGEST_SPAN))
    # Short spans also keep float32 sums accurate; long ones save clearing a large table.
    steps_per_span = max(1, min(64 * cells, _LONGEST_SPAN) // step)
    by_step = bits.reshape(-1, step // 32, lanes)

    def tables(count_type: type) -> Tally:
        def blank(width: int, dtype: type) -> Array:
            return jnp.zeros((slots * cells, width * lanes), dtype)

        weights = None if rows.weights is None else blank(1, jnp.float32)
        return Tally(blank(1, count_type), weights, blank(k, jnp.float32) if k else None)

    def add_step(index: Array, partial: Tally) -> Tally:
        def cut(x: Array) -> Array:
            return lax.dynamic_slice_in_dim(x, index * step, step, -1, allow_negative_indices=False)

        part, member = jax.tree.map(cut, rows), unpack(take(by_step, index)).astype(count_type)
        cell = cut(codes).astype(jnp.int32)
        if n_classes > 1:
            cell = cell * n_classes + part.classes[None]
        if not backend.sequential:  # padding is dropped, or its atomic additions would queue up
            is_real = index * step + jnp.arange(step, dtype=jnp.int32) < n_rows
            is_used = jnp.arange(slots, dtype=jnp.int32) < n_slots
            cell = jnp.where(is_used[:, None] & is_real[None], cell, slots * cells)

        def spread(values: Array | None) -> Array | None:
            if values is None:
                return None
            # A product, because a selection may be compiled to a branch.
            columns = values.reshape(-1, step).T[:, :, None]
            return (member.astype(jnp.float32)[:, None] * columns).reshape(step, -1)

        updates = Tally(member, spread(part.weights), spread(part.statistics))
        return jax.tree.map(lambda table, new: add(table, cell, new, n_slots), partial, updates)

    def add_span(span: Array, totals: Tally) -> Tally:
        first = span * steps_per_span
        count = jnp.minimum(steps_per_span, n_steps - first)
        partial = backend.repeat(
            lambda done, x: add_step(first + done, x), tables(count_type), count, steps_per_span
        )
        return jax.tree.map(lambda total, new: total + new.astype(total.dtype), totals, partial)

    n_steps = jnp.asarray((n_rows + step - 1) // step, jnp.int32)
    n_spans = (n_steps + steps_per_span - 1) // steps_per_span
    totals = backend.repeat(add_span, tables(jnp.int32), n_spans, -(-m // (step * steps_per_span)))
    return jax.tree.map(lambda x: x.reshape(slots, n_codes, -1, lanes), totals)


def _variant(backend: Backend, cells: int) -> tuple[Callable[..., Array], type]:
    """How a step of rows is added to a table, and the type of its partial counts."""
    if backend.histogram == "rows":
        return _add_by_column, jnp.uint16
    if backend.histogram == "matmul" and cells <= _MOST_ONE_HOT_CELLS:
        return _add_by_matmul, jnp.float32
    return _add_by_scatter, jnp.int32


def _scatter_rows(
    table: Array, index: Annotated[Array, "n"], updates: Array, mode: str = "promise_in_bounds"
) -> Array:
    layout = lax.ScatterDimensionNumbers((1,), (0,), (0,))
    return lax.scatter_add(table, index[:, None], updates, layout, mode=mode)


def _add_by_column(
    table: Annotated[Array, "slots*cells width"],
    cell: Annotated[Array, "slots step"],
    updates: Annotated[Array, "step width"],
    n_slots: Array | int,
) -> Array:
    """For a CPU: one column at a time, so that its part of the table stays in cache."""
    cells = len(table) // len(cell)
    if len(cell) == 1:
        return _scatter_rows(table, cell[0], updates)

    def add_column(slot: Array, table: Array) -> Array:
        return _scatter_rows(table, take(cell, slot) + slot * cells, updates)

    return lax.fori_loop(jnp.int32(0), jnp.asarray(n_slots, jnp.int32), add_column, table)


def _add_by_scatter(table: Array, cell: Array, updates: Array, n_slots: Array | int) -> Array:
    """For a GPU: all columns in one wide scatter of atomic additions."""
    index = cell + jnp.arange(0, len(table), len(table) // len(cell), dtype=jnp.int32)[:, None]
    return _scatter_rows(table, index.ravel(), jnp.tile(updates, (len(cell), 1)), "drop")


def _add_by_matmul(table: Array, cell: Array, updates: Array, n_slots: Array | int) -> Array:
    """For a TPU, whose scatters are serial: a product with the one-hot cells."""
    one_hot = jax.nn.one_hot(cell, len(table) // len(cell), dtype=jnp.float32, axis=1)
    return table + jnp.matmul(one_hot.reshape(len(table), -1), updates, precision=HIGHEST)
