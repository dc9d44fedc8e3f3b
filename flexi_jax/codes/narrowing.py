"""The codes of some of a column's rows, from those of all its rows and without its values.

With cuts in the gaps (1, 2), (2, 5) and (5, 6), the values 1, 2, 5, 6 have the codes 0, 1, 2, 3.
If no row with a 2 is left, the codes become 0, 1, 2, and the first two gaps become one, (1, 5).
"""

from dataclasses import replace
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import N_CODES, Ordered
from flexi_jax.codes.grid import Grid
from flexi_jax.codes.passes import count_integers, look_up
from flexi_jax.processes import Gather

# A code of several values with more of the mass would be coarser than an initial bin should be.
_LARGEST_SHARE = 1 / 32


def narrowed(
    whole: Ordered,
    rows: Annotated[np.ndarray, "m"] | None,
    weights: Annotated[np.ndarray, "m"] | None,
    gather: Gather,
) -> tuple[Ordered, Annotated[np.ndarray, "codes"]] | None:
    """The attribute on these rows, and the rows in each old code. None if it must be cut anew.

    The ends of a gap, and the extremes, may then be values of rows that are left out.

    Args:
        rows: their numbers; None for all.
    """
    grid = whole.grid
    codes = whole.slots[0] if rows is None else whole.slots[0].take(rows)
    counts = np.sum(gather(count_integers(codes, 0, N_CODES)), axis=0)
    mass = counts if weights is None else np.sum(gather(np.bincount(codes, weights, N_CODES)), 0)
    used = np.flatnonzero(counts[:-1])
    if not len(used):
        return None
    lowest = np.append(whole.extremes[:1], grid.above)[used]
    highest = np.append(grid.below, whole.extremes[1:])[used]
    if (mass[used][lowest < highest] > _LARGEST_SHARE * mass[used].sum()).any():
        return None
    if len(used) <= len(grid.below):
        renumbered = np.full(N_CODES, N_CODES - 1, np.uint8)
        renumbered[used] = np.arange(len(used))
        codes = look_up(renumbered, codes)
    grid = Grid(highest[:-1], lowest[1:], bool((lowest == highest).all()))
    extremes = np.append(lowest[:1], highest[-1:])
    return replace(whole, slots=[codes], grid=grid, extremes=extremes), counts
