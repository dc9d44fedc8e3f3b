import numpy as np
import pytest

from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import make_grid
from flexi_jax.codes.sorting import cut_by_sorting
from flexi_jax.processes import alone

RANDOM, M = np.random.default_rng(0), 3000
COLUMNS = {
    "normal": RANDOM.normal(size=M),
    "narrow": RANDOM.normal(size=M).astype(np.float32),
    "tied": RANDOM.normal(size=M).round(1),
    "close": RANDOM.choice([-1, 1], M) * (1 + RANDOM.integers(900, size=M) * 2.0**-52),
    "extreme": RANDOM.choice([-np.inf, -1e308, -5e-324, -0.0, 0.0, 5e-324, np.inf], M),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("name", COLUMNS)
def test_it_cuts_as_a_census_does(name, gaps):
    missing = (np.arange(M) % 7 == 0) & gaps
    values = np.where(missing, np.nan, COLUMNS[name])
    codes, grid, extremes = cut_by_sorting(values, missing if gaps else None, 512)
    np.testing.assert_equal(
        tuple(grid), tuple(make_grid(take_census(values[~missing]), 511, alone))
    )
    assert (codes == np.where(missing, 511, np.searchsorted(grid.below, values))).all()
    assert extremes.tolist() == [np.nanmin(values), np.nanmax(values)]
