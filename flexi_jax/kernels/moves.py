"""The best form of one condition under a measure, from its column's histogram.

A range moves its two bounds in turn, each to the best of all codes, until neither gains. A set adds
a level, loses one or keeps only one, as long as that gains.
"""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import HIGHEST
from flexi_jax.kernels.ascent import RANGE, SET, Condition, Histogram, Move, code_tiles
from flexi_jax.kernels.candidates import GAIN
from flexi_jax.kernels.refine import Criteria
from flexi_jax.measures import Measure
from flexi_jax.measures.tally import Tally, score_tally
from flexi_jax.primitives import slice_last, take

_MOST_MOVES = 64
_BLOCK = 32


class Context(NamedTuple):
    criteria: Criteria
    overall: Tally
    max_values: Any  # in a set


class _Best(NamedTuple):
    """The best option so far. Of two within rounding of each other, the earlier one stays."""

    quality: Array
    option: Array

    @classmethod
    def none(cls) -> "_Best":
        return cls(jnp.float32(-jnp.inf), jnp.int32(0))

    def updated(self, qualities: Annotated[Array, "n"], options: Annotated[Array, "n"]) -> "_Best":
        best, place = qualities.max(), jnp.arange(len(options), dtype=jnp.int32)
        first = jnp.where(_reaches(qualities, best, GAIN / 2), place, len(place) - 1).min()
        stays = _reaches(self.quality, best, GAIN / 2)
        option = jnp.where(stays, self.option, take(options, first))
        return _Best(jnp.where(stays, self.quality, best), option)


@dataclass(frozen=True)
class MeasureMover:
    measure: Measure

    def best_move(
        self, histogram: Histogram, condition: Condition, least_gain: Array, context: Context
    ) -> Move:
        size, n_tiles = code_tiles(histogram, condition)

        def add_tile(index: Array, sums: Array) -> Array:
            tile = slice_last(histogram, index * size, size)
            code = index * size + jnp.arange(size, dtype=jnp.int32)
            inside = (condition.kind != SET) & (code >= condition.start) & (code < condition.end)
            inside |= slice_last(condition.levels, index * size, size)
            return sums + jnp.stack([jnp.where(inside[None], tile, 0).sum(1), tile.sum(1)], axis=1)

        blank = jnp.zeros((len(histogram), 2), jnp.float32)
        sums = lax.fori_loop(jnp.int32(0), n_tiles, add_tile, blank)
        current, without = self._rate(sums, context)
        # Each loop takes no step on a condition of another kind.
        condition, best = self._best_bounds(histogram, condition, current, context)
        condition, best = self._best_set(
            histogram, condition, sums[:, 0], best, least_gain, context
        )
        return Move(condition, best, current, without)

    def _best_bounds(
        self, histogram: Histogram, condition: Condition, quality: Array, context: Context
    ) -> tuple[Condition, Array]:
        def move_bound(state: tuple[Array, ...]) -> tuple[Array, ...]:
            count, n_idle, start, end, quality = state
            is_upper, own = count % 2 == 1, condition._replace(start=start, end=end)
            best, if_open = self._scan_bound(histogram, own, is_upper, context)
            # A bound opens at no loss, and otherwise stays unless moving gains.
            opens = _reaches(if_open, jnp.maximum(best.quality, quality), GAIN / 2)
            opens &= if_open > -jnp.inf
            moves = ~opens & ~_reaches(quality, best.quality, GAIN / 2)
            new = jnp.where(opens, if_open, jnp.where(moves, best.quality, quality))
            edge = jnp.where(opens, jnp.where(is_upper, condition.n_values, 0), best.option)
            start = jnp.where((opens | moves) & ~is_upper, edge, start)
            end = jnp.where((opens | moves) & is_upper, edge, end)
            # After a gain, the bound that moved is at its best, so only the other needs a look.
            n_idle = jnp.where(_reaches(quality, new, GAIN), n_idle + 1, 1)
            return count + 1, n_idle, start, end, new

        def goes_on(state: tuple[Array, ...]) -> Array:
            return (condition.kind == RANGE) & (state[0] < _MOST_MOVES) & (state[1] < 2)

        state: tuple[Array, ...] = (
            jnp.int32(0),
            jnp.int32(0),
            condition.start,
            condition.end,
            quality,
        )
        *_, start, end, quality = lax.while_loop(goes_on, move_bound, state)
        return condition._replace(start=start, end=end), quality

    def _scan_bound(
        self, histogram: Histogram, condition: Condition, is_upper: Array, context: Context
    ) -> tuple[_Best, Array]:
        """The best edge for one bound, and the quality if that bound is open.

        The sums run outwards from the other bound. Differences of prefix sums would lose a small
        range's digits in float32.
        """
        size, _ = code_tiles(histogram, condition)
        start = jnp.where(is_upper, condition.start, 0)
        end = jnp.where(is_upper, condition.n_values, condition.end)
        first, last = start // size, (end - 1) // size
        outwards = jnp.arange(size, dtype=jnp.int32)
        outwards = jnp.where(is_upper, outwards, size - 1 - outwards)

        def scan_tile(step: Array, state: tuple[Array, _Best]) -> tuple[Array, _Best]:
            (before, best), index = state, jnp.where(is_upper, first + step, last - step)
            tile, code = slice_last(histogram, index * size, size), index * size + outwards
            tile = jnp.where(is_upper, tile, tile[:, ::-1])
            tile = jnp.where(((code >= start) & (code < end))[None], tile, 0)
            # An edge follows a code with rows, which an upper bound keeps and a lower one cuts off.
            sums = before + _running_sums(tile, inclusive=is_upper)
            has_rows = _as_tally(tile, context.overall).n_rows > 0
            qualities = jnp.where(has_rows, self._rate(sums, context), -jnp.inf)
            return before + tile.sum(1, keepdims=True), best.updated(qualities, code + 1)

        state = jnp.zeros((len(histogram), 1), jnp.float32), _Best.none()
        total, best = lax.fori_loop(jnp.int32(0), last - first + 1, scan_tile, state)
        return best, self._rate(total, context)[0]

    def _best_set(
        self,
        histogram: Histogram,
        condition: Condition,
        total: Annotated[Array, "channels"],
        quality: Array,
        least_gain: Array,
        context: Context,
    ) -> tuple[Condition, Array]:
        (size, n_tiles), n_codes = code_tiles(histogram, condition), len(condition.levels)

        def change_set(state: tuple[Array, ...]) -> tuple[Array, ...]:
            count, n_levels, levels, total, quality = state

            def scan_tile(index: Array, best: _Best) -> _Best:
                """Option c keeps only level c, and option n_codes + c adds or removes it."""
                tile, inside = (slice_last(x, index * size, size) for x in (histogram, levels))
                code = index * size + jnp.arange(size, dtype=jnp.int32)
                changed = total[:, None] + jnp.where(inside[None], -tile, tile)
                alone, other = self._rate(jnp.hstack([tile, changed]), context).reshape(2, -1)
                may_join = ~_reaches(quality + least_gain * abs(quality), other, 0)
                may_change = inside | (may_join & (n_levels < context.max_values))
                qualities = jnp.stack([alone, jnp.where(may_change, other, -jnp.inf)])
                has_rows = _as_tally(tile, context.overall).n_rows > 0
                is_level = (has_rows & (code < condition.n_values))[None]
                options = jnp.concatenate([code, n_codes + code])
                return best.updated(jnp.where(is_level, qualities, -jnp.inf).ravel(), options)

            best = lax.fori_loop(jnp.int32(0), n_tiles, scan_tile, _Best.none())
            gains, code = ~_reaches(quality, best.quality, GAIN), best.option % n_codes
            keeps_others = best.option >= n_codes
            sign = jnp.where(keeps_others & take(levels, code), jnp.int32(-1), 1)
            is_code = jnp.arange(n_codes, dtype=jnp.int32) == code
            return (
                jnp.where(gains, count + 1, _MOST_MOVES),
                jnp.where(keeps_others, n_levels, 0) + sign,
                jnp.where(gains, (levels & keeps_others) ^ is_code, levels),
                jnp.where(keeps_others, total, 0) + sign.astype("f4") * take(histogram, code, 1),
                jnp.where(gains, best.quality, quality),
            )

        def goes_on(state: tuple[Array, ...]) -> Array:
            return (condition.kind == SET) & (state[0] < _MOST_MOVES)

        state: tuple[Array, ...] = jnp.int32(0), condition.end, condition.levels, total, quality
        _, _, levels, _, quality = lax.while_loop(goes_on, change_set, state)
        n_levels = jnp.where(condition.kind == SET, levels.sum(dtype=jnp.int32), condition.end)
        return condition._replace(levels=levels, end=n_levels), quality

    def _rate(self, sums: Annotated[Array, "... channels n"], context: Context) -> Array:
        inside, criteria = _as_tally(sums, context.overall), context.criteria
        quality = score_tally(self.measure, inside, context.overall)
        least_rows = jnp.asarray(criteria.min_support, jnp.float32)
        return criteria._replace(min_support=least_rows).directed(quality, inside.n_rows)


def _as_tally(sums: Annotated[Array, "... channels n"], like: Tally) -> Tally:
    ends = np.cumsum([0 if x is None else len(x) for x in like])
    parts = jnp.split(sums, ends[:-1], axis=-2)
    return Tally._make(None if x is None else part for x, part in zip(like, parts, strict=True))


def _running_sums(x: Annotated[Array, "channels n"], inclusive: Array) -> Array:
    """`cumsum` as two products with triangles of ones, which is several times faster on a CPU."""
    blocks = x.reshape(len(x), -1, _BLOCK)
    within, across = (np.tri(n, k=-1, dtype=np.float32).T for n in blocks.shape[:0:-1])
    earlier = jnp.matmul(blocks.sum(-1), across, precision=HIGHEST)[..., None]
    earlier += jnp.matmul(blocks, within, precision=HIGHEST)
    return earlier.reshape(x.shape) + jnp.where(inclusive, x, 0)


def _reaches(quality: Array, goal: Array, margin: float) -> Array:
    """Whether a quality is at least the goal, less a relative margin."""
    return (goal == -jnp.inf) | (quality >= goal - margin * jnp.abs(goal))
