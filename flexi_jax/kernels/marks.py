"""Polishing's passes over the rows: which of them meet each condition, and a turn's histogram.

`polishing.py` explains the steps. The rows of each condition are kept as a bitset, its marks, so a
move needs a pass over one column only.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.ascent import (
    UNUSED,
    Ascent,
    Condition,
    Histogram,
    Limits,
    Move,
    code_tiles,
    worthwhile_changes,
)
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.covers import count_bits, over_tiles, shared_rows
from flexi_jax.kernels.histograms import add_rows
from flexi_jax.kernels.increments import in_one_lane
from flexi_jax.measures.tally import Rows
from flexi_jax.primitives import slice_last, take, with_slice
from flexi_jax.runtime.programs import FAST_CODE, QUICK_BUILD, program
from flexi_jax.runtime.shards import WHOLE, add_shards, by_rows, on_shards

_STEP_ROWS, _STEPS_PER_SPAN, _MOST_COPIES = 2**13, 4, 8


class Chunk(NamedTuple):
    """The arrays that grow with the rows."""

    columns: tuple[Annotated[Any, "m"], ...]  # one for each of the rule's conditions
    rows: Rows
    members: Annotated[Any, "members m/32"]
    all_rows: Annotated[Any, "1 m/32"]


# The rows that meet each condition, as bitsets in the lanes that `Ascent.lanes` names.
Marks = Annotated[Array, "depth+1 m/32"]


@program(static_argnames=["backend", "mesh"], cpu_options=QUICK_BUILD)
def mark_rule(
    rule: Condition, chunk: Chunk, n_rows: Array, backend: Backend, mesh: Mesh | None
) -> Marks:
    def on_shard(chunk: Chunk, whole: tuple[Condition, Array]) -> Marks:
        rule, n_rows = whole

        def mark(place: Array, marks: Marks) -> Marks:
            condition = jax.tree.map(lambda x: take(x, place), rule)
            return _marked(marks, place, condition, place, chunk, n_rows, backend)

        blank = jnp.zeros((len(rule.kind) + 1, chunk.all_rows.size), jnp.uint32)
        return lax.fori_loop(jnp.int32(0), (rule.kind != UNUSED).sum(dtype=jnp.int32), mark, blank)

    return on_shards(mesh, on_shard, chunk, (rule, n_rows), by_rows(2))


@program(static_argnames=["n_classes", "backend", "mesh"], cpu_options=FAST_CODE)
def tally_turn(
    totals: Histogram,
    ascent: Ascent,
    marks: Marks,
    chunk: Chunk,
    n_rows: Array,
    n_classes: int,
    backend: Backend,
    mesh: Mesh | None,
) -> Histogram:
    def on_shard(split: tuple[Marks, Chunk], whole: tuple[Histogram, Ascent, Array]) -> Histogram:
        totals, ascent, n_rows = whole
        if mesh is None:
            return turn_histogram(totals, ascent, *split, n_rows, n_classes, backend, in_one_lane)
        own = turn_histogram(0 * totals, ascent, *split, n_rows, n_classes, backend, in_one_lane)
        return totals + add_shards(mesh, own)

    return on_shards(mesh, on_shard, (marks, chunk), (totals, ascent, n_rows))


@program(static_argnames=["backend", "mesh"], cpu_options=QUICK_BUILD)
def mark_move(
    overlaps: Annotated[Array, "members+1 2"],
    ascent: Ascent,
    move: Move,
    limits: Limits,
    marks: Marks,
    chunk: Chunk,
    n_rows: Array,
    backend: Backend,
    mesh: Mesh | None,
) -> tuple[Marks, Annotated[Array, "members+1 2"]]:
    """Adds the rows shared with each member and the table: after the move, and after a drop."""

    def on_shard(split: tuple[Marks, Chunk], whole: tuple) -> tuple[Marks, Array]:
        (marks, chunk), (ascent, move, limits, n_rows) = split, whole
        n_members, spare = (limits.sizes > 0).sum(dtype=jnp.int32), ascent.lanes[-1]
        moves, drops = worthwhile_changes(ascent, move, limits)
        changed = move.condition, ascent.turn, chunk, jnp.where(moves, n_rows, 0)
        marks = _marked(marks, spare, *changed, backend)

        def add_tile(word: Array, size: int, own: Array) -> Array:
            tile = slice_last(marks, word, size)
            others = _cover(ascent, tile, slice_last(chunk.all_rows, word, size), ascent.turn)
            covers = jnp.stack([others & take(tile, spare), others])
            shared = shared_rows(covers, chunk.members, n_members, word, backend)
            return own + jnp.concatenate([shared, count_bits(covers)[None]])

        n_counted = jnp.where((moves | drops) & (n_members > 0), n_rows, 0)
        own = over_tiles(
            add_tile, jnp.zeros(overlaps.shape, jnp.int32), marks.shape[1], n_counted, backend
        )
        return marks, add_shards(mesh, own)

    whole = ascent, move, limits, n_rows
    marks, own = on_shards(mesh, on_shard, (marks, chunk), whole, (by_rows(2), WHOLE))
    return marks, overlaps + own


@program(cpu_options=QUICK_BUILD)
def rule_cover(
    ascent: Ascent, marks: Marks, all_rows: Annotated[Array, "1 m/32"]
) -> Annotated[Array, "m/32"]:
    return _cover(ascent, marks, all_rows, jnp.int32(-1))


def turn_histogram(
    totals: Histogram,
    ascent: Ascent,
    marks: Marks,
    chunk: Chunk,
    n_rows: Array,
    n_classes: int,
    backend: Backend,
    increments: Callable[..., Array],
) -> Histogram:
    """`totals`, plus this chunk's. `increments` is the function of `increments.py` that suits."""
    (n_channels, n_codes), (size, n_tiles) = totals.shape, code_tiles(totals, ascent.condition)
    step = math.gcd(len(chunk.columns[0]), _STEP_ROWS)
    n_steps = jnp.where(ascent.waiting.any(), (n_rows + step - 1) // step, 0)
    others = _cover(ascent, marks, chunk.all_rows, ascent.turn)
    # Additions to one cell wait for each other, so rows are dealt out to copies of a short column.
    n_copies, is_dealt = min(_MOST_COPIES, n_codes // size), n_tiles == 1
    copy_of_row = np.arange(step, dtype=np.int32) % n_copies
    # A long table takes longer to add to the totals, and spreads its rows over more cells.
    span_steps = jnp.where(
        is_dealt, n_copies * _STEPS_PER_SPAN, jnp.maximum(n_tiles // 2, _STEPS_PER_SPAN)
    )

    def add_step(index: Array, table: Array) -> Array:
        rows = jax.tree.map(lambda x: slice_last(x, index * step, step), chunk.rows)
        words = slice_last(others, index * (step // 32), step // 32)
        cell = _codes(chunk, ascent.turn, index * step, step)
        cell += jnp.where(is_dealt, copy_of_row * size, 0)
        cell = cell * n_classes + rows.classes if n_classes > 1 else cell
        added = increments(words[None], rows.floats, index < 0, backend)
        return add_rows(table, cell, added, backend)

    def add_span(span: Array, totals: Histogram) -> Histogram:
        """A fresh table for each span keeps the float32 sums accurate."""
        first, shape = span * span_steps, (n_codes * n_classes, n_channels // n_classes)
        last = jnp.minimum(first + span_steps, n_steps)
        table = lax.fori_loop(first, last, add_step, jnp.zeros(shape, jnp.float32))

        def add_tile(index: Array, totals: Histogram) -> Histogram:
            own = take(table.reshape(-1, size, n_classes, shape[1]), index).T.reshape(-1, size)
            code = jnp.where(is_dealt, 0, index * size)
            return with_slice(totals, slice_last(totals, code, size) + own, jnp.int32(0), code)

        return lax.fori_loop(jnp.int32(0), jnp.where(is_dealt, n_copies, n_tiles), add_tile, totals)

    n_spans = (n_steps + span_steps - 1) // span_steps
    return lax.fori_loop(jnp.int32(0), n_spans, add_span, totals)


def _marked(
    marks: Marks,
    lane: Array,
    condition: Condition,
    place: Array,
    chunk: Chunk,
    n_rows: Array,
    backend: Backend,
) -> Marks:
    """With the rows in `lane` whose column at `place` meets the condition."""

    def mark_tile(word: Array, size: int, marks: Marks) -> Marks:
        bits = pack(condition.selects(_codes(chunk, place, 32 * word, 32 * size)))
        return with_slice(marks, bits[None], lane, word)

    return over_tiles(mark_tile, marks, marks.shape[1], n_rows, backend)


def _cover(
    ascent: Ascent, marks: Marks, all_rows: Annotated[Array, "1 words"], without: Array
) -> Annotated[Array, "words"]:
    """The rows that meet all conditions, but for the one at the place `without`."""
    cover = all_rows[0]
    for place, kind in enumerate(ascent.rule.kind):
        is_left_out = (kind == UNUSED) | (without == place)
        cover = jnp.where(is_left_out, cover, cover & take(marks, ascent.lanes[place]))
    return cover


def _codes(chunk: Chunk, place: Array, first: Array, size: int) -> Annotated[Array, "size"]:
    parts = [slice_last(column, first, size).astype(jnp.int32) for column in chunk.columns]
    return lax.select_n(place, *parts)
