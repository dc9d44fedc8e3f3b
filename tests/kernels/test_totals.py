"""Tallies of whole row sets."""

import jax
import numpy as np
import pytest

from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures.tally import Rows


def packed(masks):
    return np.packbits(masks, axis=-1, bitorder="little").view(np.uint32)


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
