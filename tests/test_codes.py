"""From codes to covers and sums."""

import jax
import numpy as np
import pytest

from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.covers import rule_covers
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures.tally import Rows


def packed(masks):
    return np.packbits(masks, axis=-1, bitorder="little").view(np.uint32)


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
