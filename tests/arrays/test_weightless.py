"""The target of a row of weight 0, or outside the mask, changes nothing in any array function."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexi_jax as fx
from tests.arrays.test_bins import table

pytestmark = pytest.mark.usefixtures("quick_compilation")

X, Z = table()
WEIGHTS = np.random.default_rng(1).integers(4, size=160)
SCORED = np.column_stack([Z[:, 0] > 0, 1 / (1 + np.exp(-Z[:, 0] - Z[:, 1]))])
MASKS, EDGES = (X > 0).T, np.zeros((6, 1))


def quality(measure):
    return lambda y: fx.quality(MASKS, y, measure, weights=WEIGHTS)


def bins(measure, **options):
    return lambda y: fx.bin_attributes(X, y, measure, 7, **options)


CALLS = {
    "quality, zscore": (quality(fx.ZScore()), Z[:, 0] + 1e6),
    "quality, traced": (jax.jit(quality(fx.ZScore())), Z[:, 0]),
    "quality, auc": (quality(fx.Weakness("auc")), SCORED),
    "bins, wracc": (bins(fx.WRAcc(), weights=WEIGHTS), SCORED[:, 0]),
    "bins, trend": (bins(fx.ZScore(), weights=WEIGHTS, monotonic="ascending"), Z[:, 0]),
    "bins, qr": (bins(fx.QR(), weights=WEIGHTS), Z),
    "bins, masked": (bins(fx.ZScore(), mask=WEIGHTS > 0), Z[:, 0]),
    "sums": (lambda y: fx.bin_sums(EDGES, X, y, fx.ZScore(), weights=WEIGHTS), Z[:, 0]),
}


@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=10)
@given(codes=st.lists(st.sampled_from([999_999_999.0]) | st.floats(width=32), min_size=1))
def test_the_target_of_a_row_without_weight_does_not_matter(name, codes):
    call, y = CALLS[name]
    changed = y.copy()
    changed[WEIGHTS == 0] = np.resize(codes, changed[WEIGHTS == 0].shape)
    expected = call(y)
    assert not any(np.isnan(each).any() for each in jax.tree.leaves(expected))
    jax.tree.map(np.testing.assert_array_equal, call(changed), expected)
