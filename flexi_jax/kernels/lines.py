"""Score the boxes of cubes, a line at a time.

A line is a cube's last axis, within one interval on each of the other two. Four rows of the cube
give its sums, and a subtraction gives those of each of its conditions. A band is all the lines
between an inner and an outer one. Lines are rated side by side, in tiles.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.kernels.cubes import CubeShape, running_sums
from flexi_jax.measures.base import Measure, Span, has_own_estimate
from flexi_jax.measures.tally import Tally, score_tally
from flexi_jax.primitives import rows_at, take
from flexi_jax.runtime.programs import FAST_CODE, program

# Conditions per step of a CPU's loop. Their list is padded to a multiple, with copies of the last.
GROUP = 8
_INNER, _OUTER = 0, 1

Boxes = Annotated[Array, "g classes channels n"]


class Reading(NamedTuple):
    """How a cube's channels are read.

    First comes the count. The weight, if any, and the statistics follow, each with its high parts
    before its low ones. Last come the fringe statistics of each sign.
    """

    measure: Measure
    shape: CubeShape
    weighted: bool
    n_statistics: int
    n_fringe: int


class BoxCriteria(NamedTuple):
    """What a box is judged by. These values change no program."""

    overall: Tally
    units: Annotated[Any, "channels"]  # what 1 stands for
    signs: Annotated[Any, "s"]
    min_support: Annotated[Any, ""]
    least_size: Annotated[Any, ""]


class Query(NamedTuple):
    """Conditions and intervals are (low, high], in bins."""

    items: Annotated[Any, "tiles 3 n"]  # the cube, and a node on each of its first two axes
    nodes: Annotated[Any, "2 2 nodes"]  # the inner and the outer interval
    conditions: Annotated[Any, "steps g 2"]  # on the last axis
    counts: Annotated[Any, "2"]  # the tiles and the steps in use


_PROGRAM = {"static_argnames": ["reading", "backend"], "cpu_options": FAST_CODE}


@program(**_PROGRAM)
def best_of_lines(
    cubes: Array, query: Query, criteria: BoxCriteria, reading: Reading, backend: Backend
) -> Annotated[Array, "tiles n"]:
    """The highest quality on each line."""

    def one_tile(items: Array) -> Array:
        line = _line(cubes, items, query, _OUTER, reading, backend)
        return _highest(lambda box: _quality(box, criteria, reading), [line], query, backend)

    return backend.map_first(one_tile, query.items, query.counts[0])


@program(**_PROGRAM)
def bound_bands(
    cubes: Array, query: Query, criteria: BoxCriteria, reading: Reading, backend: Backend
) -> Annotated[Array, "tiles n"]:
    """A quality that no box of each band exceeds."""

    def one_tile(items: Array) -> Array:
        lines = [_line(cubes, items, query, x, reading, backend) for x in (_INNER, _OUTER)]
        return _highest(
            partial(_estimate, criteria=criteria, reading=reading), lines, query, backend
        )

    return backend.map_first(one_tile, query.items, query.counts[0])


@program(**_PROGRAM)
def rate_boxes(
    cubes: Array, query: Query, criteria: BoxCriteria, reading: Reading, backend: Backend
) -> tuple[Annotated[Array, "steps g n"], Annotated[Array, "steps g n"]]:
    """The quality of each box on the lines of one tile, and the sum of its first channel."""
    line = _line(cubes, query.items[0], query, _OUTER, reading, backend)

    def rate(boxes: Array) -> tuple[Array, Array]:
        return _quality(boxes, criteria, reading), _tally(boxes, criteria, reading).n_rows

    def step(conditions: Array) -> tuple[Array, Array]:
        return _unfused(rate, [_boxes(line, conditions)], query, backend)

    return backend.map_first(step, query.conditions, query.counts[1])


def _line(
    cubes: Array, items: Array, query: Query, which: int, reading: Reading, backend: Backend
) -> Annotated[Array, "side classes channels n"]:
    """The sums up to each bin."""
    (first_side, second_side, side), n_classes = reading.shape
    first, second = ([rows_at(x, node) for x in query.nodes[which]] for node in items[1:])
    (neither, second_only), (first_only, both) = (
        [rows_at(cubes, (items[0] * first_side + a) * second_side + b) for b in second]
        for a in first
    )
    sums = _unfused(jnp.transpose, [both - first_only - second_only + neither], query, backend)
    return running_sums(sums.reshape(side, n_classes, -1, items.shape[1]), 0, backend)


def _boxes(line: Array, conditions: Annotated[Array, "g 2"]) -> Boxes:
    return rows_at(line, conditions[:, 1]) - rows_at(line, conditions[:, 0])


def _unfused(function: Callable[..., Any], arrays: list, query: Query, backend: Backend) -> Any:
    """On a CPU, code that is fused with a gather is not vectorised. A branch keeps them apart."""
    if not backend.sequential:
        return function(*arrays)
    function = jax.jit(function)  # traced once, for its shapes and for the branch
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arrays))
    return lax.cond(query.counts[0] > 0, function, lambda *_: blank, *arrays)


def _highest(
    rate: Callable[..., Array], lines: list[Array], query: Query, backend: Backend
) -> Annotated[Array, "n"]:
    """Over the conditions."""
    if not backend.sequential:
        return rate(*(_boxes(line, query.conditions.reshape(-1, 2)) for line in lines)).max(0)

    def improved(best: Array, *boxes: Boxes) -> Array:
        return jnp.maximum(best, rate(*boxes))

    def step(index: Array, best: Array) -> Array:
        boxes = [_boxes(line, take(query.conditions, index)) for line in lines]
        return _unfused(improved, [best, *boxes], query, backend)

    nothing = jnp.full((GROUP, query.items.shape[-1]), -jnp.inf, jnp.float32)
    return reduce(jnp.maximum, lax.fori_loop(np.int32(0), query.counts[1], step, nothing))


def _tally(boxes: Boxes, criteria: BoxCriteria, reading: Reading) -> Tally:
    def numbers(first: int, count: int) -> Annotated[Array, "g classes*count n"]:
        high, low = (_in_units(boxes, start, count, criteria) for start in (first, first + count))
        return high + low

    weights = numbers(1, 1) if reading.weighted else None
    k = reading.n_statistics
    return Tally(boxes[:, :, 0], weights, numbers(1 + 2 * reading.weighted, k) if k else None)


def _in_units(boxes: Boxes, first: int, count: int, criteria: BoxCriteria) -> Array:
    """Only a target with one class has several channels of a kind."""
    own = slice(first, first + count)
    values = boxes[:, :, own].astype(jnp.float32) * criteria.units[None, None, own, None]
    return values.reshape(len(boxes), boxes.shape[1] * count, boxes.shape[-1])


def _quality(boxes: Boxes, criteria: BoxCriteria, reading: Reading) -> Annotated[Array, "g n"]:
    """In the asked direction."""
    tally = _tally(boxes, criteria, reading)
    signed = score_tally(reading.measure, tally, criteria.overall)
    quality = reduce(jnp.maximum, [sign * signed for sign in criteria.signs])
    return jnp.where(
        (tally.n_rows >= criteria.min_support) & ~jnp.isnan(quality), quality, -jnp.inf
    )


def _estimate(
    inner: Boxes, outer: Boxes, criteria: BoxCriteria, reading: Reading
) -> Annotated[Array, "g n"]:
    measure, (within, around) = (
        reading.measure,
        (_tally(x, criteria, reading) for x in (inner, outer)),
    )
    overall = criteria.overall.at(None).as_sums()

    def for_sign(index: int) -> Array:
        first = len(criteria.units) - (len(criteria.signs) - index) * reading.n_fringe
        fringe = _in_units(outer - inner, first, reading.n_fringe, criteria).swapaxes(0, 1)
        span = Span(within.as_sums(), around.as_sums(), fringe, criteria.least_size)
        estimate = measure.optimistic_estimate(span, overall, criteria.signs[index])
        if jnp.shape(estimate) != span.outer.size.shape:
            raise ValueError(
                f"{measure.name}.optimistic_estimate must return one number per span, shaped like "
                "span.outer.size; pick statistics along the first axis, as in span.outer.sums[0]"
            )
        return jnp.where(jnp.isnan(estimate), jnp.inf, estimate).astype(jnp.float32)

    bound = jnp.float32(jnp.inf)
    if has_own_estimate(measure):
        bound = reduce(jnp.maximum, map(for_sign, range(len(criteria.signs))))
    return jnp.where(around.n_rows >= criteria.min_support, bound, -jnp.inf)
