"""The initial bins of `initial.py`, from raw values rather than from a histogram.

Nothing is sorted. A quantile is found bit by bit, from the weight of the rows below a trial value.
Such weights add up, so devices that hold different rows exchange only sums, along the mesh `axes`.

Four bins of 0 0 0 0 0 0 0 0 0 1 2 3 4 5 6 have the cuts 0, 0, 3. With `spread_ties`, a value that
two cuts fall on gets a bin of its own, and the other rows share the other cuts: 0, 2, 4.
"""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.binning.initial import quantile_goals
from flexi_jax.primitives import first_reaching, take

Axes = tuple[str, ...]

# Below this many comparisons per bit, clearing the tables of a radix selection costs more.
_FEWEST_FOR_RADIX = 2**14
_FIRST_DIGIT, _LATER_DIGITS = 14, (9, 9)


def equal_frequency_cuts(
    x: Annotated[Array, "m"],
    mass: Annotated[Array, "m"],
    b: int,
    backend: Backend,
    spread_ties: bool = False,
    axes: Axes = (),
) -> Annotated[Array, "b-1"]:
    """Ascending values of `x`, possibly repeated. Rows without mass, NaN among them, do not count.

    With fewer than two distinct values, all cuts are -inf.
    """
    x, lowest, largest = _with_extremes(x, mass, axes)

    def quantiles() -> Array:
        if spread_ties:
            return _spread_quantiles(x, mass, lowest, largest, b, backend, axes)
        total = lax.psum(mass.sum(dtype=mass.dtype), axes)
        return _select(x, mass, quantile_goals(total, b), backend, axes)

    values, are_few = _lowest_values(x, lowest, largest, b, backend, axes)
    cuts = jnp.where(are_few, values, backend.unless(are_few, quantiles, values))
    return jnp.minimum(cuts, _value_below(x, largest, axes))


def frequent_values(
    x: Annotated[Array, "m"], mass: Annotated[Array, "m"], b: int, backend: Backend, axes: Axes = ()
) -> tuple[Annotated[Array, "b"], Annotated[Array, ""]]:
    """Ascending values of `x`, possibly repeated, and whether those are all.

    Of more than b values, at most b - 1 are given: each that holds 1 / b of the mass, and others.
    """
    x, lowest, largest = _with_extremes(x, mass, axes)
    values, are_few = _lowest_values(x, lowest, largest, b, backend, axes)
    goals = quantile_goals(lax.psum(mass.sum(dtype=mass.dtype), axes), b)
    quantiles = backend.unless(are_few, lambda: _select(x, mass, goals, backend, axes), values)
    few = jnp.minimum(jnp.append(values, largest), largest)
    return jnp.where(are_few, few, jnp.append(quantiles, quantiles[-1:])), are_few


def _with_extremes(x: Array, mass: Array, axes: Axes) -> tuple[Array, Array, Array]:
    """`x` with NaN in the rows that do not count, its lowest value and its largest."""
    lowest = lax.pmin(jnp.where(mass > 0, x, jnp.inf).min(), axes)
    largest = lax.pmax(jnp.where(mass > 0, x, -jnp.inf).max(), axes)
    return jnp.where(mass > 0, x, jnp.nan), lowest, largest


def _value_below(x: Annotated[Array, "m"], bound: Array, axes: Axes) -> Annotated[Array, ""]:
    return lax.pmax(jnp.where(x < bound, x, -jnp.inf).max(), axes)


def _lowest_values(
    x: Annotated[Array, "m"], lowest: Array, largest: Array, b: int, backend: Backend, axes: Axes
) -> tuple[Annotated[Array, "b-1"], Annotated[Array, ""]]:
    """Whether there are at most b distinct values and, if so, the lowest b - 1."""

    def add_value(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, value, values = state
        following = lax.pmin(jnp.where(x > value, x, jnp.inf).min(), axes)
        return count + 1, following, _with_entry(values, count, value)

    state = jnp.int32(0), lowest, jnp.full(b - 1, jnp.inf, x.dtype)
    if backend.sequential:
        # A pass for each value is dear on a CPU, and a few rows often show that there are many.
        sample = jnp.sort(x[:: max(1, len(x) // (2 * b))])
        may_be_few = lax.pmax((sample[1:] > sample[:-1]).sum(dtype=jnp.int32), axes) < b
        state = lax.while_loop(
            lambda state: may_be_few & (state[0] < b - 1) & (state[1] < largest), add_value, state
        )
    else:
        state = lax.scan(lambda state, _: (add_value(state), None), state, length=b - 1)[0]
    return state[2], state[1] >= largest


class _Spreading(NamedTuple):
    """Lists of values are ascending, and padded with NaN."""

    fences: Annotated[Array, "b-1"]  # the cuts on both sides of the common values
    rest: Annotated[Array, "m"]  # the mass of the other rows
    quantiles: Annotated[Array, "b-1"]  # of the rest, for the cuts that the fences leave
    unsettled: Annotated[Array, ""]


def _spread_quantiles(
    x: Annotated[Array, "m"],
    mass: Array,
    lowest: Array,
    largest: Array,
    b: int,
    backend: Backend,
    axes: Axes,
) -> Annotated[Array, "b-1"]:
    """A common value gives up two cuts or more, so there is always room for its two fences."""
    nothing = jnp.full(b - 1, jnp.nan, x.dtype)

    def spread(state: _Spreading) -> _Spreading:
        repeated = state.quantiles == jnp.append(state.quantiles[1:], nothing[:1])
        common = _distinct(jnp.where(repeated, state.quantiles, jnp.nan))

        def set_apart(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            (below, rest), value = state, take(common, index)
            below = _with_entry(below, index, _value_below(x, value, axes))
            return below, jnp.where(x == value, 0, rest)

        below, rest = backend.repeat(set_apart, (nothing, state.rest), _count(common), b // 2)
        new = jnp.concatenate([jnp.where(jnp.isnan(common), jnp.nan, below), common])
        new = jnp.where((new >= lowest) & (new < largest), new, jnp.nan)
        fences = _distinct(jnp.concatenate([state.fences, new]))[: b - 1]

        total, n_bins = lax.psum(rest.sum(dtype=rest.dtype), axes), b - _count(fences)
        shares = jnp.arange(1, b, dtype=jnp.float32) / n_bins.astype(jnp.float32)
        goals = total.astype(jnp.float32) * jnp.minimum(shares, 1) * np.float32(1 - 2.0**-21)
        goals = jnp.ceil(goals) if jnp.issubdtype(rest.dtype, jnp.integer) else goals
        found = _select(x, rest, goals.astype(rest.dtype), backend, axes)
        found = jnp.where(
            (jnp.arange(1, b, dtype=jnp.int32) < n_bins) & (total > 0), found, jnp.nan
        )
        # Each round must set new rows apart, so that the loop ends whatever the rounding.
        progress = jnp.isnan(state.quantiles[0]) | (lax.pmax(_any(rest != state.rest), axes) > 0)
        return _Spreading(fences, rest, found, (found[1:] == found[:-1]).any() & progress)

    start = _Spreading(nothing, mass, nothing, jnp.bool_(True))
    end = lax.while_loop(lambda state: state.unsettled, spread, start)
    cuts = _distinct(jnp.concatenate([end.fences, end.quantiles]))[: b - 1]
    return jnp.where(jnp.isnan(cuts), jnp.nanmax(cuts, initial=-jnp.inf), cuts)


def _with_entry(values: Annotated[Array, "n"], index: Array, value: Array) -> Annotated[Array, "n"]:
    """Under `vmap`, an update by index would become a scatter."""
    return jnp.where(jnp.arange(len(values), dtype=jnp.int32) == index, value, values)


def _distinct(values: Annotated[Array, "n"]) -> Annotated[Array, "n"]:
    values = jnp.sort(values)
    return jnp.sort(jnp.where(jnp.pad(values[1:] == values[:-1], (1, 0)), jnp.nan, values))


def _count(values: Annotated[Array, "n"]) -> Annotated[Array, ""]:
    return (~jnp.isnan(values)).sum(dtype=jnp.int32)


def _any(flags: Annotated[Array, "m"]) -> Annotated[Array, ""]:
    return flags.any().astype(jnp.int32)


def _select(
    x: Annotated[Array, "m"],
    mass: Array,
    goals: Annotated[Array, "q"],
    backend: Backend,
    axes: Axes,
) -> Annotated[Array, "q"]:
    """The lowest values at which the cumulative mass reaches the goals."""
    is_long = len(x) * len(goals) >= _FEWEST_FOR_RADIX
    if backend.sequential and x.dtype == jnp.float32 and is_long:
        keys = _keys_by_radix(x, mass, goals, backend, axes)
    else:
        keys = _keys_by_bisection(x, mass, goals, axes)
    found = _value_of(keys, x.dtype)
    return jnp.where(found == 0, 0, found)  # not -0.0, or a subnormal that is flushed to it


def _key_of(x: Array) -> Array:
    """Unsigned integers in the order of the values."""
    unsigned = np.dtype(f"u{x.dtype.itemsize}")
    bits, sign = lax.bitcast_convert_type(jnp.where(x == 0, 0, x), unsigned), _top_bit(unsigned)
    return jnp.where(bits >= sign, ~bits, bits | sign)


def _value_of(keys: Array, dtype: np.dtype) -> Array:
    """The inverse of `_key_of`, with infinities for the keys beyond them."""
    sign = _top_bit(keys.dtype)
    keys = jnp.clip(keys, *_key_of(jnp.array([-np.inf, np.inf], dtype)))
    return lax.bitcast_convert_type(jnp.where(keys >= sign, keys ^ sign, ~keys), dtype)


def _top_bit(unsigned: np.dtype) -> np.unsignedinteger:
    return unsigned.type(1 << (8 * unsigned.itemsize - 1))


def _keys_by_bisection(x: Array, mass: Array, goals: Array, axes: Axes) -> Annotated[Array, "q"]:
    """A pass of comparisons for each bit: more arithmetic than a sort, but no memory or scatter."""
    unsigned = np.dtype(f"u{x.dtype.itemsize}")

    def decide(keys: Array, bit: Array) -> tuple[Array, None]:
        trial = _value_of(keys | (bit - 1), x.dtype)
        reached = jnp.where(x[None] <= trial[:, None], mass[None], 0).sum(1, dtype=mass.dtype)
        return jnp.where(lax.psum(reached, axes) < goals, keys | bit, keys), None

    bits = _top_bit(unsigned) >> np.arange(8 * unsigned.itemsize, dtype=unsigned)
    return lax.scan(decide, jnp.zeros(len(goals), unsigned), bits)[0]


def _keys_by_radix(
    x: Array, mass: Array, goals: Array, backend: Backend, axes: Axes
) -> Annotated[Array, "q"]:
    """Narrow all quantiles down together, by histograms of a few bits of the values at a time."""

    def weigh(cell: Annotated[Array, "m"], n_cells: int) -> Array:
        table = jnp.zeros(n_cells, mass.dtype).at[cell].add(mass, mode="promise_in_bounds")
        return lax.psum(table, axes)

    keys, q, shift = _key_of(x), len(goals), 32 - _FIRST_DIGIT
    cell = (keys >> shift).astype(jnp.int32)
    table = weigh(cell, 1 << _FIRST_DIGIT)
    chosen, goals = _locate(table, goals, 0, backend)
    prefix = chosen.astype(jnp.uint32)
    for width in _LATER_DIGITS:
        # Quantiles that share a cell share a group; rows in no such cell go to a spare group.
        group_of = jnp.full(len(table), q, jnp.int32).at[chosen].min(jnp.arange(q, dtype=jnp.int32))
        shift -= width
        digit = ((keys >> shift) & ((1 << width) - 1)).astype(jnp.int32)
        cell = (group_of.at[cell].get(mode="promise_in_bounds") << width) + digit
        table = weigh(cell, (q + 1) << width)
        group = group_of[chosen]
        found, goals = _locate(table.reshape(q + 1, -1).T, goals, group, backend)
        chosen, prefix = (group << width) + found, (prefix << width) | found.astype(jnp.uint32)
    return prefix


def _locate(
    table: Annotated[Array, "digits ..."], goals: Array, group: Array | int, backend: Backend
) -> tuple[Array, Array]:
    """The digit at which each goal is reached within its group, and what is left of the goal."""
    below = backend.prefix_sums(table.reshape(len(table), -1))
    goals = jnp.minimum(goals, below[-1, group])  # rounded weights must not overshoot
    digit = first_reaching(lambda digit: below[digit + 1, group], goals, len(table))
    return digit, goals - below[digit, group]
