import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from tests.arrays.test_bins import assert_same_bins, table

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")

CASES = {
    "iv": (fx.InformationValue(), lambda z: z[:, 0] > 0.3, {"min_class_count": 5}),
    "zscore": (fx.ZScore(), lambda z: 3 * z[:, 0] + 5, {"monotonic": "ascending"}),
    "tstat": (fx.TStatistic(), lambda z: 3 * z[:, 0] + 5, {}),
    "slope": (fx.Slope(), lambda z: z[:, :2] * [2, 5] + [1, -3], {}),
    "mse": (fx.Weakness("mse"), lambda z: z[:, :2], {}),
}


@pytest.mark.parametrize("name", CASES)
def test_batches_that_differ_add_up_to_the_whole_table(name):
    (measure, target, limits), (x, z) = CASES[name], table()
    order = np.argsort(z[:, 0])  # so that no batch has the table's mean
    x, y = x[order], target(z[order])
    weights = np.random.default_rng(0).integers(4, size=160) / 2
    edges = fx.initial_edges(x, 7, weights=weights)
    batches = zip(*(np.split(each, 4) for each in (x, y, weights)), strict=True)
    sums = sum(fx.bin_sums(edges, x, y, measure, weights=w) for x, y, w in batches)
    expected = fx.bin_attributes(x, y, measure, 7, weights=weights, **limits)
    assert_same_bins(fx.merge_bins(edges, sums, measure, **limits), expected)


def test_sums_are_the_carry_of_a_scan_and_remember_a_bad_batch():
    x, z = table()
    xs, ys = x.reshape(4, 40, 6), np.float32(z[:, 0] > 0).reshape(4, 40)

    @jax.jit
    def stream(xs, ys):
        edges = fx.initial_edges(xs[0], 7)
        start = jax.tree.map(jnp.zeros_like, fx.bin_sums(edges, xs[0], ys[0], fx.WRAcc()))
        sums, _ = jax.lax.scan(
            lambda sums, batch: (sums + fx.bin_sums(edges, *batch, fx.WRAcc()), None),
            start,
            (xs, ys),
        )
        return sums, fx.merge_bins(edges, sums, fx.WRAcc())

    sums, bins = stream(xs, ys)
    assert (sums.counts.sum(1) == np.bincount(z[:, 0] > 0)[None]).all()
    assert sums.counts[1, -1].sum() == np.isnan(x[:, 1]).sum()
    assert np.isfinite(bins.quality).all()
    ys[2, 7] = 2
    assert np.isnan(stream(xs, ys)[1].quality).all()


@pytest.mark.parametrize("measure", [fx.QR(), fx.Metric("auc")])
def test_statistics_that_depend_on_all_rows_are_refused(measure):
    with pytest.raises(ValueError, match="do not add up"):
        fx.bin_sums([[0]], np.zeros((4, 1)), np.zeros((4, 2)), measure)


def test_bad_sums_and_edges():
    x, y = np.arange(4.0)[:, None], np.array([0, 0, 1, 1])
    with pytest.raises(ValueError, match="must ascend"):
        fx.bin_sums([[2, 1]], x, y, fx.ZScore())
    sums = fx.bin_sums([[1]], x, y + 1000, fx.ZScore())
    with pytest.raises(ValueError, match="other edges or another measure"):
        fx.merge_bins([[1]], sums, fx.WRAcc())
    with pytest.raises(ValueError, match="do not add up"):
        sums + sums._replace(weights=sums.counts)
    with pytest.warns(UserWarning, match=r"subtract a constant such as 1000\.5"):
        fx.merge_bins([[1]], sums, fx.ZScore())
