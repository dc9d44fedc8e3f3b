"""How much noise the search for cuts can fit, as degrees of freedom of a chi-square.

Bins fixed in advance have one degree of freedom fewer than their number. Bins that are chosen have
more, but no more than a bin for every cell would. Two things hold them below that. The number of
bins does, as each cut is worth a few degrees. So does a trend: the best monotone fit to n values of
noise has about ln n steps, and one that may turn has twice as many.

The factors are rounded from simulations of noise, which `bench.scorecards` repeats.
"""

import math

from flexi_jax.binning.constraints import Constraints

_PER_CUT = 3.5
_PER_STEP = {"ascending": 1, "descending": 1, "either": 1.3, "peak": 2, "valley": 2, "auto": 2.4}


def degrees_of_freedom(n_cells: int, n_fitting: float, constraints: Constraints) -> float:
    """For ordered cells, with room for `n_fitting` bins of the least size."""
    n_bins = min(constraints.max_bins or n_cells, n_fitting)
    limits = [n_cells - 1, _PER_CUT * (n_bins - 1) + 1]
    if constraints.monotonic is not None:
        # A bin of the least size can still be moved about, which is like two fixed ones.
        limits.append(_PER_STEP[constraints.monotonic] * math.log(min(n_cells, 2 * n_fitting)))
    return min(limits)
