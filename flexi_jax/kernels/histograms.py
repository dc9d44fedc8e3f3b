"""The hot loop: histograms of many coded columns, within many row sets at once.

Each set is a lane, and one row adds to all lanes of its cell in a single vector operation:

    row   code   in the sets          code   counts
    0     1      1 0 1                0      0 1 1
    1     0      0 1 1        give    1      2 0 1
    2     1      1 0 0

Rows are taken a step at a time. A span of steps is added up in partial tables, which are then
emptied into the totals. That keeps float32 sums accurate, and lets a CPU count in 16 bits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.kernels.bits import unpack_codes
from flexi_jax.kernels.increments import MOST_SUMS_SHARED, in_one_lane, side_by_side, table_by_table
from flexi_jax.kernels.wide_histograms import pays_to_gather, wide_histograms
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import next_power_of_two, rows_at, slice_last, take, with_slice

_LONGEST_SPAN, _LONGEST_CPU_STEP = 2**15, 4096
_MOST_ONE_HOT_CELLS = 2048
_MOST_STATISTICS_APART = 8
_SUMS_IN_CACHE = 2**13  # of one column's partial table, in a CPU's first level


class Window(NamedTuple):
    """The part of the codes and of the row sets that is tallied."""

    first_slot: Array
    n_slots: int
    lanes: Annotated[Array, "lanes"]  # -1 leaves one empty


def histograms(
    codes: Annotated[Array, "slots m"],
    rows: Rows,
    bits: Annotated[Array, "lanes m/32"],
    n_codes: int,
    n_classes: int,
    backend: Backend,
    n_slots: Array | int,
    n_rows: Array | int,
    totals: Annotated[Tally, "slots n_codes"] | None = None,
    window: Window | None = None,
) -> Annotated[Tally, "slots n_codes"]:
    """Tallies per column, code and lane, added to `totals`.

    Padding beyond `n_slots` and `n_rows` may be skipped. Byte codes may lie four to a word.
    """
    extent = (jnp.asarray(x, jnp.int32) for x in (n_slots, n_rows))
    source = _Source(codes, rows, bits, window, n_codes, n_classes, *extent)
    totals = source.blank() if totals is None else totals
    if backend.histogram != "rows":
        return _all_columns_at_once(source, totals, backend)
    if not pays_to_gather(rows, source.slots, source.lanes):
        return _column_by_column(source, totals, backend)
    first, m = jnp.int32(0), source.length
    whole = source.codes_at(first, m).astype(jnp.uint16), rows, source.bits_at(first, m)
    return jax.tree.map(lax.add, totals, wide_histograms(*whole, n_codes, n_slots, n_rows))


@dataclass(frozen=True)
class _Source:
    """The arguments of `histograms`, from which a step takes `size` rows that begin at `row`."""

    codes: Array
    rows: Rows
    bits: Array
    window: Window | None
    n_codes: int
    n_classes: int
    n_slots: Array
    n_rows: Array

    @property
    def length(self) -> int:
        return 32 * self.bits.shape[1]

    @property
    def slots(self) -> int:
        return self.window.n_slots if self.window else len(self.codes)

    @property
    def lanes(self) -> int:
        return len(self.window.lanes if self.window else self.bits)

    @property
    def cells(self) -> int:
        """Of one column."""
        return self.n_codes * self.n_classes

    def blank(self) -> Tally:
        widths = self.n_classes, *(self.n_classes * len(x) for x in self.rows.floats)
        return self.as_tally(
            [jnp.zeros((self.slots, self.n_codes * n, self.lanes)) for n in widths]
        )

    def as_tally(self, tables: list[Annotated[Array, "n ..."]]) -> Annotated[Tally, "n n_codes"]:
        counts, *sums = (x.reshape(len(x), self.n_codes, -1, self.lanes) for x in tables)
        sums = [x.astype(jnp.float32) for x in sums]
        weights = None if self.rows.weights is None else sums.pop(0)
        return Tally(counts.astype(jnp.int32), weights, jnp.concatenate(sums, 2) if sums else None)

    def bits_at(self, row: Array, size: int) -> Annotated[Array, "lanes size/32"]:
        words = slice_last(self.bits, row // 32, size // 32)
        if self.window is None:
            return words
        lanes = self.window.lanes
        return jnp.where(lanes[:, None] >= 0, rows_at(words, jnp.maximum(lanes, 0)), 0)

    def codes_at(
        self, row: Array, size: int, slot: Array | None = None
    ) -> Annotated[Array, "n size"]:
        """Of one slot of the window, or of all."""
        per_item = self.length // self.codes.shape[1]
        first = self.window.first_slot if self.window else jnp.int32(0)
        if slot is not None:
            start, shape = (first + slot, row // per_item), (1, size // per_item)
            items = lax.dynamic_slice(self.codes, start, shape, allow_negative_indices=False)
        else:
            items = slice_last(self.codes, row // per_item, size // per_item)
            if self.window is not None:
                slots = first + jnp.arange(self.slots, dtype=jnp.int32)
                items = rows_at(items, jnp.minimum(slots, len(items) - 1))
        return unpack_codes(items) if per_item > 1 else items.astype(jnp.int32)

    def cells_at(
        self, row: Array, size: int, slot: Array | None = None
    ) -> Annotated[Array, "n size"]:
        codes = self.codes_at(row, size, slot)
        if self.n_classes == 1:
            return codes
        assert self.rows.classes is not None
        return codes * self.n_classes + slice_last(self.rows.classes, row, size)[None]

    def count_steps(self, size: int) -> tuple[Array, int, Array]:
        """The steps in all, the steps in a span, and the spans."""
        # Short spans keep float32 sums accurate; long ones save clearing a large table.
        per_span = max(1, min(64 * self.cells, _LONGEST_SPAN) // size)
        n_steps = (self.n_rows + size - 1) // size
        return n_steps, per_span, (n_steps + per_span - 1) // per_span


def _column_by_column(source: _Source, totals: Tally, backend: Backend) -> Tally:
    """For a CPU, so that a column's part of the table stays in cache. Padding costs nothing."""
    floats, lanes, cells, zero = source.rows.floats, source.lanes, source.cells, jnp.int32(0)
    widths = [1, *map(len, floats)]
    # Narrow sums are quickest in one table, counts and all, and wide ones in one each.
    is_shared = bool(floats) and sum(widths) * lanes <= MOST_SUMS_SHARED
    if not is_shared and floats and 1 < widths[-1] <= _MOST_STATISTICS_APART:
        floats[-1:] = jnp.split(floats[-1], widths[-1])
    forms = [(1, jnp.uint16), *((len(x), jnp.float32) for x in floats)]
    forms = [(sum(widths), jnp.float32)] if is_shared else forms
    # An addition to a cell waits for the one before it, which makes a column with one common value
    # five times slower. So neighbouring rows are dealt out to copies of the cell.
    n_copies = next((n for n in (4, 2) if n * cells * sum(widths) * lanes <= _SUMS_IN_CACHE), 1)
    copy_of_row, height = np.arange(4, dtype=np.int32)[None] % n_copies, cells * n_copies
    size = _count_step_rows(source, backend, lanes * widths[-1], _LONGEST_CPU_STEP)
    n_steps, per_span, n_spans = source.count_steps(size)

    def add_step(index: Array, tables: list[Array]) -> list[Array]:
        row, is_padding = index * size, index >= n_steps
        words, own = source.bits_at(row, size), [slice_last(x, row, size) for x in floats]
        if is_shared:
            increments = [
                (side_by_side if lanes > 1 else in_one_lane)(words, own, is_padding, backend)
            ]
        else:
            increments = table_by_table(words, own, jnp.uint16, is_padding, backend)

        def add_column(slot: Array, tables: list[Array]) -> list[Array]:
            def in_fours() -> Annotated[Array, "size/4 4"]:
                fours = source.cells_at(row, size, slot).reshape(-1, 4)
                return fours * n_copies + (copy_of_row + slot * height)

            # The branch keeps the compiler from flattening the fours, which it vectorises badly.
            cell = backend.unless(slot < 0, in_fours, jnp.zeros((size // 4, 4), jnp.int32)).ravel()
            return jax.tree.map(lambda x, new: _scatter_rows(x, cell, new), tables, increments)

        return lax.fori_loop(zero, source.n_slots, add_column, tables)

    def add_to_totals(tables: list[Array], slot: Array, totals: Tally) -> Tally:
        own = [take(x.reshape(source.slots, cells, n_copies, -1), slot) for x in tables]
        own = [reduce(lax.add, jnp.unstack(x[None], axis=2)) for x in own]
        if is_shared:
            own = jnp.split(own[0], np.cumsum(widths[:-1]) * lanes, axis=2)
        return jax.tree.map(
            lambda x, new: with_slice(x, take(x, slot)[None] + new, slot, zero, zero, zero),
            totals,
            source.as_tally(own),
        )

    def clear(slot: Array, tables: list[Array]) -> list[Array]:
        return [with_slice(x, jnp.zeros_like(x[:height]), slot * height, zero) for x in tables]

    def add_span(span: Array, state: tuple[Tally, list[Array]]) -> tuple[Tally, list[Array]]:
        (totals, tables), first = state, span * per_span
        tables = lax.fori_loop(zero, jnp.where(span > 0, source.n_slots, 0), clear, tables)
        tables = lax.fori_loop(first, jnp.minimum(first + per_span, n_steps), add_step, tables)
        return lax.fori_loop(zero, source.n_slots, partial(add_to_totals, tables), totals), tables

    tables = [jnp.zeros((source.slots * height, n * lanes), dtype) for n, dtype in forms]
    return lax.fori_loop(zero, n_spans, add_span, (totals, tables))[0]


def _all_columns_at_once(source: _Source, totals: Tally, backend: Backend) -> Tally:
    """For an accelerator: a step is one wide operation, and loops have fixed lengths."""
    slots, cells, floats = source.slots, source.cells, source.rows.floats
    by_matmul = backend.histogram == "matmul" and cells <= _MOST_ONE_HOT_CELLS
    add: Callable[..., Array] = _add_by_matmul if by_matmul else _add_by_scatter
    count_type, widths = jnp.float32 if by_matmul else jnp.int32, [1, *map(len, floats)]
    per_row = slots * max(source.lanes * widths[-1], cells * by_matmul)
    size = _count_step_rows(source, backend, per_row, _LONGEST_SPAN)
    n_steps, per_span, n_spans = source.count_steps(size)

    def add_step(index: Array, tables: list[Array]) -> list[Array]:
        row = index * size
        words, own = source.bits_at(row, size), [slice_last(x, row, size) for x in floats]
        increments = table_by_table(words, own, count_type, index >= n_steps, backend)
        # Padding is dropped, or its atomic additions would queue up at one cell.
        is_real = row + jnp.arange(size, dtype=jnp.int32) < source.n_rows
        is_used = jnp.arange(slots, dtype=jnp.int32) < source.n_slots
        cell = jnp.where(
            is_used[:, None] & is_real[None], source.cells_at(row, size), slots * cells
        )
        return jax.tree.map(lambda table, new: add(table, cell, new), tables, increments)

    def add_span(span: Array, totals: Tally) -> Tally:
        types, first = [count_type] + [jnp.float32] * len(floats), span * per_span
        shapes = ((slots * cells, n * source.lanes) for n in widths)
        tables = list(map(jnp.zeros, shapes, types))
        count = jnp.minimum(per_span, n_steps - first)
        tables = backend.repeat(lambda i, x: add_step(first + i, x), tables, count, per_span)
        own = source.as_tally([x.reshape(slots, -1) for x in tables])
        return jax.tree.map(lax.add, totals, own)

    return backend.repeat(add_span, totals, n_spans, -(-source.length // (size * per_span)))


def add_rows(
    table: Annotated[Array, "cells width"],
    cell: Annotated[Array, "n"],
    updates: Annotated[Array, "n width"],
    backend: Backend,
) -> Annotated[Array, "cells width"]:
    """`table.at[cell].add(updates)`, for a long and narrow table of floats."""
    if backend.histogram != "matmul":
        return _scatter_rows(table, cell, updates)
    # One one-hot matrix would be as long as the table. Two short ones give a cell's two digits.
    base = math.gcd(len(table), 256)
    high = jax.nn.one_hot(cell // base, len(table) // base, dtype=jnp.float32, axis=0)
    low = jax.nn.one_hot(cell % base, base, dtype=jnp.float32)[:, :, None] * updates[:, None]
    added = jnp.matmul(high, low.reshape(len(cell), -1), precision=HIGHEST)
    return table + added.reshape(table.shape)


def _count_step_rows(source: _Source, backend: Backend, per_row: int, most: int) -> int:
    rows = max(32, backend.step_cells // next_power_of_two(per_row))
    return math.gcd(source.length, min(rows, most))


def _scatter_rows(
    table: Array, index: Annotated[Array, "n"], updates: Array, mode: str = "promise_in_bounds"
) -> Array:
    layout = lax.ScatterDimensionNumbers((1,), (0,), (0,))
    return lax.scatter_add(table, index[:, None], updates, layout, mode=mode)


def _add_by_scatter(table: Array, cell: Array, updates: Array) -> Array:
    """For a GPU: all columns in one wide scatter of atomic additions."""
    index = cell + jnp.arange(0, len(table), len(table) // len(cell), dtype=jnp.int32)[:, None]
    return _scatter_rows(table, index.ravel(), jnp.tile(updates, (len(cell), 1)), "drop")


def _add_by_matmul(table: Array, cell: Array, updates: Array) -> Array:
    """For a TPU, whose scatters are serial: a product with the one-hot cells."""
    one_hot = jax.nn.one_hot(cell, len(table) // len(cell), dtype=jnp.float32, axis=1)
    return table + jnp.matmul(one_hot.reshape(len(table), -1), updates, precision=HIGHEST)
