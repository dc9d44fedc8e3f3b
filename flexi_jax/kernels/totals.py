"""The tally of whole row sets, with no column to split them by."""

import math
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.histograms import histograms
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import take

_WORDS_PER_STEP = 16


def tally_sets(
    rows: Rows,
    bits: Annotated[Array, "lanes m/32"],
    n_classes: int,
    backend: Backend,
    n_rows: Array | int,
) -> Tally:
    k = 0 if rows.statistics is None else len(rows.statistics)
    if backend.sequential and rows.weights is None and n_classes + k <= 2:
        # With so few sums, a histogram would spend most of its time unpacking bits.
        counts = _count(bits)[None]
        if n_classes == 2:
            assert rows.classes is not None
            second = _count(bits & pack(rows.classes == 1)[None])[None]
            counts = jnp.concatenate([counts - second, second])
        sums = None if rows.statistics is None else _add(rows.statistics, bits, backend, n_rows)
        return Tally(counts, None, sums)
    # Dealing the rows out to several cells shortens each float32 sum.
    n_cells = 64 if n_classes <= 64 else 1
    dealt = jnp.arange(bits.shape[1] * 32, dtype=jnp.int32)[None] & (n_cells - 1)
    return histograms(dealt, rows, bits, n_cells, n_classes, backend, 1, n_rows).at(0).total()


def _count(bits: Annotated[Array, "lanes words"]) -> Annotated[Array, "lanes"]:
    return lax.population_count(bits).sum(-1, dtype=jnp.uint32).astype(jnp.int32)


def _add(
    values: Annotated[Array, "1 m"],
    bits: Annotated[Array, "lanes m/32"],
    backend: Backend,
    n_rows: Array | int,
) -> Annotated[Array, "1 lanes"]:
    words = math.gcd(bits.shape[1], _WORDS_PER_STEP)
    steps = values.reshape(-1, 32 * words)

    def add_step(index: Array) -> Array:
        own = lax.dynamic_slice_in_dim(bits, index * words, words, 1, allow_negative_indices=False)
        member = (own[:, :, None] >> np.arange(32, dtype=np.uint32)[None, None]) & 1
        member = member.astype(jnp.int32).astype(jnp.float32).reshape(len(bits), -1)
        return jnp.matmul(member, take(steps, index), precision=HIGHEST)

    n_steps = jnp.asarray((n_rows + 32 * words - 1) // (32 * words), jnp.int32)
    indices = jnp.arange(len(steps), dtype=jnp.int32)
    return backend.map_first(add_step, indices, n_steps).sum(0)[None]
