"""A short column of floats, cut into thousands of codes by one sort.

With that many cuts, finding each value's code costs more than sorting did. But if the sort tells
the rows' order, the codes are just runs along it. NumPy sorts integers about three times as fast as
it finds an order, so each row's number is packed into the low bits of its value, and sorted along.
"""

from typing import Annotated

import numpy as np

from flexi_jax.codes.census import census_of_sorted
from flexi_jax.codes.grid import Cut, make_grid
from flexi_jax.processes import alone

MOST_SORTED = 2**18  # rows; a longer column leaves the cache, and its order is slow to follow


def cut_by_sorting(
    values: Annotated[np.ndarray, "m"], missing: Annotated[np.ndarray, "m"] | None, n_codes: int
) -> Cut:
    rows = None if missing is None else np.flatnonzero(~missing)
    order, ordered = _sorted(values if rows is None else values.take(rows))
    grid = make_grid(census_of_sorted(ordered), n_codes - 1, alone)
    ends = np.concatenate([[0], np.searchsorted(ordered, grid.above), [len(ordered)]])
    runs = np.arange(len(ends) - 1, dtype=np.uint16).repeat(ends[1:] - ends[:-1])
    codes = np.full(len(values), n_codes - 1, np.uint16)
    codes[order if rows is None else rows.take(order)] = runs
    return Cut(codes, grid, ordered[[0, -1]])


def _sorted(values: Annotated[np.ndarray, "m"]) -> tuple[np.ndarray, np.ndarray]:
    """The order of the rows, and the values in it."""
    bits, row_bits = values.astype(np.float64, copy=False).view(np.int64), len(values).bit_length()
    # As integers, negative floats descend. Flipping all but their sign makes them ascend.
    keys = bits >> 63
    keys &= 2**63 - 1
    keys ^= bits
    keys &= -(2**row_bits)
    keys |= np.arange(len(values))
    keys.sort()
    order = np.bitwise_and(keys, 2**row_bits - 1, out=keys)
    ordered = values.take(order)
    if (ordered[1:] < ordered[:-1]).any():  # some differ only in the bits that the rows took
        mended = np.argsort(ordered, kind="stable")
        return order.take(mended), ordered.take(mended)
    return order, ordered
