"""The columns of an array as the beam's slots of byte codes, and conditions on codes as intervals.

A column with the values 1.5, 2.25, 7 and NaN has the cuts 1.5, 2.25, 2.25, ..., so the codes 0, 1,
254 and 255. The condition "code 1 up to code 254" lies between the gaps (1.5, 2.25) and (2.25, 7),
and its bounds are the roundest numbers in those: 2 < x <= 3.
"""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.arrays.columns import byte_codes, initial_cuts, map_blocks
from flexi_jax.arrays.floats import comparable, just_below
from flexi_jax.arrays.sharding import RowShards
from flexi_jax.backends import Backend
from flexi_jax.binning.quantiles import frequent_values
from flexi_jax.kernels.candidates import SLOT_CODES, Rules
from flexi_jax.primitives import take

MISSING = MOST_LEVELS = SLOT_CODES - 1
_POWERS_OF_TEN = (10.0 ** np.arange(10)).astype(np.float32)
# Below this, float32 holds a decimal's digits with room to spare.
_MOST_STEPS = 1e6


class Slots(NamedTuple):
    """A slot for each column: the ordered ones, and then the nominal ones."""

    codes: Annotated[Array, "n m"]
    tops: Annotated[Array, "n 255"]  # each code's cut above it, or its level
    is_pooled: Annotated[Array, "n"]  # whether code 254 holds all the levels that have no code
    columns: Annotated[np.ndarray, "n"]
    n_ordered: int
    n_rows: int  # without the padding

    def intervals(
        self, rules: Rules, x: Annotated[Array, "m n"], counted: Array, shards: RowShards
    ) -> tuple[Array, Array, Array]:
        """The column, lower bound and upper bound of each condition. Attributes are slots."""

        def of_condition(condition: Annotated[Array, "3"]) -> tuple[Array, Array, Array]:
            slot, start, end = jnp.maximum(condition, 0)
            column, tops = take(jnp.asarray(self.columns), slot), take(self.tops, slot)
            cuts = tops[jnp.clip(jnp.stack([start, end]) - 1, 0, MISSING - 1)]
            values = jnp.where(counted[: len(x)], comparable(take(x, column, axis=1)), jnp.nan)
            above = jnp.stack([jnp.where(values > cut, values, jnp.inf).min() for cut in cuts])
            lower, upper = _roundest(cuts, lax.pmin(above, shards.axes))
            lower = jnp.where(start == 0, -jnp.inf, lower)
            upper = jnp.where(end == MISSING, jnp.inf, upper)
            is_level = (slot >= self.n_ordered) & (end == start + 1)
            bounds = jnp.where(
                is_level, jnp.stack([just_below(cuts[1]), cuts[1]]), jnp.stack([lower, upper])
            )
            bounds = jnp.where(start == MISSING, jnp.nan, bounds)
            is_used = condition[0] >= 0
            lower, upper = jnp.where(is_used, bounds, np.array([-np.inf, np.inf], np.float32))
            return jnp.where(is_used, column, -1), lower, upper

        column, lower, upper = lax.map(of_condition, rules.reshape(-1, rules.shape[-1]))
        shape = rules.shape[:2]
        return column.reshape(shape), lower.reshape(shape), upper.reshape(shape)


def code_columns(
    x: Annotated[Array, "m n"],
    counted: Annotated[Array, "m"],
    nominal: tuple[int, ...],
    backend: Backend,
    shards: RowShards,
) -> Slots:
    """Each value has a code of its own if there are at most 255. Else codes share the rows."""
    mass = counted.astype(jnp.int32)

    def code_ordered(columns: Annotated[Array, "width m"], _: None) -> tuple[Array, Array, Array]:
        columns = comparable(columns)
        cuts = initial_cuts(columns, mass, MOST_LEVELS, True, backend, shards)
        tops = jnp.pad(cuts, [(0, 0), (0, 1)], constant_values=np.inf)
        return byte_codes(columns, cuts, backend), tops, jnp.zeros(len(columns), bool)

    def levels_of(column: Annotated[Array, "m"]) -> tuple[Array, Array]:
        known = jnp.where(jnp.isnan(column), 0, mass)
        return frequent_values(column, known, MOST_LEVELS, backend, shards.axes)

    def code_nominal(columns: Annotated[Array, "width m"], _: None) -> tuple[Array, Array, Array]:
        columns = comparable(columns)
        levels, are_all = backend.map(levels_of, columns)
        codes = byte_codes(columns, levels[:, :-1], backend)
        # A level is the one value that changes sides when the cuts move just below the levels.
        is_level = codes != byte_codes(columns, just_below(levels[:, :-1]), backend)
        return jnp.where(is_level | (codes == MISSING), codes, MISSING - 1), levels, ~are_all

    ordered = [column for column in range(x.shape[1]) if column not in nominal]
    kinds = (code_ordered, ordered), (code_nominal, nominal)
    parts = [map_blocks(code, x, chosen=columns) for code, columns in kinds if columns]
    codes, tops, is_pooled = map(jnp.concatenate, zip(*parts, strict=True))
    columns = np.array([*ordered, *nominal], np.int32)
    return Slots(codes, tops, is_pooled, columns, len(ordered), len(x))


def _roundest(low: Annotated[Array, "k"], high: Annotated[Array, "k"]) -> Annotated[Array, "k"]:
    """The decimal of the fewest digits in [low, high), or else the middle.

    A bound at `low` itself could lose that row in a frame, where float64 holds a slightly larger
    number than the float32 that was searched.
    """
    # Unlike a product with a reciprocal, which a constant would become, a quotient rounds exactly.
    powers = lax.optimization_barrier(jnp.asarray(_POWERS_OF_TEN))
    ones = jnp.ones_like(powers[1:])
    times, over = (
        jnp.concatenate(x)[:, None, None] for x in ([powers[::-1], ones], [ones, powers])
    )
    steps = (
        jnp.round(low[None, None] * over / times) + np.arange(2, dtype=np.float32)[None, :, None]
    )
    decimals = (steps * times / over).reshape(-1, len(low))
    is_short = (jnp.abs(steps) < _MOST_STEPS).reshape(decimals.shape)
    fits = is_short & (low[None] <= decimals) & (decimals < high[None])
    first = jnp.take_along_axis(decimals, lax.argmax(fits, 0, jnp.int32)[None], axis=0)[0]
    middle = low / 2 + high / 2
    middle = jnp.where((low <= middle) & (middle < high), middle, low)
    return comparable(jnp.where(fits.any(0), first, middle))
