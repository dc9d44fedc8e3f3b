"""The columns of an array as byte codes, a block at a time, so that the array is never copied."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.arrays.inputs import to_float
from flexi_jax.arrays.sharding import RowShards, pad_rows
from flexi_jax.backends import Backend
from flexi_jax.binning.quantiles import equal_frequency_cuts
from flexi_jax.primitives import first_reaching, pad_axis, rows_at

_MOST_BLOCK_VALUES = 2**22
_MOST_UNROLLED_CUTS = 32


def map_blocks(
    function: Callable[[Array, Any], Any],
    x: Annotated[Array, "m n"],
    per_column: Annotated[Any, "n ..."] = None,
    most_columns: int | None = None,
    chosen: Sequence[int] | None = None,
) -> Annotated[Any, "n ..."]:
    """`function(columns, per_column)` for blocks [width, m] of floats, with their rows padded.

    The blocks hold all columns, or the `chosen` ones, which ascend.
    """
    m, n = len(x), x.shape[1] if chosen is None else len(chosen)
    most = max(1, min(_MOST_BLOCK_VALUES // m, n if most_columns is None else most_columns))
    n_blocks = -(-n // most)
    width = -(-n // n_blocks)
    # The last block overlaps the one before it, so that it needs no padding.
    starts = np.minimum(np.arange(n_blocks, dtype=np.int32) * width, n - width)

    def on_block(start: Array) -> Any:
        def cut(array: Array, axis: int = 0) -> Array:
            return lax.dynamic_slice_in_dim(array, start, width, axis, allow_negative_indices=False)

        block = cut(x, 1) if n == x.shape[1] else x[:, cut(jnp.array(chosen, jnp.int32))]
        return function(pad_rows(to_float(block.T)), jax.tree.map(cut, per_column))

    places = np.unique(starts[:, None] + np.arange(width), return_index=True)[1].astype(np.int32)
    results = lax.map(on_block, starts)
    return jax.tree.map(lambda each: each.reshape(-1, *each.shape[2:])[places], results)


def initial_cuts(
    columns: Annotated[Array, "width m"],
    mass: Annotated[Array, "m"],
    b: int,
    spread_ties: bool,
    backend: Backend,
    shards: RowShards,
) -> Annotated[Array, "width b-1"]:
    def of_column(column: Annotated[Array, "m"]) -> Array:
        known = jnp.where(jnp.isnan(column), 0, mass)
        return equal_frequency_cuts(column, known, b, backend, spread_ties, shards.axes)

    return backend.map(of_column, columns)


def byte_codes(
    columns: Annotated[Array, "width m"], cuts: Annotated[Array, "width b-1"], backend: Backend
) -> Annotated[Array, "width m"]:
    """The number of cuts below each value, and b for NaN."""
    b = cuts.shape[1] + 1

    def of_column(arrays: tuple[Array, Array]) -> Array:
        column, own = arrays
        if backend.sequential and len(own) > _MOST_UNROLLED_CUTS:
            ends = jnp.pad(own, (0, 1), constant_values=np.inf)
            below = first_reaching(lambda index: rows_at(ends, index), column, b)
        else:
            below = steps_climbed(column, own)
        return jnp.where(jnp.isnan(column), b, below).astype(jnp.uint8)

    return backend.map(of_column, (columns, cuts))


def steps_climbed(
    x: Annotated[Array, "..."],
    cuts: Annotated[Array, "... e"],
    heights: Annotated[Array, "... e"] | None = None,
) -> Annotated[Array, "..."]:
    """The number of cuts below each value, or the sum of their heights."""
    heights = jnp.ones(cuts.shape, jnp.int32) if heights is None else heights
    cuts, heights = (jnp.expand_dims(y, range(x.ndim + 1 - y.ndim)) for y in (cuts, heights))

    def climb(total: Array, group: tuple[Array, Array]) -> tuple[Array, None]:
        """Written out, the comparisons fuse into one pass over x."""
        own, height = group
        steps = (jnp.where(x > own[..., i], height[..., i], 0) for i in range(own.shape[-1]))
        return sum(steps, total), None

    def in_groups(y: Array) -> Array:
        padded = pad_axis(y, y.ndim - 1, _MOST_UNROLLED_CUTS)
        return jnp.moveaxis(padded.reshape(*y.shape[:-1], -1, _MOST_UNROLLED_CUTS), -2, 0)

    none = jnp.zeros_like(x, jnp.int32)
    if cuts.shape[-1] <= _MOST_UNROLLED_CUTS:
        return climb(none, (cuts, heights))[0]
    # One sum over all cuts takes a GPU's compiler minutes. The padding has no height.
    return lax.scan(climb, none, (in_groups(cuts), in_groups(heights)))[0]
