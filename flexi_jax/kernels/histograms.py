"""The hot loop: histograms of many coded columns, within many row sets at once.

Row sets are bitsets: bit b of word w is row 32 w + b. Each set is a lane, and one row adds to
all lanes of its cell in a single vector operation.
"""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.kernels.wide_histograms import pays_to_gather, wide_histograms
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import next_power_of_two, rows_at, slice_last

# Partial tables are emptied into the totals before a 16-bit count can overflow.
_LONGEST_SPAN = 2**15
_MOST_ONE_HOT_CELLS = 2048
_MOST_SUMS_SHARED, _MOST_STATISTICS_APART = 32, 8
_BITS = np.arange(32, dtype=np.uint32)
_HALF_WORD_MASKS = np.uint16(1) << np.arange(16, dtype=np.uint16)


class Window(NamedTuple):
    """The part of the codes and of the row sets that is tallied."""

    first_slot: Array
    n_slots: int
    lanes: Annotated[Array, "lanes"]  # -1 leaves one empty


def pack(masks: Annotated[Array, "... m"]) -> Annotated[Array, "... m/32"]:
    words = masks.reshape(*masks.shape[:-1], -1, 32).astype(jnp.uint32)
    return (words << jnp.broadcast_to(_BITS, words.shape)).sum(-1, dtype=jnp.uint32)


def unpack(bits: Annotated[Array, "words lanes"]) -> Annotated[Array, "words*32 lanes"]:
    """Zeros and ones, a row of lanes for each row of the table."""
    return ((bits[:, None] >> _BITS[None, :, None]) & 1).reshape(-1, bits.shape[1])


def unpack_codes(words: Annotated[Array, "... m/4"]) -> Annotated[Array, "... m"]:
    """Byte codes that lie four to a word, with the first in its lowest byte."""
    shifts = jnp.broadcast_to(_BITS[::8], (*words.shape, 4))
    return ((words[..., None] >> shifts) & 255).astype(jnp.int32).reshape(*words.shape[:-1], -1)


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
    m, cells = 32 * bits.shape[1], n_codes * n_classes
    per_item = m // codes.shape[1]
    unpacked = unpack_codes if per_item > 1 else lambda codes: codes
    slots, lanes = (window.n_slots, len(window.lanes)) if window else (len(codes), len(bits))

    def in_window(codes: Array, bits: Array) -> tuple[Array, Array]:
        if window is None:
            return codes, bits
        chosen = jnp.minimum(window.first_slot + jnp.arange(slots, dtype=jnp.int32), len(codes) - 1)
        own = rows_at(bits, jnp.maximum(window.lanes, 0))
        return rows_at(codes, chosen), jnp.where(window.lanes[:, None] >= 0, own, 0)

    if backend.histogram == "rows" and pays_to_gather(rows, slots, lanes):
        codes, bits = in_window(codes, bits)
        own = wide_histograms(
            unpacked(codes).astype(jnp.uint16), rows, bits, n_codes, n_slots, n_rows
        )
        return own if totals is None else jax.tree.map(lax.add, totals, own)
    k = 0 if rows.statistics is None else len(rows.statistics)
    variant, count_type = _variant(backend, cells)
    step = _count_step_rows(backend, variant, slots, cells, lanes * max(k, 1), m)
    # Short spans also keep float32 sums accurate; long ones save clearing a large table.
    steps_per_span = max(1, min(64 * cells, _LONGEST_SPAN) // step)

    width = step // per_item

    floats = [] if rows.weights is None else [rows.weights[None]]
    floats += [] if rows.statistics is None else [rows.statistics]
    widths = [1, *map(len, floats)]
    # On a CPU, narrow sums are quickest in one table, counts and all, and wide ones in one each.
    shared = variant is None and bool(floats) and sum(widths) * lanes <= _MOST_SUMS_SHARED
    if variant is None and 1 < k <= _MOST_STATISTICS_APART:
        floats[-1:] = jnp.split(floats[-1], k)

    def tables() -> list[Array]:
        forms = [(1, count_type), *((len(x), jnp.float32) for x in floats)]
        forms = [(sum(widths), jnp.float32)] if shared else forms
        return [jnp.zeros((slots * cells, n * lanes), dtype) for n, dtype in forms]

    def as_tally(partial: list[Array]) -> Tally:
        if shared:
            partial = jnp.split(partial[0], np.cumsum(widths[:-1]) * lanes, axis=1)
        counts, *sums = (x.reshape(slots, n_codes, -1, lanes) for x in partial)
        weights = None if rows.weights is None else sums.pop(0)
        return Tally(counts.astype(jnp.int32), weights, jnp.concatenate(sums, 2) if sums else None)

    def add_step(index: Array, partial: list[Array]) -> list[Array]:
        def cut(x: Array) -> Array:
            return lax.dynamic_slice_in_dim(x, index * step, step, -1, allow_negative_indices=False)

        def cells_of(codes: Annotated[Array, "n step"]) -> Array:
            cell = unpacked(codes).astype(jnp.int32)
            return cell * n_classes + cut(rows.classes)[None] if n_classes > 1 else cell  # type: ignore[arg-type, operator]

        step_codes, words = in_window(
            slice_last(codes, index * width, width),
            slice_last(bits, index * (step // 32), step // 32),
        )
        own, is_padding = list(map(cut, floats)), index >= n_steps
        if shared:
            updates = [side_by_side(words, own, is_padding, backend)]
        else:
            updates = _table_by_table(words, own, count_type, is_padding, backend)
        if variant is not None:
            # Padding is dropped, or its atomic additions would queue up at one cell.
            is_real = index * step + jnp.arange(step, dtype=jnp.int32) < n_rows
            is_used = jnp.arange(slots, dtype=jnp.int32) < n_slots
            cell = jnp.where(is_used[:, None] & is_real[None], cells_of(step_codes), slots * cells)
            return jax.tree.map(lambda table, new: variant(table, cell, new), partial, updates)

        def add_column(slot: Array, partial: list[Array]) -> list[Array]:
            """On a CPU one at a time, so that its part of the table stays in cache."""
            start = slot + (window.first_slot if window else 0), index * width
            own = lax.dynamic_slice(codes, start, (1, width), allow_negative_indices=False)
            cell = cells_of(own)[0] + slot * cells
            return jax.tree.map(lambda x, new: _scatter_rows(x, cell, new), partial, updates)

        if slots == 1:
            return add_column(jnp.int32(0), partial)
        return lax.fori_loop(jnp.int32(0), jnp.asarray(n_slots, jnp.int32), add_column, partial)

    def add_span(span: Array, totals: Tally) -> Tally:
        first = span * steps_per_span
        count = jnp.minimum(steps_per_span, n_steps - first)
        partial = backend.repeat(
            lambda done, x: add_step(first + done, x), tables(), count, steps_per_span
        )
        return jax.tree.map(lax.add, totals, as_tally(partial))

    totals = as_tally(tables()) if totals is None else totals
    n_steps = jnp.asarray((n_rows + step - 1) // step, jnp.int32)
    n_spans = (n_steps + steps_per_span - 1) // steps_per_span
    return backend.repeat(add_span, totals, n_spans, -(-m // (step * steps_per_span)))


def _table_by_table(
    words: Annotated[Array, "lanes n/32"],
    floats: list[Annotated[Array, "k n"]],
    count_type: type,
    is_padding: Array,
    backend: Backend,
) -> list[Annotated[Array, "n k*lanes"]]:
    """What each row adds to its cell in the table of counts, and in that of each array."""
    lanes, n = len(words), 32 * words.shape[1]
    # A CPU unpacks halves of words several times faster. The branch keeps its compiler from
    # fusing this with the unpacking, which would gather each word again for each of its rows.
    halves = backend.unless(
        is_padding,
        lambda: jnp.stack([words.T, words.T >> 16], axis=1).astype(jnp.uint16),
        jnp.zeros((n // 32, 2, lanes), jnp.uint16),
    ).reshape(n // 16, lanes)

    def members() -> Annotated[Array, "n/16 16 lanes"]:
        return jnp.minimum(halves[:, None] & _HALF_WORD_MASKS[None, :, None], 1)

    # The branch keeps a CPU's compiler from unpacking the bits again for each float.
    nobody = jnp.zeros((n // 16, 16, lanes), jnp.uint16)
    member = (backend.unless(is_padding, members, nobody) if floats else members()).reshape(n, -1)
    # Products, because a selection may be compiled to a branch.
    products = (member.astype(jnp.float32)[:, None] * x.T[:, :, None] for x in floats)
    return [member.astype(count_type), *(x.reshape(n, -1) for x in products)]


def side_by_side(
    words: Annotated[Array, "lanes n/32"],
    floats: list[Annotated[Array, "k n"]],
    is_padding: Array,
    backend: Backend,
) -> Annotated[Array, "n (1+k)*lanes"]:
    """The same for one table of all sums.

    A CPU joins narrow arrays number by number. So each of a row's values is spread over the whole
    width and multiplied by zeros and ones, which it does in vectors and four times as fast.
    """
    if sum(map(len, floats)) > _MOST_SUMS_SHARED:
        return jnp.hstack(_table_by_table(words, floats, jnp.float32, is_padding, backend))
    values = [x for array in floats for x in array]
    channel, lane = np.divmod(
        np.arange((1 + len(values)) * len(words), dtype="u4")[None], len(words)
    )

    def lanes_of_rows() -> Annotated[Array, "n"]:
        return jnp.asarray(sum(unpack(x[:, None])[:, 0] << place for place, x in enumerate(words)))

    held = backend.unless(is_padding, lanes_of_rows, jnp.zeros(32 * words.shape[1], jnp.uint32))
    one, *others = ((channel == place).astype(np.float32) for place in range(1 + len(values)))
    spread = one + sum(x[:, None] * ones for x, ones in zip(values, others, strict=True))
    return spread * (held[:, None] >> lane & 1).astype(jnp.int32).astype(jnp.float32)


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


def _variant(backend: Backend, cells: int) -> tuple[Callable[..., Array] | None, type]:
    """How an accelerator adds all columns of a step at once, and the type of partial counts."""
    if backend.histogram == "rows":
        return None, jnp.uint16
    if backend.histogram == "matmul" and cells <= _MOST_ONE_HOT_CELLS:
        return _add_by_matmul, jnp.float32
    return _add_by_scatter, jnp.int32


def _count_step_rows(
    backend: Backend, variant: object, slots: int, cells: int, width: int, m: int
) -> int:
    per_row = width if variant is None else slots * max(width, cells * (variant is _add_by_matmul))
    rows = max(32, backend.step_cells // next_power_of_two(per_row))
    return math.gcd(m, min(rows, 4096 if variant is None else _LONGEST_SPAN))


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
