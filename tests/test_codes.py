"""From values to codes, and from codes to covers and sums."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.covers import rule_covers
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures.tally import Rows
from flexi_jax.search.census import take_census
from flexi_jax.search.grid import encode, make_grid
from flexi_jax.table.sharing import alone

SIZES = st.integers(1, 300)
COLUMNS = st.one_of(
    arrays(np.float64, SIZES, elements=st.floats(allow_nan=False)),
    arrays(np.float32, SIZES, elements=st.floats(allow_nan=False, width=32)),
    arrays(np.int64, SIZES),
    arrays(np.int8, SIZES),
    arrays(np.int64, SIZES, elements=st.integers(2**62, 2**62 + 200)),
)


def packed(masks):
    return np.packbits(masks, axis=-1, bitorder="little").view(np.uint32)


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


def test_covers_equal_comparisons_of_the_codes():
    random = np.random.default_rng(0)
    codes, real = random.integers(256, size=(4, 2048)), np.arange(2048) < 2001
    planes = packed((codes[:, None] >> np.arange(8)[:, None] & 1).astype(bool))
    bounds = np.sort(random.integers(257, size=(64, 2, 2)), axis=-1)
    bounds[:3, 0] = [0, 256], [255, 256], [0, 1]
    rules = np.concatenate([random.integers(4, size=(64, 2, 1)), bounds], axis=-1)
    rules[::3, 1] = -1
    counts = np.array([64, 64], np.int32)
    bits, prints = rule_covers(
        planes, packed(real), rules.astype(np.int32), counts, BACKENDS["cpu"], None
    )
    expected = np.array(
        [
            np.all([real, *((a <= codes[x]) & (codes[x] < b) for x, a, b in rule if x >= 0)], 0)
            for rule in rules
        ]
    )
    np.testing.assert_array_equal(bits, packed(expected))
    np.testing.assert_array_equal(prints[:, 0], expected.sum(1))
    assert len(np.unique(prints[:, 1:], axis=0)) == len(np.unique(expected, axis=0))


@pytest.mark.parametrize(("n_classes", "k"), [(2, 0), (1, 1), (3, 0), (1, 2)])
def test_tallies_of_whole_sets(n_classes, k):
    random = np.random.default_rng(0)
    masks = (random.random((5, 4096)) < 0.3) & (np.arange(4096) < 3000)
    classes, statistics = random.integers(n_classes, size=4096), random.normal(size=(k, 4096))
    rows = Rows(classes if n_classes > 1 else None, None, statistics if k else None)
    tally = jax.jit(tally_sets, static_argnums=(2, 3))(
        rows, packed(masks), n_classes, BACKENDS["cpu"], 3000
    )
    np.testing.assert_array_equal(tally.counts, np.eye(n_classes)[classes].T @ masks.T)
    if k:
        np.testing.assert_allclose(tally.statistics, statistics @ masks.T, atol=1e-4)
