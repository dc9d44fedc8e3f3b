"""Which variant of each kernel suits which platform. All variants give the same results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax import Array, lax

from flexi_jax.primitives import take

# The default is TF32 on a GPU and bfloat16 on a TPU.
HIGHEST = lax.Precision.HIGHEST


@dataclass(frozen=True)
class Backend:
    """The static choices that a program is compiled with."""

    histogram: Literal["rows", "scatter", "matmul"]
    sequential: bool  # small steps that stay in cache, rather than one wide operation
    block_slots: int  # coded columns per call
    step_cells: int  # numbers that one step of a histogram holds
    table_cells: int  # histogram cells per call
    tile: int  # side of a tile of the qr kernel
    chunk_rows: int = 2**16  # rows per device and call

    def map(self, function: Callable[[Any], Any], batch: Any, width: int | None = None) -> Any:
        """Apply `function` along the leading axis, to at most `width` items at a time."""
        if self.sequential:
            return lax.map(function, batch)
        if width is None:
            return jax.vmap(function)(batch)
        return lax.map(function, batch, batch_size=width)

    def map_first(self, function: Callable[[Any], Any], batch: Any, count: Array) -> Any:
        """Like `map`, for a padded batch: the items from `count` on may be skipped, and give 0."""
        if not self.sequential:
            return jax.vmap(function)(batch)
        function = jax.jit(function)  # traced once, for its shapes and for the loop
        size = len(jax.tree.leaves(batch)[0])
        first = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), batch)
        blank = jax.tree.map(
            lambda x: jnp.zeros((size, *x.shape), x.dtype), jax.eval_shape(function, first)
        )

        def step(index: Array, results: Any) -> Any:
            result = function(jax.tree.map(lambda x: take(x, index), batch))
            return jax.tree.map(
                lambda out, new: lax.dynamic_update_index_in_dim(out, new, index, 0),
                results,
                result,
            )

        return lax.fori_loop(jnp.int32(0), count, step, blank)

    def repeat(self, step: Callable[[Array, Any], Any], state: Any, count: Array, most: int) -> Any:
        """A loop whose steps from `count` on change nothing.

        An accelerator takes all steps, since it would ask the host after each whether to go on.
        """
        if self.sequential:
            return lax.fori_loop(jnp.int32(0), count, step, state)
        steps = jnp.arange(most, dtype=jnp.int32)
        return lax.scan(lambda state, index: (step(index, state), None), state, steps)[0]

    def unless(self, skip: Array, function: Callable[[], Any], blank: Any) -> Any:
        """`function()`, which is as good as `blank` if `skip`. Only a CPU does skip it."""
        return lax.cond(skip, lambda: blank, function) if self.sequential else function()

    def prefix_sums(self, tree: Any, axis: int = 0) -> Any:
        """Sums of the first 0, 1, ..., n items, along a new first axis, for an array or a tree."""

        def zero(x: Array) -> Array:
            return jnp.zeros(x.shape[:axis] + x.shape[axis + 1 :], x.dtype)

        def at_once(x: Array) -> Array:
            return jnp.concatenate(
                [zero(x)[None], jnp.cumsum(jnp.moveaxis(x, axis, 0), 0, x.dtype)]
            )

        def step(totals: Any, index: Array) -> tuple[Any, Any]:
            return jax.tree.map(lambda total, x: total + take(x, index, axis), totals, tree), totals

        if not self.sequential:
            return jax.tree.map(at_once, tree)
        # On a CPU this loop is several times faster than `cumsum`.
        steps = jnp.arange(jax.tree.leaves(tree)[0].shape[axis] + 1, dtype=jnp.int32)
        return lax.scan(step, jax.tree.map(zero, tree), steps)[1]


BACKENDS = {
    "cpu": Backend("rows", True, block_slots=8, step_cells=2**16, table_cells=2**23, tile=512),
    "gpu": Backend(
        "scatter", False, 16, step_cells=2**25, table_cells=2**25, tile=2048, chunk_rows=2**18
    ),
    "tpu": Backend(
        "matmul", False, 16, step_cells=2**25, table_cells=2**24, tile=1024, chunk_rows=2**17
    ),
}


def backend_for(platform: str | None = None) -> Backend:
    """The kernels for a platform, by default JAX's own. Unknown accelerators count as GPUs."""
    return BACKENDS.get(platform or jax.default_backend(), BACKENDS["gpu"])
