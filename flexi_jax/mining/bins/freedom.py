"""How much noise the search for cuts can fit, as degrees of freedom of a chi-square.

Bins fixed in advance have one degree of freedom fewer than their number. Bins that are chosen have
more, up to those of a bin for every cell. Three things hold them below that: the number of bins,
their least size, and a trend. The best monotone fit to n values of noise has about ln n steps, and
one that may turn has twice as many.

The factors are rounded from simulations of noise. `bench.scorecards` checks them on other draws.
"""

import math

from flexi_jax.binning.constraints import Constraints

_PER_STEP = {
    "ascending": 0.7,
    "descending": 0.7,
    "either": 1,
    "peak": 2.1,
    "valley": 2.1,
    "auto": 2.4,
}
# Sliding a bin of the least size along its own width is like trying so many fixed places.
_PLACES_PER_BIN = 8
_PER_FITTING_BIN = 1.4
_FEWEST_EVENTS = 2.5  # with fewer in a bin, smoothing keeps its information value from growing


def degrees_of_freedom(n_cells: int, n_fitting: float, constraints: Constraints) -> float:
    """For ordered cells, with room for `n_fitting` bins of the least size."""
    steps = math.log(min(n_cells, _PLACES_PER_BIN * n_fitting))
    n_cuts = min(constraints.max_bins or n_cells, n_fitting) - 1
    # A cut is the best of many places, and a maximum grows with the logarithm of their number.
    limits = [n_cells - 1, n_cuts * (1 + 0.7 * steps), _PER_FITTING_BIN * n_fitting]
    if constraints.monotonic is not None:
        limits.append(_PER_STEP[constraints.monotonic] * steps)
    return max(min(limits), 1)


def small_sample_factor(n_events: float) -> float:
    """Information value outgrows its chi-square where a bin expects few of the rarer class."""
    return 1 + 1 / max(n_events, _FEWEST_EVENTS)
