"""The rows that rules select, as bitsets, computed on the device from the codes' bit planes."""

from functools import partial
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.shards import WHOLE, add_shards, by_rows, on_shards, shard_index
from flexi_jax.primitives import mix, take

_ALL = np.uint32(2**32 - 1)


@partial(jax.jit, static_argnames=["backend", "mesh"])
def rule_covers(
    planes: Annotated[Array, "slots 8 words"],
    real: Annotated[Array, "words"],
    rules: Annotated[Array, "lanes depth 3"],
    counts: Annotated[Array, "2"],
    backend: Backend,
    mesh: Mesh | None,
) -> tuple[Annotated[Array, "lanes words"], Annotated[Array, "lanes 3"]]:
    """The covers of the first counts[0] rules, and the fingerprints of the first counts[1].

    A condition is (slot, start, end), or has the slot -1. A fingerprint is the support and two
    hashes. `real` marks the rows that are not padding.
    """

    def on_shard(table: tuple[Array, Array], query: tuple[Array, Array]) -> tuple[Array, Array]:
        (planes, real), (rules, counts) = table, query
        position = jnp.arange(len(real), dtype=jnp.int32) + shard_index(mesh) * len(real)
        salt = mix(position.astype(jnp.uint32) + 1)

        def plane(slot: Array, bit: int) -> Annotated[Array, "words"]:
            # Sliced one by one, the planes are read in place, and not copied first.
            start, size = (slot, np.int32(bit), np.int32(0)), (1, 1, len(real))
            return lax.dynamic_slice(planes, start, size, allow_negative_indices=False)[0, 0]

        def cover(rule: tuple[Annotated[Array, "depth"], Annotated[Array, "depth 2 9"]]) -> Array:
            def narrow(index: Array, bits: Array) -> Array:
                slot, (start, end) = (take(part, index) for part in rule)
                codes = [plane(slot, bit) for bit in range(8)]
                return bits & _at_least(codes, start) & ~_at_least(codes, end)

            return lax.fori_loop(jnp.int32(0), (rule[0] >= 0).sum(dtype=jnp.int32), narrow, real)

        def fingerprint(bits: Annotated[Array, "words"]) -> Array:
            hashed = mix(bits ^ salt)
            parts = lax.population_count(bits), hashed, mix(hashed + salt)
            zeros = (np.uint32(0),) * len(parts)
            return jnp.stack(lax.reduce(parts, zeros, partial(jax.tree.map, jnp.add), (0,)))

        bits = backend.map_first(cover, (rules[..., 0], _zero_bits(rules[..., 1:])), counts[0])
        return bits, add_shards(mesh, backend.map_first(fingerprint, bits, counts[1]))

    return on_shards(mesh, on_shard, (planes, real), (rules, counts), (by_rows(2), WHOLE))


def _zero_bits(codes: Annotated[Array, "..."]) -> Annotated[Array, "... 9"]:
    """For each bit of a code from 0 to 256, a word of ones if that bit is 0."""
    shifts = jnp.broadcast_to(np.arange(9, dtype=np.int32), (*codes.shape, 9))
    return jnp.where(codes[..., None] >> shifts & 1, np.uint32(0), _ALL)


def _at_least(
    planes: list[Annotated[Array, "words"]], zero_bits: Annotated[Array, "9"]
) -> Annotated[Array, "words"]:
    """Compare 32 codes at a time with a given one, from the lowest bit up."""
    result = planes[0] | zero_bits[0]
    for bit in range(1, 8):
        result = (planes[bit] & result) | (zero_bits[bit] & (planes[bit] | result))
    return result & zero_bits[8]
