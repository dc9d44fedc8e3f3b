"""Cubes: joint histograms of three axes, in integers that add and subtract without rounding.

Bin 0 of an axis is for rows that none of its conditions selects. Sums may wrap around, since
only their differences are read.
"""

import math
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.binning.base import Profile
from flexi_jax.binning.initial import equal_frequency_edges
from flexi_jax.runtime.programs import FAST_CODE, program
from flexi_jax.runtime.shards import add_shards, on_shards

_ROWS_PER_STEP = {"rows": 2**11, "scatter": 2**13, "matmul": 2**10}
_WHOLE_ROWS = lax.ScatterDimensionNumbers((1,), (0,), (0,))


class CubeShape(NamedTuple):
    sides: tuple[int, int, int]  # the last is along a line
    n_classes: int


class CubeRows(NamedTuple):
    """One chunk."""

    bins: Annotated[Any, "axes m"]
    classes: Annotated[Any, "m"]
    values: Annotated[Any, "channels m"]  # 0 in the padding


@program(static_argnames=["shape", "backend", "mesh"], cpu_options=FAST_CODE)
def fill_cubes(
    rows: CubeRows,
    axes: Annotated[Array, "cubes 3"],
    filters: Annotated[Array, "cubes f 3"],
    counts: Annotated[Array, "2"],
    shape: CubeShape,
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Array, "cubes*side*side side*classes*channels"]:
    """The first counts[0] cubes, over counts[1] rows of each device, summed up along two axes.

    A filter (axis, low, high) admits the rows with low < bin <= high.
    """

    def on_shard(rows: CubeRows, query: tuple[Array, Array, Array]) -> Array:
        (axes, filters, counts), values = query, rows.values.T
        step = math.gcd(len(values), _ROWS_PER_STEP[backend.histogram])

        def one_cube(choice: tuple[Array, Array]) -> Array:
            def add_step(index: Array, cube: Array) -> Array:
                def cut(x: Array) -> Array:
                    return lax.dynamic_slice_in_dim(
                        x, index * step, step, allow_negative_indices=False
                    )

                def bins_of(axis: Array) -> Annotated[Array, "step"]:
                    start, size = (axis, index * step), (1, step)
                    own = lax.dynamic_slice(rows.bins, start, size, allow_negative_indices=False)
                    return own[0].astype(jnp.int32)

                cell = jnp.zeros(step, jnp.int32)
                for axis, side in zip(choice[0], shape.sides, strict=True):
                    cell = cell * side + bins_of(axis)
                for axis, low, high in choice[1]:
                    cell = jnp.where((bins_of(axis) > low) & (bins_of(axis) <= high), cell, 0)
                if shape.n_classes > 1:
                    cell = cell * shape.n_classes + cut(rows.classes)
                if backend.histogram == "matmul":
                    return cube + _sum_by_matmul(cell, cut(values), shape)
                return lax.scatter_add(
                    cube, cell[:, None], cut(values), _WHOLE_ROWS, mode="promise_in_bounds"
                )

            blank = jnp.zeros((math.prod(shape.sides) * shape.n_classes, values.shape[1]), np.int32)
            n_steps = (counts[1] + step - 1) // step
            cube = backend.repeat(add_step, blank, n_steps, len(values) // step)
            cube = cube.reshape(*shape.sides[:2], -1)
            return running_sums(running_sums(cube, 0, backend), 1, backend)

        cubes = backend.map_first(one_cube, (axes, filters), counts[0])
        return add_shards(mesh, cubes.reshape(-1, cubes.shape[-1]))

    return on_shards(mesh, on_shard, rows, (axes, filters, counts))


def _sum_by_matmul(
    cell: Annotated[Array, "step"], values: Annotated[Array, "step channels"], shape: CubeShape
) -> Annotated[Array, "cells channels"]:
    """For a TPU, whose scatters are serial: one-hot lines, times one-hot places along a line.

    Each value goes as its four bytes. bfloat16 holds a byte exactly, and float32 a step's sum.
    """
    n_lines, n_places = shape.sides[0] * shape.sides[1], shape.sides[2] * shape.n_classes
    shifts = np.arange(0, 32, 8, dtype=np.int32)[None, :, None]
    octets = ((values[:, None] >> shifts) & 255).astype(jnp.bfloat16)
    lines = jax.nn.one_hot(cell // n_places, n_lines, dtype=jnp.bfloat16, axis=0)
    places = jax.nn.one_hot(cell % n_places, n_places, dtype=jnp.bfloat16)
    placed = (places[:, :, None, None] * octets[:, None]).reshape(len(cell), -1)
    sums = jnp.matmul(lines, placed, precision=HIGHEST, preferred_element_type=jnp.float32)
    return (sums.reshape(-1, *octets.shape[1:]).astype(jnp.int32) << shifts).sum(1, dtype=jnp.int32)


@program(donate_argnames="total")
def add_cubes(total: Array, more: Array) -> Array:
    return total + more


def running_sums(x: Array, axis: int, backend: Backend) -> Array:
    if not backend.sequential:
        return jnp.cumsum(x, axis, dtype=x.dtype)

    # On a CPU this loop, which works in place, is ten times as fast as `cumsum`.
    def step(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        x, total = state
        total += lax.dynamic_slice_in_dim(x, index, 1, axis, allow_negative_indices=False)
        x = lax.dynamic_update_slice_in_dim(x, total, index, axis, allow_negative_indices=False)
        return x, total

    first = lax.slice_in_dim(x, 0, 1, axis=axis)
    return lax.fori_loop(np.int32(1), np.int32(x.shape[axis]), step, (x, first))[0]


@program(static_argnames="n_bins")
def initial_edges(profile: Profile, n_bins: int) -> Annotated[Array, "n_bins+1 lanes"]:
    return equal_frequency_edges(profile, n_bins)
