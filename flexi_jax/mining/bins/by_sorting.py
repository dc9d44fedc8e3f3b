"""A column's histogram for an unweighted binary target, with no code for any row.

Cutting a column takes a sort, which also tells the rows up to each cut. A second sort, of the rarer
class alone, tells its rows. With the values 1, 2, 4, 7, the events 2, 7 and a cut after 2, two rows
and one event lie below the cut. On a CPU that is quicker than coding and tallying the rows.
"""

from typing import Annotated

import numpy as np

from flexi_jax.codes.census import census_of_sorted
from flexi_jax.codes.grid import Grid, make_grid
from flexi_jax.processes import alone
from flexi_jax.results.bins.outcome import Counts
from flexi_jax.table.column import Column

FEWEST_ROWS = 2**16
_GLANCE = 1024


def holds_fractions(column: Column) -> bool:
    """Such a column can be neither a row number nor an identifier. A glance may miss them."""
    if column.kind != "number" or column.values.dtype.kind != "f":
        return False
    some = column.values[:_GLANCE]
    return len(np.unique(some[some > np.floor(some)])) > 1


class SortingCounter:
    def __init__(self, y: Annotated[np.ndarray, "m"]) -> None:
        self._rarer = int(2 * np.count_nonzero(y) < len(y))
        self._rows = np.flatnonzero(y == self._rarer)

    def count(self, values: Annotated[np.ndarray, "m"], n_codes: int) -> tuple[Grid, Counts]:
        """The cuts, and the counts between them. Last come those of NaN, which sorts last."""
        ordered, rare = np.sort(values), values.take(self._rows)
        rare.sort()
        known = ordered[: np.searchsorted(ordered, values.dtype.type(np.nan))]
        grid = make_grid(census_of_sorted(known), n_codes - 1, alone)
        tops = np.append(grid.below, known[-1:])
        rows, own = (
            np.diff(np.searchsorted(x, tops, "right"), prepend=0, append=len(x))
            for x in (ordered, rare)
        )
        classes = (rows - own, own) if self._rarer else (own, rows - own)
        return grid, np.array([*classes, rows], np.float64)
