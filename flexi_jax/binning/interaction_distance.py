"""IPD's distance between sets of rows: the integrated squared difference of their CDFs.

It is qr's kernel form, g(P, P) - 2 g(P, Q) + g(Q, Q), with g the mean of Π min(u_p, u_q).
"""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import jax
import numpy as np
from jax import Array

from flexi_jax.backends import Backend, backend_for
from flexi_jax.binning.description_length import unit_range
from flexi_jax.measures.kernel import kernel_tile
from flexi_jax.primitives import round_up

# Fixed and rounded sizes, so that columns and tables share a compiled program.
_TILES_PER_CALL = 64
_SIDE_STEP = 8
# A distance this small beside the kernel's mean is float32's rounding.
_NOISE = 1e-6


def canonical_table(
    columns: Sequence[Annotated[np.ndarray, "m"]],
) -> tuple[Annotated[np.ndarray, "m d"], Annotated[np.ndarray, "m"], Annotated[np.ndarray, "d"]]:
    """u, each value's distance to its column's maximum, and the order of its rows and columns.

    Both follow a hash of the content. So ties fall the same way however the table was sorted,
    and not along another column, which would fake an interaction. Missing counts as the median.
    """
    column_order = np.argsort([_hashes(column).sum() for column in columns], kind="stable")
    keys = np.zeros(len(columns[0]), np.uint64)
    for index in column_order:
        keys = _scramble(keys + _hashes(columns[index]))
    row_order = np.argsort(keys)

    u = np.empty((len(columns), len(keys)), np.float32)
    for place, index in enumerate(column_order):
        positions = unit_range(columns[index])
        if (missing := np.isnan(positions)).any():
            positions[missing] = np.median(positions[~missing])
        u[place] = 1 - positions
    return u.T[row_order], row_order, column_order


def neighbour_distances(
    u: Annotated[np.ndarray, "m d"], sizes: Annotated[np.ndarray, "t"]
) -> Annotated[np.ndarray, "t-1"]:
    """Between consecutive runs of rows with these sizes, up to a factor that all share."""
    with np.errstate(divide="ignore"):
        largest = np.log(u).mean(1).max()
    if np.isfinite(largest):
        u = u / np.exp(largest)  # a product of many columns would underflow

    blocks, run_of = _blocks(u, sizes)
    apart = run_of[None] - run_of[:, None]
    first, second = np.nonzero(np.triu(apart <= 1))
    sums = _kernel_sums(blocks, first, second)
    same_run = apart[first, second] == 0
    mirrored = np.where(first == second, 1, 2)
    within = np.bincount(run_of[first], sums * same_run * mirrored) / sizes**2
    between = np.bincount(run_of[first], sums * ~same_run)[:-1] / (sizes[:-1] * sizes[1:])
    distances = within[:-1] - 2 * between + within[1:]
    return np.where(distances > _NOISE * between, distances, 0)


def _blocks(
    u: Annotated[np.ndarray, "m d"], sizes: Annotated[np.ndarray, "t"]
) -> tuple[Annotated[np.ndarray, "n d side"], Annotated[np.ndarray, "n"]]:
    """The runs in blocks of one size, and each block's run. Padding is 0, as is its kernel."""
    side = round_up(sizes.min(), _SIDE_STEP)
    n_blocks = -(-sizes // side)
    padding = n_blocks * side - sizes
    padded = np.zeros((n_blocks.sum() * side, u.shape[1]), np.float32)
    padded[np.arange(len(u)) + np.repeat(np.cumsum(padding) - padding, sizes)] = u
    blocks = np.ascontiguousarray(padded.reshape(-1, side, u.shape[1]).swapaxes(1, 2))
    return blocks, np.repeat(np.arange(len(sizes)), n_blocks)


def _kernel_sums(
    blocks: Annotated[np.ndarray, "n d side"],
    first: Annotated[np.ndarray, "pairs"],
    second: Annotated[np.ndarray, "pairs"],
) -> Annotated[np.ndarray, "pairs"]:
    shape = round_up(len(first), _TILES_PER_CALL) // _TILES_PER_CALL, _TILES_PER_CALL
    calls = zip(np.resize(first, shape), np.resize(second, shape), strict=True)
    sums = [_tile_sums(blocks[left], blocks[right], backend_for()) for left, right in calls]
    return np.concatenate(jax.device_get(sums)).sum(1, dtype=np.float64)[: len(first)]


@partial(jax.jit, static_argnames="backend")
def _tile_sums(left: Array, right: Array, backend: Backend) -> Annotated[Array, "tiles side"]:
    return backend.map(lambda pair: kernel_tile(pair[0], pair[1], backend).sum(0), (left, right), 8)


def _hashes(column: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
    one_spelling = np.where(np.isnan(column), np.nan, column + 0.0)  # of NaN, and of zero
    return _scramble(one_spelling.astype(np.float64, copy=False).view(np.uint64))


def _scramble(words: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
    """64-bit words, one to one, with the constants of SplitMix64's finaliser."""
    words = (words ^ (words >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> 27)) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> 31)
