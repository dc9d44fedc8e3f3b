"""Polishing: coordinate ascent over the conditions of one rule, as pure steps.

One step takes the condition whose turn it is, and

    tally_turn      adds up its column's histogram, within the rule's other conditions;
    propose_move    lets the scorer pick the condition's best form from that histogram;
    count_overlaps  counts the rows that the changed rule would share with those in the report;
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
from flexi_jax.kernels.candidates import GAIN
from flexi_jax.kernels.covers import over_tiles, shared_rows, too_close
from flexi_jax.kernels.histograms import add_rows, pack
from flexi_jax.kernels.runtime.compiling import FAST_CODE
from flexi_jax.kernels.runtime.programs import program
from flexi_jax.kernels.runtime.shards import add_shards, by_rows, on_shards
from flexi_jax.measures.tally import Rows
from flexi_jax.primitives import rows_at, slice_last, take

# The kinds of condition. A FIXED one is a range that has no other form, such as `is missing`.
UNUSED, RANGE, SET, FIXED = range(4)
_MOST_TURNS = 20  # per condition
# A CPU works through a histogram in tiles of this many codes, and stops after the last used one.
_TILE_CODES = 1024
_STEP_ROWS, _STEPS_PER_SPAN = 2**13, 4

# For each code: the rows of each class, their weights if any, and the statistics if any.
Histogram = Annotated[Array, "channels codes"]


class Condition(NamedTuple):
    """On a column whose values have the first codes. Rare levels and missing values follow them."""

    kind: Any
    n_values: Any
    start: Any  # of a range: start <= code < end
    end: Any  # of a set: its number of levels
    levels: Annotated[Any, "... codes"]  # whether a set holds each code

    def selects(self, codes: Annotated[Array, "n"]) -> Annotated[Array, "n"]:
        def in_range() -> Array:
            return (self.kind == UNUSED) | ((codes >= self.start) & (codes < self.end))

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
    waiting: Annotated[Any, "depth"]
    turn: Any  # the condition that is looked at
    turns_left: Any
    quality: Any
    least_quality: Any  # at the start, or later if rounding made it less

    @classmethod
    def of(cls, rule: Condition) -> "Ascent":
        used, worst = rule.kind != UNUSED, np.float32(-np.inf)
        return cls(rule, used, np.int32(0), np.int32(_MOST_TURNS * used.sum()), worst, -worst)

    @property
    def condition(self) -> Condition:
        return jax.tree.map(lambda x: take(x, self.turn), self.rule)


class Limits(NamedTuple):
    least_gain: Any  # the share of the quality that a condition or a level must add
    max_overlap: Any
    sizes: Annotated[Any, "members"]  # of the covers that the rule must keep apart from; 0 pads


class Chunk(NamedTuple):
    """The arrays that grow with the rows."""

    columns: tuple[Annotated[Array, "m"], ...]  # one for each of the rule's conditions
    rows: Rows
    members: Annotated[Array, "members m/32"]
    all_rows: Annotated[Array, "1 m/32"]


@program(static_argnames=["n_classes", "backend", "mesh"], cpu_options=FAST_CODE)
def tally_turn(
    totals: Histogram,
    ascent: Ascent,
    chunk: Chunk,
    n_rows: Array,
    n_classes: int,
    backend: Backend,
    mesh: Mesh | None,
) -> Histogram:
    def on_shard(chunk: Chunk, whole: tuple[Ascent, Array]) -> Histogram:
        return add_shards(mesh, _histogram(*whole, chunk, len(totals), n_classes, backend))

    return totals + on_shards(mesh, on_shard, chunk, (ascent, n_rows))


@program(static_argnames="mover")
def propose_move(
    histogram: Histogram, ascent: Ascent, limits: Limits, context: Any, mover: Mover
) -> Move:
    return mover.best_move(histogram, ascent.condition, limits.least_gain, context)


@program(static_argnames=["backend", "mesh"], cpu_options=FAST_CODE)
def count_overlaps(
    totals: Annotated[Array, "members+1 2"],
    ascent: Ascent,
    move: Move,
    limits: Limits,
    chunk: Chunk,
    n_rows: Array,
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Array, "members+1 2"]:
    """The rows shared with each member and with the table: after the move, and after a drop."""

    def on_shard(chunk: Chunk, whole: tuple[Ascent, Move, Limits, Array]) -> Array:
        ascent, move, limits, n_rows = whole
        n_members = (limits.sizes > 0).sum(dtype=jnp.int32)
        moves, drops = _options(ascent, move, limits)
        n_rows = jnp.where((moves | drops) & (n_members > 0), n_rows, 0)

        def add_tile(word: Array, size: int, totals: Array) -> Array:
            codes = _codes(chunk, 32 * word, 32 * size)
            others = pack(_selected(ascent.rule, codes, ascent.turn))
            others &= slice_last(chunk.all_rows[0], word, size)
            moved = others & pack(move.condition.selects(take(codes, ascent.turn)))
            covers = jnp.stack([moved, others])
            shared = shared_rows(covers, chunk.members, n_members, word, backend)
            sizes = lax.population_count(covers).astype(jnp.int32).sum(1, dtype=jnp.int32)
            return totals + jnp.concatenate([shared, sizes[None]])

        blank = jnp.zeros(totals.shape, jnp.int32)
        return add_shards(mesh, over_tiles(add_tile, blank, chunk.all_rows.size, n_rows, backend))

    return totals + on_shards(mesh, on_shard, chunk, (ascent, move, limits, n_rows))


@program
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
    return Ascent(rule, waiting, turn, ascent.turns_left - 1, quality, least)


@program(static_argnames=["backend", "mesh"], cpu_options=FAST_CODE)
def rule_cover(
    rule: Condition, chunk: Chunk, n_rows: Array, backend: Backend, mesh: Mesh | None
) -> Annotated[Array, "m/32"]:
    def on_shard(chunk: Chunk, whole: tuple[Condition, Array]) -> Array:
        rule, n_rows = whole

        def fill_tile(word: Array, size: int, cover: Array) -> Array:
            bits = pack(_selected(rule, _codes(chunk, 32 * word, 32 * size), jnp.int32(-1)))
            return lax.dynamic_update_slice_in_dim(cover, bits, word, 0)

        blank = jnp.zeros(chunk.all_rows.size, jnp.uint32)
        return chunk.all_rows[0] & over_tiles(fill_tile, blank, len(blank), n_rows, backend)

    return on_shards(mesh, on_shard, chunk, (rule, n_rows), by_rows(1))


@program(static_argnames=["mover", "n_classes", "backend"], cpu_options=FAST_CODE)
def ascend(
    ascent: Ascent,
    chunk: Chunk,
    n_rows: Array,
    limits: Limits,
    context: Any,
    mover: Mover,
    n_classes: int,
    backend: Backend,
) -> tuple[Ascent, Annotated[Array, "m/32"]]:
    """All steps and the final cover in one call, for rows that fit in one chunk of one device."""
    n_channels = count_channels(chunk.rows, n_classes)
    none_shared = jnp.zeros((len(limits.sizes) + 1, 2), jnp.int32)

    def step(ascent: Ascent) -> Ascent:
        histogram = _histogram(ascent, n_rows, chunk, n_channels, n_classes, backend)
        move = propose_move.function(histogram, ascent, limits, context, mover)
        proposal = ascent, move, limits, chunk, n_rows
        overlaps = count_overlaps.function(none_shared, *proposal, backend, None)
        return settle.function(ascent, move, overlaps, limits)

    ascent = lax.while_loop(lambda x: x.waiting.any(), step, ascent)
    return ascent, rule_cover.function(ascent.rule, chunk, n_rows, backend, None)


def count_channels(rows: Rows, n_classes: int) -> int:
    n_statistics = 0 if rows.statistics is None else rows.statistics.shape[0]
    return n_classes * (1 + (rows.weights is not None)) + n_statistics


def code_tiles(condition: Condition) -> tuple[int, Array]:
    """The codes in a tile of its histogram, and the number of tiles that are in use."""
    n_codes = condition.levels.shape[-1]
    size = math.gcd(n_codes, _TILE_CODES)
    return size, jnp.minimum((condition.n_values + 1) // size + 1, n_codes // size)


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
    ascent: Ascent, n_rows: Array, chunk: Chunk, n_channels: int, n_classes: int, backend: Backend
) -> Histogram:
    m, n_codes, rows = len(chunk.columns[0]), ascent.rule.levels.shape[1], chunk.rows
    step, (size, n_tiles) = math.gcd(m, _STEP_ROWS), code_tiles(ascent.condition)
    n_steps = jnp.where(ascent.waiting.any(), (n_rows + step - 1) // step, 0)

    def add_step(index: Array, partial: Array) -> Array:
        codes = _codes(chunk, index * step, step)
        own = jax.tree.map(lambda x: slice_last(x, index * step, step), rows)
        is_real = slice_last(chunk.all_rows[0], index * step // 32, step // 32)[:, None]
        is_real = (is_real >> np.arange(32, dtype=np.uint32)[None]).ravel() & 1 == 1
        inside = (_selected(ascent.rule, codes, ascent.turn) & is_real).astype(jnp.float32)[None]
        values = [jnp.ones(step, jnp.float32), own.weights, own.statistics]
        values = [jnp.atleast_2d(x) * inside for x in values if x is not None]
        cell = take(codes, ascent.turn)
        cell = cell * n_classes + own.classes if n_classes > 1 else cell
        return add_rows(partial, cell, jnp.concatenate(values).T, backend)

    def empty_tile(index: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
        (partial, totals), first = tables, index * size
        own = lax.dynamic_slice_in_dim(partial, first * n_classes, size * n_classes)
        added = slice_last(totals, first, size) + own.reshape(size, n_classes, -1).T.reshape(
            -1, size
        )
        partial = lax.dynamic_update_slice_in_dim(partial, 0 * own, first * n_classes, 0)
        return partial, lax.dynamic_update_slice_in_dim(totals, added, first, 1)

    def add_span(span: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
        """Short spans keep the float32 sums accurate."""
        first = span * _STEPS_PER_SPAN
        partial = lax.fori_loop(
            first, jnp.minimum(first + _STEPS_PER_SPAN, n_steps), add_step, tables[0]
        )
        return lax.fori_loop(jnp.int32(0), n_tiles, empty_tile, (partial, tables[1]))

    shapes = (n_codes * n_classes, n_channels // n_classes), (n_channels, n_codes)
    blank = tuple(jnp.zeros(shape, jnp.float32) for shape in shapes)
    n_spans = (n_steps + _STEPS_PER_SPAN - 1) // _STEPS_PER_SPAN
    return lax.fori_loop(jnp.int32(0), n_spans, add_span, blank)[1]


def _selected(rule: Condition, codes: Annotated[Array, "depth n"], without: Array) -> Array:
    """The rows that meet all conditions, but for the one at the position `without`."""
    position = jnp.arange(len(codes), dtype=jnp.int32)
    kind = jnp.where(position == without, UNUSED, rule.kind)
    is_range = (kind == RANGE) | (kind == FIXED)
    start, end = jnp.where(is_range, rule.start, 0), jnp.where(is_range, rule.end, 2**31 - 1)
    inside = jnp.ones(codes.shape[1], bool)
    for index, own in enumerate(codes):
        inside &= (own >= start[index]) & (own < end[index])

    def apply_set(index: Array, inside: Array) -> Array:
        place = jnp.where(
            jnp.cumsum(kind == SET, dtype=jnp.int32) > index, position, len(codes)
        ).min()
        cells = place * rule.levels.shape[1] + take(codes, place)
        return inside & rows_at(rule.levels.ravel(), cells)

    return lax.fori_loop(jnp.int32(0), (kind == SET).sum(dtype=jnp.int32), apply_set, inside)


def _codes(chunk: Chunk, first: Array, size: int) -> Annotated[Array, "depth size"]:
    return jnp.stack([slice_last(column, first, size) for column in chunk.columns]).astype(
        jnp.int32
    )
