"""Polishing: coordinate ascent over the conditions of one rule, as pure steps.

One step takes the condition whose turn it is, and

    tally_turn      adds up its column's histogram, within the rule's other conditions;
    propose_move    lets the scorer pick the condition's best form from that histogram;
    mark_move       finds the rows of that form, and counts those shared with the report's rules;
    settle          takes the move, drops the condition, or leaves it.

For `age > 30 and city = Oslo`, the first step may move the bound to 33. That gives `city` another
turn, which may add Bern, which gives `age` another. The ascent ends when no condition is waiting.
"""

import math
from typing import Annotated, Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.candidates import GAIN
from flexi_jax.kernels.covers import count_bits, over_tiles, shared_rows, too_close
from flexi_jax.kernels.histograms import add_rows
from flexi_jax.kernels.increments import side_by_side
from flexi_jax.measures.tally import Rows
from flexi_jax.primitives import rows_at, slice_last, take, with_slice
from flexi_jax.runtime.programs import FAST_CODE, QUICK_BUILD, program
from flexi_jax.runtime.shards import WHOLE, add_shards, by_rows, on_shards

# The kinds of condition. A FIXED one is a range that has no other form, such as `is missing`.
UNUSED, RANGE, SET, FIXED = range(4)
_MOST_TURNS = 20  # per condition
# A CPU works through a histogram in tiles of this many codes, and stops after the last used one.
TILE_CODES = 1024
_STEP_ROWS, _STEPS_PER_SPAN, _MOST_COPIES = 2**13, 4, 8

# For each code: the rows of each class, their weights if any, and the statistics if any.
Histogram = Annotated[Array, "channels codes"]


class Condition(NamedTuple):
    """On a column whose values have the first codes. Rare levels and missing values follow them."""

    kind: Any
    n_values: Any
    start: Any  # of a range: start <= code < end
    end: Any  # of a set: its number of levels
    levels: Annotated[Any, "... most"]  # whether a set holds each code; all False for a range

    def selects(self, codes: Annotated[Array, "n"]) -> Annotated[Array, "n"]:
        def in_range() -> Array:
            return (codes >= self.start) & (codes < self.end)

        return lax.cond(self.kind == SET, lambda: rows_at(self.levels, codes), in_range)


class Move(NamedTuple):
    """The best form of a condition, and the rule's quality with it, as it is, and without it."""

    condition: Condition
    best: Array
    current: Array
    without: Array


class Mover(Protocol):
    """A scorer's part in polishing. It must be hashable, since it is compiled in."""

    def best_move(
        self, histogram: Histogram, condition: Condition, least_gain: Array, context: Any
    ) -> Move:
        """`context` holds the arrays that it needs, such as the table's own sums."""


class Ascent(NamedTuple):
    rule: Condition  # with a leading axis for the rule's conditions
    # Where the rows that meet each condition are marked, and last where a move's are.
    lanes: Annotated[Any, "depth+1"]
    waiting: Annotated[Any, "depth"]
    turn: Any  # the condition that is looked at
    turns_left: Any
    quality: Any
    least_quality: Any  # at the start, or later if rounding made it less

    @classmethod
    def of(cls, rule: Condition) -> "Ascent":
        used, worst = rule.kind != UNUSED, np.float32(-np.inf)
        lanes, turns = np.arange(len(used) + 1, dtype=np.int32), np.int32(_MOST_TURNS * used.sum())
        return cls(rule, lanes, used, np.int32(0), turns, worst, -worst)

    @property
    def condition(self) -> Condition:
        return jax.tree.map(lambda x: take(x, self.turn), self.rule)


class Limits(NamedTuple):
    least_gain: Any  # the share of the quality that a condition or a level must add
    max_overlap: Any
    sizes: Annotated[Any, "members"]  # of the covers that the rule must keep apart from; 0 pads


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
            return _histogram(totals, ascent, *split, n_rows, n_classes, backend)
        own = _histogram(0 * totals, ascent, *split, n_rows, n_classes, backend)
        return totals + add_shards(mesh, own)

    return on_shards(mesh, on_shard, (marks, chunk), (totals, ascent, n_rows))


@program(static_argnames="mover", cpu_options=QUICK_BUILD)
def propose_move(
    histogram: Histogram, ascent: Ascent, limits: Limits, context: Any, mover: Mover
) -> Move:
    return mover.best_move(histogram, ascent.condition, limits.least_gain, context)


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
        moves, drops = _options(ascent, move, limits)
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
def settle(
    ascent: Ascent, move: Move, overlaps: Annotated[Array, "members+1 2"], limits: Limits
) -> Ascent:
    """The state after the best option that keeps the rule apart from the members."""
    sizes = limits.sizes[:, None]
    is_close = too_close(overlaps[:-1], overlaps[-1:], sizes, limits.max_overlap) & (sizes > 0)
    is_active, is_allowed = ascent.waiting.any(), ~is_close.any(0)
    moves, drops = _options(ascent, move, limits)
    moves &= is_allowed[0]
    drops &= is_allowed[1] & ~moves

    new = jax.tree.map(lambda a, b: jnp.where(moves, a, b), move.condition, ascent.condition)
    new = new._replace(kind=jnp.where(drops, UNUSED, new.kind))
    rule = jax.tree.map(
        lambda x, own: lax.dynamic_update_index_in_dim(x, own, ascent.turn, 0), ascent.rule, new
    )
    depth = len(rule.kind)
    ahead = (jnp.arange(depth, dtype=jnp.int32) - ascent.turn) % depth
    waiting = (ascent.waiting | moves | drops) & (rule.kind != UNUSED) & (ahead > 0)
    waiting &= ascent.turns_left > 1
    turn = (ascent.turn + jnp.where(waiting, ahead, depth).min()) % depth
    quality = jnp.where(moves, move.best, jnp.where(drops, move.without, move.current))
    quality = jnp.where(is_active, quality, ascent.quality)
    least = jnp.minimum(ascent.least_quality, move.current)
    lanes = ascent.lanes.at[ascent.turn].set(ascent.lanes[-1])
    lanes = jnp.where(moves, lanes.at[-1].set(take(ascent.lanes, ascent.turn)), ascent.lanes)
    return Ascent(rule, lanes, waiting, turn, ascent.turns_left - 1, quality, least)


@program(cpu_options=QUICK_BUILD)
def rule_cover(
    ascent: Ascent, marks: Marks, all_rows: Annotated[Array, "1 m/32"]
) -> Annotated[Array, "m/32"]:
    return _cover(ascent, marks, all_rows, jnp.int32(-1))


@program(static_argnames=["mover", "n_codes", "n_classes", "backend"], cpu_options=QUICK_BUILD)
def ascend(
    ascent: Ascent,
    chunk: Chunk,
    n_rows: Array,
    limits: Limits,
    context: Any,
    mover: Mover,
    n_codes: int,
    n_classes: int,
    backend: Backend,
) -> tuple[Ascent, Annotated[Array, "m/32"]]:
    """All steps and the final cover in one call, for rows that fit in one chunk of one device."""
    n_statistics = 0 if chunk.rows.statistics is None else len(chunk.rows.statistics)
    n_channels = n_classes * (1 + (chunk.rows.weights is not None)) + n_statistics

    def step(state: tuple[Ascent, Marks]) -> tuple[Ascent, Marks]:
        (ascent, marks), empty = state, jnp.zeros((n_channels, n_codes), jnp.float32)
        histogram = _histogram(empty, ascent, marks, chunk, n_rows, n_classes, backend)
        move = propose_move.function(histogram, ascent, limits, context, mover)
        none = jnp.zeros((len(limits.sizes) + 1, 2), jnp.int32)
        proposal = ascent, move, limits, marks, chunk, n_rows
        marks, overlaps = mark_move.function(none, *proposal, backend, None)
        return settle.function(ascent, move, overlaps, limits), marks

    marks = mark_rule.function(ascent.rule, chunk, n_rows, backend, None)
    ascent, marks = lax.while_loop(lambda x: x[0].waiting.any(), step, (ascent, marks))
    return ascent, rule_cover.function(ascent, marks, chunk.all_rows)


def code_tiles(histogram: Histogram, condition: Condition) -> tuple[int, Array]:
    """The codes in a tile of the histogram, and the number of tiles that are in use."""
    size = math.gcd(histogram.shape[1], TILE_CODES)
    return size, jnp.minimum((condition.n_values + 1) // size + 1, histogram.shape[1] // size)


def _options(ascent: Ascent, move: Move, limits: Limits) -> tuple[Array, Array]:
    """Whether the move is worth taking, and whether the condition is worth dropping."""
    has_others = (ascent.rule.kind != UNUSED).sum(dtype=jnp.int32) > 1
    # A drop may cost a little, but never so much that the rule ends worse than it began.
    is_affordable = move.without >= jnp.minimum(ascent.least_quality, move.current)
    needed = jnp.where(is_affordable, limits.least_gain, GAIN)

    def gains(quality: Array) -> Array:
        return (move.without == -jnp.inf) | (quality > move.without + needed * abs(move.without))

    differs = jax.tree.map(lambda a, b: (a != b).any(), move.condition, ascent.condition)
    moves = jnp.stack(differs).any() & (~has_others | gains(move.best))
    is_active = ascent.waiting.any()
    return is_active & moves, is_active & has_others & ~gains(move.current)


def _histogram(
    totals: Histogram,
    ascent: Ascent,
    marks: Marks,
    chunk: Chunk,
    n_rows: Array,
    n_classes: int,
    backend: Backend,
) -> Histogram:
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
        floats = [jnp.atleast_2d(x) for x in (rows.weights, rows.statistics) if x is not None]
        cell = _codes(chunk, ascent.turn, index * step, step)
        cell += jnp.where(is_dealt, copy_of_row * size, 0)
        cell = cell * n_classes + rows.classes if n_classes > 1 else cell
        return add_rows(table, cell, side_by_side(words[None], floats, index < 0, backend), backend)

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
