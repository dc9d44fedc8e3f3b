"""The rows' side of a least-squares fit on findings: their residuals, and sums of those.

With two findings of slopes 5 and 2 and an intercept of 1,

    in the first    1  1  0  0
    in the second   1  0  1  0
    values          9  6  2  1
    residuals       1  0 -1  0

Each program takes one chunk of rows. The host adds the chunks' sums up in float64.
"""

from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.kernels.bits import indicators
from flexi_jax.kernels.covers import over_tiles
from flexi_jax.kernels.histograms import add_rows
from flexi_jax.kernels.increments import in_one_lane
from flexi_jax.measures.contrast import Residuals, Weighting, row_moments
from flexi_jax.primitives import rows_at, slice_last, take
from flexi_jax.runtime.programs import FAST_CODE, QUICK_BUILD, program
from flexi_jax.runtime.shards import add_shards, by_rows, on_shards

# A longer table is added to in place. A shorter one starts anew, which keeps float32 sums short.
_MOST_CELLS_CLEARED = 4096


class Fit(NamedTuple):
    """What is taken off the values."""

    # The number of covers in use, the intercept, the direction, and then the slopes.
    numbers: Annotated[Any, "3+lanes"]
    level_effects: tuple[Annotated[Any, "levels"], ...]  # for each known cause


class FitRows(NamedTuple):
    values: Annotated[Any, "1 m"]
    unclipped: Annotated[Any, "1 m"]  # which may be the same array
    variances: Annotated[Any, "1 m"] | None
    weighting: Weighting | None
    levels: tuple[Annotated[Any, "m"], ...]  # the codes of each known cause
    covers: Annotated[Any, "lanes m/32"]


@program(static_argnames=["backend", "mesh"], cpu_options=FAST_CODE)
def residual_moments(
    rows: FitRows, fit: Fit, backend: Backend, mesh: Mesh | None
) -> Annotated[Array, "k m"]:
    """`row_moments` of the residuals, turned so that they are high in the fit's direction."""

    def on_shard(rows: FitRows, fit: Fit) -> Array:
        (values, unclipped, variances), (n, intercept, sign) = rows[:3], fit.numbers[:3]

        def take_off(lane: Array, left: Array) -> Array:
            inside = indicators(take(rows.covers, lane)).ravel()
            return left - inside * take(fit.numbers, 3 + lane)

        left = backend.repeat(
            take_off, values[0] - intercept, n.astype(jnp.int32), len(rows.covers)
        )
        for effects, codes in zip(fit.level_effects, rows.levels, strict=True):
            left -= rows_at(effects, codes.astype(jnp.int32))
        residuals = Residuals(
            sign * left, sign * unclipped[0], None if variances is None else variances[0]
        )
        return jnp.stack(row_moments(residuals, rows.weighting))

    return on_shards(mesh, on_shard, rows, fit, by_rows(2))


@program(static_argnames=["backend", "mesh"], cpu_options=QUICK_BUILD)
def cover_sums(
    statistics: Annotated[Array, "k m"],
    covers: Annotated[Array, "lanes m/32"],
    counts: Annotated[Array, "2"],
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Array, "lanes 1+k"]:
    """The rows and the sums of the first counts[0] covers, among counts[1] rows."""

    def on_shard(split: tuple[Array, Array], counts: Array) -> Array:
        statistics, covers = split

        def add_tile(word: Array, size: int, totals: Array) -> Array:
            own, tile = slice_last(statistics, 32 * word, 32 * size), slice_last(covers, word, size)

            def of_cover(lane: Array) -> Array:
                bits = take(tile, lane)
                n_rows = lax.population_count(bits).sum(dtype=jnp.uint32).astype(jnp.float32)
                sums = jnp.matmul(own, indicators(bits).ravel(), precision=HIGHEST)
                return jnp.concatenate([n_rows[None], sums])

            lanes = jnp.arange(len(covers), dtype=jnp.int32)
            return totals + backend.map_first(of_cover, lanes, counts[0])

        blank = jnp.zeros((len(covers), 1 + len(statistics)), jnp.float32)
        return add_shards(mesh, over_tiles(add_tile, blank, covers.shape[1], counts[1], backend))

    return on_shards(mesh, on_shard, (statistics, covers), counts)


@program(static_argnames=["backend", "mesh"], donate_argnames="totals", cpu_options=FAST_CODE)
def code_sums(
    totals: Annotated[Array, "cells 1+k"],
    codes: Annotated[Array, "m"],
    statistics: Annotated[Array, "k m"],
    cover: Annotated[Array, "1 m/32"],
    n_rows: Array,
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Array, "cells 1+k"]:
    """`totals`, plus the number and the sums of the cover's rows with each code."""

    def added_to(table: Array, split: tuple[Array, ...], n_rows: Array, n_copies: int) -> Array:
        codes, statistics, cover = split

        def add_tile(word: Array, size: int, table: Array) -> Array:
            own = slice_last(cover, word, size), [slice_last(statistics, 32 * word, 32 * size)]
            cells = slice_last(codes, 32 * word, 32 * size).astype(jnp.int32) * n_copies
            cells += jnp.arange(32 * size, dtype=jnp.int32) & (n_copies - 1)
            return add_rows(table, cells, in_one_lane(*own, word < 0, backend), backend)

        return over_tiles(add_tile, table, cover.shape[1], n_rows, backend)

    def on_shard(split: tuple[Array, ...], n_rows: Array) -> Array:
        # Rows are dealt out to copies of a cell, so that a CPU's additions need not wait.
        n_copies = 4 if backend.sequential and len(totals) <= _MOST_CELLS_CLEARED else 1
        blank = jnp.zeros((len(totals) * n_copies, totals.shape[1]), jnp.float32)
        table = added_to(blank, split, n_rows, n_copies)
        return add_shards(mesh, table.reshape(len(totals), n_copies, -1).sum(1))

    if mesh is None and len(totals) > _MOST_CELLS_CLEARED:
        return added_to(totals, (codes, statistics, cover), n_rows, 1)
    return totals + on_shards(mesh, on_shard, (codes, statistics, cover), n_rows)


@program(static_argnames="n_parts")
def split_chunk(x: Annotated[Array, "k m"], n_parts: int) -> list[Annotated[Array, "k m/n_parts"]]:
    return jnp.split(x, n_parts, axis=1)
