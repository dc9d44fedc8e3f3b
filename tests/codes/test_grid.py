"""From values to codes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from flexi_jax.codes.attributes import Ordered
from flexi_jax.codes.census import take_census
from flexi_jax.codes.cutting import cut
from flexi_jax.codes.grid import Grid, encode, make_grid
from flexi_jax.codes.narrowing import narrowed
from flexi_jax.processes import alone

SIZES = st.integers(1, 300)
COLUMNS = st.one_of(
    arrays(np.float64, SIZES, elements=st.floats(allow_nan=False)),
    arrays(np.float32, SIZES, elements=st.floats(allow_nan=False, width=32)),
    arrays(np.int64, SIZES),
    arrays(np.int8, SIZES),
    arrays(np.int64, SIZES, elements=st.integers(2**62, 2**62 + 200)),
)


def check_codes(values, most):
    grid = make_grid(take_census(values), most, alone)
    distinct = np.unique(values)
    assert len(grid.below) < most
    assert grid.complete == (len(distinct) <= most)
    np.testing.assert_array_equal(distinct[np.searchsorted(distinct, grid.below) + 1], grid.above)
    missing = np.arange(len(values)) % 7 == 0
    expected = np.where(missing, most, np.searchsorted(grid.below, values))
    np.testing.assert_array_equal(encode(values, missing, grid, most + 1), expected)


@given(COLUMNS, st.sampled_from([31, 255]))
def test_codes_count_the_cuts_below_a_value(values, most):
    check_codes(values, most)


@pytest.mark.parametrize("size", [3000, 150_000])
@pytest.mark.parametrize("most", [255, 16383])
@pytest.mark.parametrize("kind", ["standard_cauchy", "standard_normal", "zipf"])
def test_long_and_skewed_columns(size, most, kind):
    draw = getattr(np.random.default_rng(0), kind)
    check_codes(draw(1.2, size) if kind == "zipf" else draw(size), most)


@given(st.lists(st.booleans(), min_size=300, max_size=300))
def test_a_complete_grid_narrows_to_that_of_the_rows(chosen):
    values = np.random.default_rng(0).integers(400, size=300)
    rows = np.flatnonzero(chosen)
    codes, grid, extremes = cut(values, None, None, 256, alone)
    found = narrowed(Ordered([codes], grid, extremes, None), rows, None, alone)
    if found is None:
        assert not len(rows)
        return
    own, part = values[rows], found[0]
    expected = cut(own, None, None, 256, alone)
    np.testing.assert_equal((part.slots[0], part.grid, part.extremes), expected)


def test_gaps_of_other_rows_match_those_that_they_lie_in():
    """The rows hold 1, 5, 8 and 9, and the other grid has seen rows with 2, 3, 6 and 7 too."""
    own = Grid(np.array([1, 8]), np.array([5, 9]), complete=False)
    inherited = Grid(np.array([2, 6]), np.array([3, 7]), complete=False)
    assert own.edge((2, 3)) == inherited.edge((1, 5)) == 1 and inherited.edge((5, 8)) == 2
    np.testing.assert_equal(own.joined(inherited)[:2], ([1, 6, 8], [5, 7, 9]))
