"""From values to codes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import encode, make_grid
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
