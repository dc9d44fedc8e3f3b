"""The state of one rule's polishing, and the decisions that lead to the next.

`polishing.py` explains the steps. Nothing here grows with the rows.
"""

import math
from functools import reduce
from typing import Annotated, Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.kernels.candidates import GAIN
from flexi_jax.kernels.covers import too_close
from flexi_jax.primitives import rows_at, take
from flexi_jax.runtime.programs import QUICK_BUILD, program

# The kinds of condition. A FIXED one is a range that has no other form, such as `is missing`.
UNUSED, RANGE, SET, FIXED = range(4)
_MOST_TURNS = 20  # per condition
# A CPU works through a histogram in tiles of this many codes, and stops after the last used one.
TILE_CODES = 1024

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


@program(static_argnames="mover", cpu_options=QUICK_BUILD)
def propose_move(
    parts: list[Histogram], ascent: Ascent, limits: Limits, context: Any, mover: Mover
) -> Move:
    """`parts` add up to the histogram of all rows."""
    histogram = reduce(lax.add, parts)
    return mover.best_move(histogram, ascent.condition, limits.least_gain, context)


@program(cpu_options=QUICK_BUILD)
def settle(
    ascent: Ascent, move: Move, parts: list[Annotated[Array, "members+1 2"]], limits: Limits
) -> Ascent:
    """The state after the best option that keeps the rule apart from the members.

    `parts` add up to the overlaps that `mark_move` counts.
    """
    overlaps, sizes = reduce(lax.add, parts), limits.sizes[:, None]
    is_close = too_close(overlaps[:-1], overlaps[-1:], sizes, limits.max_overlap) & (sizes > 0)
    is_active, is_allowed = ascent.waiting.any(), ~is_close.any(0)
    moves, drops = worthwhile_changes(ascent, move, limits)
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


def code_tiles(histogram: Histogram, condition: Condition) -> tuple[int, Array]:
    """The codes in a tile of the histogram, and the number of tiles that are in use."""
    size = math.gcd(histogram.shape[1], TILE_CODES)
    return size, jnp.minimum((condition.n_values + 1) // size + 1, histogram.shape[1] // size)


def worthwhile_changes(ascent: Ascent, move: Move, limits: Limits) -> tuple[Array, Array]:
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
