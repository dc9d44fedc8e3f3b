"""The initial bins of `initial.py`, from raw values rather than from a histogram."""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.binning.initial import quantile_goals
from flexi_jax.primitives import first_reaching

# Below this many rows, clearing the tables of a radix selection costs more than a sort.
_FEWEST_FOR_RADIX = 4096
_FIRST_DIGIT, _LATER_DIGITS = 14, (9, 9)
_SIGN = np.uint32(1 << 31)


def equal_frequency_cuts(
    x: Annotated[Array, "m"], mass: Annotated[Array, "m"], b: int, backend: Backend
) -> Annotated[Array, "b-1"]:
    """Ascending values of `x`, possibly repeated. Rows without mass, NaN among them, do not count.

    With fewer than two distinct values, all cuts are -inf.
    """
    present = mass > 0
    by_radix = backend.sequential and x.dtype == jnp.float32 and len(x) >= _FEWEST_FOR_RADIX
    quantiles = (_select_by_radix if by_radix else _select_by_sort)(x, mass, b, backend)
    largest = jnp.where(present, x, -jnp.inf).max()
    last_cut = jnp.where(present & (x < largest), x, -jnp.inf).max()
    return jnp.minimum(quantiles, last_cut)


def _select_by_sort(x: Array, mass: Array, b: int, backend: Backend) -> Annotated[Array, "b-1"]:
    x, mass = lax.sort((jnp.where(mass > 0, x, jnp.nan), mass), num_keys=1, is_stable=False)
    is_new = (mass > 0) & jnp.pad(x[1:] != x[:-1], (1, 0), constant_values=True)
    n_values = jnp.cumsum(is_new, dtype=jnp.int32)
    cumulative = jnp.cumsum(mass, dtype=mass.dtype)
    by_value = jnp.searchsorted(n_values, jnp.arange(1, b, dtype=jnp.int32))
    by_weight = jnp.searchsorted(cumulative, quantile_goals(cumulative[-1], b))
    found = x[jnp.minimum(jnp.where(n_values[-1] <= b, by_value, by_weight), len(x) - 1)]
    return jnp.where(jnp.isnan(found), jnp.inf, found)


def _select_by_radix(x: Array, mass: Array, b: int, backend: Backend) -> Annotated[Array, "b-1"]:
    """Narrow all quantiles down together, by histograms of a few bits of the values at a time."""
    bits = lax.bitcast_convert_type(jnp.where(x == 0, 0, x), jnp.uint32)  # -0.0 equals 0.0
    keys = jnp.where(bits >= _SIGN, ~bits, bits | _SIGN)  # in the order of the values

    shift = 32 - _FIRST_DIGIT
    cell = (keys >> shift).astype(jnp.int32)
    table = _weigh(cell, mass, 1 << _FIRST_DIGIT)
    many_values = (table > 0).sum() > b
    chosen, goals = _locate(table, quantile_goals(table.sum(dtype=mass.dtype), b), 0, backend)
    prefix = chosen.astype(jnp.uint32)
    for width in _LATER_DIGITS:
        # Quantiles that share a cell share a group; rows in no such cell go to a spare group.
        group_of = (
            jnp.full(len(table), b - 1, jnp.int32)
            .at[chosen]
            .min(jnp.arange(b - 1, dtype=jnp.int32))
        )
        shift -= width
        digit = ((keys >> shift) & ((1 << width) - 1)).astype(jnp.int32)
        cell = (group_of.at[cell].get(mode="promise_in_bounds") << width) + digit
        table = _weigh(cell, mass, b << width)
        group = group_of[chosen]
        found, goals = _locate(table.reshape(b, -1).T, goals, group, backend)
        chosen, prefix = (group << width) + found, (prefix << width) | found.astype(jnp.uint32)

    bits = jnp.where(prefix >= _SIGN, prefix ^ _SIGN, ~prefix)
    quantiles = lax.bitcast_convert_type(bits, jnp.float32)
    return lax.cond(many_values, lambda: quantiles, lambda: _values_if_few(x, mass, quantiles))


def _weigh(cell: Annotated[Array, "m"], mass: Annotated[Array, "m"], n_cells: int) -> Array:
    return jnp.zeros(n_cells, mass.dtype).at[cell].add(mass, mode="promise_in_bounds")


def _locate(
    table: Annotated[Array, "digits ..."], goals: Array, group: Array | int, backend: Backend
) -> tuple[Array, Array]:
    """The digit at which each goal is reached within its group, and what is left of the goal."""
    below = backend.prefix_sums(table.reshape(len(table), -1))
    goals = jnp.minimum(goals, below[-1, group])  # rounded weights must not overshoot
    digit = first_reaching(lambda digit: below[digit + 1, group], goals, len(table))
    return digit, goals - below[digit, group]


def _values_if_few(x: Array, mass: Array, quantiles: Annotated[Array, "b-1"]) -> Array:
    """The smallest b - 1 distinct values if there are at most b, and otherwise the quantiles."""

    def next_value(value: Array, _: None) -> tuple[Array, Array]:
        return jnp.where((mass > 0) & (x > value), x, jnp.inf).min(), value

    last, values = lax.scan(
        next_value, jnp.where(mass > 0, x, jnp.inf).min(), length=len(quantiles)
    )
    return jnp.where(((mass > 0) & (x > last)).any(), quantiles, values)
