"""Small array operations that every layer uses."""

from collections.abc import Callable
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def take(x: Annotated[Array, "n ..."], index: Array, axis: int = 0) -> Annotated[Array, "..."]:
    """`x[index]` for a traced index, clamped, with no code for negative ones."""
    return lax.dynamic_index_in_dim(x, index, axis, keepdims=False, allow_negative_indices=False)


def slice_last(x: Annotated[Array, "... n"], first: Array, size: int) -> Array:
    """`x[..., first : first + size]` for a traced start, with no code for a negative one."""
    return lax.dynamic_slice_in_dim(x, first, size, x.ndim - 1, allow_negative_indices=False)


def with_slice(x: Array, part: Array, *start: Array) -> Array:
    """`x` with `part` written over it, from a traced start on each axis."""
    return lax.dynamic_update_slice(x, part, start, allow_negative_indices=False)


def rows_at(x: Annotated[Array, "m ..."], index: Annotated[Array, "n"]) -> Array:
    """`x[index]`, with no code for indices that are negative or out of bounds."""
    return x.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def pick(table: Annotated[Array, "n ..."], index: Annotated[Array, "k ..."]) -> Array:
    """`table[index]` with an index of its own for each position on the other axes."""
    # One flat index compiles and runs faster than `take_along_axis`, which builds one per axis.
    within = np.arange(table.size // len(table), dtype=np.int32).reshape(1, *table.shape[1:])
    flat = lax.clamp(np.int32(0), index, np.int32(len(table) - 1)) * within.size + within
    layout = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(table.ravel(), flat[..., None], layout, (1,), mode="promise_in_bounds")


def first_reaching(
    value_at: Callable[[Array], Array], goals: Annotated[Array, "..."], n: int
) -> Annotated[Array, "..."]:
    """Binary search for the first of n ascending values to reach each goal, else the last."""
    n_steps = max(n - 1, 1).bit_length()

    def step(position: Array, stride: Array) -> tuple[Array, None]:
        ahead = position + stride
        return jnp.where(value_at(jnp.minimum(ahead, n) - 1) < goals, ahead, position), None

    start = jnp.zeros(goals.shape, jnp.int32)
    strides = jnp.asarray(1 << np.arange(n_steps)[::-1], jnp.int32)
    return jnp.minimum(lax.scan(step, start, strides)[0], n - 1)


def count_down(step: Callable[[Array, Any], Any], state: Any, count: Array, most: int) -> Any:
    """`step(i, state)` for i from count - 1 to 0. Steps from `count` on must change nothing.

    An accelerator starts at most - 1, since it would ask the host after each step whether to go on.
    """

    def needed_steps(state: Any) -> Any:
        return lax.fori_loop(jnp.int32(0), count, lambda i, x: step(count - 1 - i, x), state)

    def all_steps(state: Any) -> Any:
        steps = jnp.arange(most, dtype=jnp.int32)
        return lax.scan(lambda x, i: (step(i, x), None), state, steps, reverse=True)[0]

    return lax.platform_dependent(state, cpu=needed_steps, default=all_steps)


def mix(words: Annotated[Any, "..."]) -> Annotated[Any, "..."]:
    """Scramble 32-bit words, one to one, with the constants of MurmurHash3's finaliser."""
    words = (words ^ (words >> 16)) * np.uint32(0x85EBCA6B)
    words = (words ^ (words >> 13)) * np.uint32(0xC2B2AE35)
    return words ^ (words >> 16)


def pad_axis(x: Array, axis: int, multiple: int) -> Array:
    """`x` with zeros appended along an axis, up to a multiple."""
    padding = [(0, 0)] * x.ndim
    padding[axis] = (0, -x.shape[axis] % multiple)
    return jnp.pad(x, padding)


def next_power_of_two(n: int) -> int:
    return 1 << max(int(n) - 1, 0).bit_length()


def round_up(n: int, multiple: int) -> int:
    return -(-int(n) // multiple) * multiple
