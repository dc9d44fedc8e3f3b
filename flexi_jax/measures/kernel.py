"""The pairwise-max kernel of qr, and its sums over pairs of bins, tile by tile.

With u the distance of a target to its maximum, K(a, b) = Π_k min(u_ak, u_bk).
"""

from functools import reduce
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.measures.base import ratio
from flexi_jax.primitives import mix, pad_axis

# Rows that centre the kernel well enough for float32, when the sums are centred too.
CENTRING_SAMPLE = 128
_FUSED_TARGETS = 16


class Points(NamedTuple):
    """The distinct target rows in a canonical order, ascending for one target, then padding."""

    u: Annotated[Array, "d n"]
    share: Annotated[Array, "n"]  # of the table's weight
    n_used: Annotated[Array, ""]
    centre: Annotated[Array, "n"]  # K(a, b) - centre[a] - centre[b] has mean about 0


class Scale(NamedTuple):
    """Per target, what a quality on `Points` is multiplied by. Products may not fit float32."""

    unit: Annotated[Array, "d"]
    span: Annotated[Array, "d"]  # in addition, for the targets' own units; 0 if constant


def distances_to_maximum(
    y: Annotated[Array, "m d"], present: Annotated[Array, "m"], levels: Annotated[np.ndarray, "d"]
) -> tuple[Annotated[Array, "d m"], Scale]:
    """u, stretched so that the largest kernel value is 1 however many targets there are."""
    y, present, ordinal = y.T, present[None], (levels > 0)[:, None]
    highest = jnp.where(present, y, -jnp.inf).max(1, keepdims=True)
    lowest = jnp.where(present, y, jnp.inf).min(1, keepdims=True)
    varies = highest > lowest
    top = jnp.where(ordinal, levels[:, None].astype(np.float32), highest)
    span = jnp.where(varies, top - jnp.where(ordinal, 0, lowest), 0)
    u = jnp.where(present, jnp.where(varies, ratio(top - y, span), 1), 0)
    largest = jnp.log(lax.stop_gradient(u)).mean(0).max()
    unit = jnp.exp(jnp.where(jnp.isfinite(largest), largest, 0))
    return u / unit, Scale(jnp.full(len(u), unit), span[:, 0])


def canonical_order(u: Annotated[Array, "d m"]) -> Annotated[Array, "m"]:
    """An order of the columns of `u` in which equal ones meet. For one target, it ascends."""
    if len(u) == 1:
        key = lax.bitcast_convert_type(jnp.abs(u[0]), jnp.uint32)
    else:
        # Equal rows meet by their hash. A collision costs a merge, never a wrong value.
        salts = np.random.default_rng(0).integers(2**32, size=(len(u), 1), dtype=np.uint32)
        key = mix(lax.bitcast_convert_type(u, jnp.uint32) ^ salts).sum(0, dtype=jnp.uint32)
    return jnp.argsort(key).astype(jnp.int32)


def merge_equal_rows(
    u: Annotated[Array, "d m"], weights: Annotated[Array, "m"]
) -> tuple[Points, Annotated[Array, "m"]]:
    """The distinct columns of `u`, and for each row the one that it equals."""
    m, order = u.shape[1], canonical_order(u)
    ordered = u[:, order]
    differs = (ordered[:, 1:] != ordered[:, :-1]).any(0)
    position = jnp.cumsum(jnp.pad(differs, (1, 0)), dtype=jnp.int32)
    blank = jnp.zeros(m, jnp.float32)
    points = Points(
        u=jnp.zeros_like(u).at[:, position].set(ordered),
        share=ratio(blank.at[position].add(weights[order]), weights.sum()),
        n_used=position[-1] + 1,
        centre=blank,
    )
    return points, jnp.zeros(m, jnp.int32).at[order].set(position)


def spaced_sample(points: Points, size: int) -> Annotated[Array, "size"]:
    """Indices of points that represent the table, at even steps of its cumulative weight."""
    cumulative = jnp.cumsum(points.share)
    steps = (jnp.arange(size, dtype=jnp.float32) + 0.5) / size * cumulative[-1]
    return jnp.minimum(jnp.searchsorted(cumulative, steps), points.n_used - 1)


def uniform_draws(seed: Array | int, n: int) -> Annotated[Array, "n"]:
    """In [0, 1). Unlike `jax.random`, this needs no 64-bit counter and obeys no JAX setting."""
    stream = mix(jnp.asarray(seed).astype(jnp.uint32) + 1)
    words = mix(mix(jnp.arange(n, dtype=jnp.uint32)) ^ stream)
    return (words >> 8).astype(jnp.float32) / 2**24


def kernel_tile(
    a: Annotated[Array, "d i"], b: Annotated[Array, "d j"], backend: Backend
) -> Annotated[Array, "i j"]:
    if not backend.sequential:
        return jnp.minimum(a[:, :, None], b[:, None, :]).prod(0)

    # A CPU vectorises a written-out product, but not a reduction over the targets.
    def product(a: Array, b: Array) -> Array:
        factors = (jnp.minimum(x[:, None], y[None, :]) for x, y in zip(a, b, strict=True))
        return reduce(jnp.multiply, factors)

    first = (len(a) - 1) % _FUSED_TARGETS + 1
    groups = tuple(x[first:].reshape(-1, _FUSED_TARGETS, x.shape[1]) for x in (a, b))
    tile = product(a[:first], b[:first])
    if first == len(a):
        return tile
    return lax.scan(lambda tile, group: (tile * product(*group), None), tile, groups)[0]


def kernel_times(
    u: Annotated[Array, "d m"],
    anchors: Annotated[Array, "d r"],
    matrix: Annotated[Array, "r k"],
    backend: Backend,
) -> Annotated[Array, "k m"]:
    """K(u, anchors) @ matrix, transposed, a strip of the kernel at a time."""
    d, m = u.shape
    side = min(m, max(8, backend.tile**2 // anchors.shape[1]))
    strips = pad_axis(u, 1, side).reshape(d, -1, side).swapaxes(0, 1)

    def multiply(strip: Array) -> Array:
        return jnp.matmul(kernel_tile(strip, anchors, backend), matrix, precision=HIGHEST)

    return lax.map(multiply, strips).reshape(-1, matrix.shape[1])[:m].T


def centred(points: Points, sample_size: int | None, backend: Backend) -> Points:
    """The points with their mean kernel values: over a sample, or with None over the table."""
    if len(points.u) == 1:
        return points  # one target is summed without the kernel
    anchors: Array | slice = slice(None)
    share = points.share
    if sample_size is not None:
        anchors = spaced_sample(points, sample_size)
        share = jnp.full(sample_size, 1 / sample_size, jnp.float32)
    means = kernel_times(points.u, points.u[:, anchors], share[:, None], backend)[0]
    # The grand mean is over the anchors too, or their sampling error would shift every quality.
    return points._replace(centre=means - (means[anchors] * share).sum() / 2)


def pair_sums(
    points: Points,
    members: Annotated[Array, "n a b"],
    backend: Backend,
    part: Array | int = 0,
    n_parts: Array | int = 1,
) -> Annotated[Array, "a b b"]:
    """The centred kernel, summed over all pairs of rows from two bins of the same attribute.

    `members` holds the weight of each point in each bin. The work splits into `n_parts` of
    equal cost, whose results add up.
    """
    if len(points.u) == 1:
        return jnp.where(part == 0, _one_target_sums(points, members, backend), 0)
    n, a, b = members.shape
    side = min(backend.tile, n)
    u, centre = pad_axis(points.u, 1, side), pad_axis(points.centre, 0, side)
    flat = pad_axis(members.reshape(n, a * b), 0, side)
    n_tiles = (points.n_used + side - 1) // side

    def tile(x: Array, index: Array, axis: int = 0) -> Array:
        return lax.dynamic_slice_in_dim(x, index * side, side, axis)

    def add_strip(step: Array, sums: Array) -> Array:
        i = part + step * n_parts

        def add_tile(j: Array, strip: Array) -> Array:
            values = kernel_tile(tile(u, i, 1), tile(u, j, 1), backend)
            values -= tile(centre, i)[:, None] + tile(centre, j)[None, :]
            # Only the lower triangle is visited, and the transpose is added at the end.
            values *= jnp.where(i == j, np.float32(0.5), np.float32(1))
            return strip + jnp.matmul(values, tile(flat, j), precision=HIGHEST)

        strip = lax.fori_loop(jnp.int32(0), i + 1, add_tile, jnp.zeros_like(flat[:side]))
        left, right = tile(flat, i).reshape(side, a, b), strip.reshape(side, a, b)
        return sums + jnp.einsum("nai,naj->aij", left, right, precision=HIGHEST)

    n_strips = (n_tiles - part + n_parts - 1) // n_parts
    half = lax.fori_loop(jnp.int32(0), n_strips, add_strip, jnp.zeros((a, b, b), jnp.float32))
    return half + half.swapaxes(1, 2)


def _one_target_sums(
    points: Points, members: Annotated[Array, "n a b"], backend: Backend
) -> Annotated[Array, "a b b"]:
    """The integral itself: between neighbouring points, the distribution functions are flat."""
    excess = members - points.share[:, None, None] * members.sum(0, keepdims=True)
    below = backend.prefix_sums(excess)[:-1]
    gaps = jnp.maximum(jnp.diff(points.u[0], prepend=points.u[0, :1]), 0)
    return jnp.einsum("nai,naj->aij", below * gaps[:, None, None], below, precision=HIGHEST)


def interval_forms(sums: Annotated[Array, "b b ..."]) -> Annotated[Array, "b+1 b+1 ..."]:
    """From sums over pairs of bins to the sum over all pairs within bins i..j-1."""
    padding = [(1, 0), (1, 0)] + [(0, 0)] * (sums.ndim - 2)
    corner = jnp.pad(sums, padding).cumsum(0).cumsum(1)
    diagonal = jnp.moveaxis(jnp.diagonal(corner), -1, 0)
    return diagonal[:, None] + diagonal[None, :] - 2 * corner
