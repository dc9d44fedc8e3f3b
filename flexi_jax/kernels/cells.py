"""The histogram of one finely coded column: thousands of cells, and a single row set.

A CPU and a GPU scatter the rows. A TPU scatters serially, and a one-hot matrix of all cells would
be too wide. So there a cell is read as two digits: with 128 as the base, cell 300 is (2, 44). The
product of the two digits' one-hot matrices, each of them narrow, is the histogram as a grid.
"""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.runtime.programs import FAST_CODE, program
from flexi_jax.runtime.shards import add_shards, on_shards

CHUNK_ROWS = 2**17
_STEP_ROWS = 2**14
_BASE = 128


class CellRows(NamedTuple):
    """What each row of a chunk adds, whichever column is tallied."""

    classes: Annotated[Any, "m"]  # uint8, counted from 1; 0 marks padding
    values: Annotated[Any, "k m"] | None


class CellTally(NamedTuple):
    """Entry [class, code]. Counts are integers, and so exact."""

    counts: Annotated[Any, "n_classes n_codes"]
    sums: Annotated[Any, "n_classes n_codes k"] | None


@program(static_argnames=["backend", "mesh"], cpu_options=FAST_CODE)
def tally_cells(
    totals: CellTally,
    codes: Annotated[Array, "m"],
    rows: CellRows,
    n_rows: Annotated[Array, ""],
    backend: Backend,
    mesh: Mesh | None,
) -> CellTally:
    """`totals`, plus each device's chunk. The padding from `n_rows` on may be skipped."""
    n_classes, n_codes = totals.counts.shape
    n_cells = n_classes * n_codes

    def on_shard(split: tuple[Array, CellRows], whole: tuple[CellTally, Array]) -> CellTally:
        (codes, rows), (totals, n_rows) = split, whole
        add = _add_by_matmul if backend.histogram == "matmul" else _add_by_scatter
        step = min(_STEP_ROWS, len(codes))
        blank = jax.tree.map(lambda x: jnp.zeros((n_cells, *x.shape[2:]), x.dtype), totals)

        def add_step(index: Array, tally: CellTally) -> CellTally:
            def cut(x: Array) -> Array:
                return lax.dynamic_slice_in_dim(x, index * step, step, -1)

            # Padding falls before the first cell, where both ways of adding drop it.
            classes = cut(rows.classes).astype(jnp.int32) - 1
            cells = classes * n_codes + cut(codes).astype(jnp.int32)
            counts = add(tally.counts, cells, jnp.ones(step, jnp.int32))
            if tally.sums is None or rows.values is None:
                return CellTally(counts, None)
            # A fresh table for each step keeps the float32 sums short. It is subtracted, since XLA
            # would turn a sum of the two into a scatter onto the old table.
            return CellTally(counts, tally.sums - add(blank.sums, cells, -cut(rows.values).T))

        own = backend.repeat(add_step, blank, (n_rows + step - 1) // step, len(codes) // step)
        return jax.tree.map(lambda x, new: x + new.reshape(x.shape), totals, add_shards(mesh, own))

    return on_shards(mesh, on_shard, (codes, rows), (totals, n_rows))


def _add_by_scatter(table: Array, cells: Annotated[Array, "m"], values: Array) -> Array:
    return table.at[cells].add(values, mode="drop", wrap_negative_indices=False)


def _add_by_matmul(table: Array, cells: Annotated[Array, "m"], values: Array) -> Array:
    high = jax.nn.one_hot(cells // _BASE, len(table) // _BASE, dtype=jnp.float32)
    low = jax.nn.one_hot(cells % _BASE, _BASE, dtype=jnp.float32)
    spread = low[:, :, None] * values.reshape(len(cells), 1, -1).astype(jnp.float32)
    grid = jnp.einsum("mh,mlk->hlk", high, spread, precision=HIGHEST)
    return table + grid.reshape(table.shape).astype(table.dtype)
