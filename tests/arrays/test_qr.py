import numpy as np
import pytest

import flexi_jax as fx
from tests.support import definitions as ref

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")


def shifted(m, d, seed=0):
    """Correlated targets, and masks that move them by various amounts."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(m, d)) + rng.normal(size=(m, 1))
    return y[:, 0] + rng.normal(size=(4, m)) * np.c_[[0.1, 1, 3, 100]] > 0.5, y


@pytest.mark.parametrize("levels", [(0, 0), (5, 0, 4), (6,)])
def test_matches_direct_integration(levels):
    rng = np.random.default_rng(0)
    y = np.stack([rng.integers(4, size=40) if n else rng.normal(size=40) for n in levels], axis=1)
    masks = rng.random((3, 40)) < 0.4
    expected = [mask.mean() * ref.integrated_cdf_distance(mask, y, levels) for mask in masks]
    found = fx.quality(masks, y, fx.QR(scale="raw", levels=levels))
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    spans = [count or np.ptp(column) for count, column in zip(levels, y.T, strict=True)]
    unit = fx.quality(masks, y, fx.QR(levels=levels))
    np.testing.assert_allclose(unit * np.prod(spans), expected, rtol=1e-4)


@pytest.mark.parametrize(("m", "d"), [(3000, 3), (3000, 1), (700, 100)])
def test_many_tiles_and_many_targets(m, d):
    masks, y = shifted(m, d)
    expected = [ref.qr(mask, y) for mask in masks]
    np.testing.assert_allclose(fx.quality(masks, y, fx.QR("exact")), expected, rtol=1e-4)


def test_an_outlier_does_not_cancel_the_rest():
    masks, y = shifted(3000, 3)
    y[0] = 500
    expected = [ref.qr(mask, y) for mask in masks]
    np.testing.assert_allclose(fx.quality(masks, y, fx.QR("exact")), expected, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_change_only_the_raw_scale(unit):
    masks, y = shifted(300, 5)
    for scale, factor in [("unit", 1), ("raw", unit**5)]:
        plain, scaled = (fx.quality(masks, z, fx.QR(scale=scale)) for z in (y, y * unit))
        np.testing.assert_allclose(scaled, plain * factor, rtol=1e-4)


def test_raw_values_beyond_float64_are_refused():
    masks, y = shifted(300, 5)
    with pytest.raises(ValueError, match='scale="unit"'):
        fx.quality(masks, y * 1e70, fx.QR(scale="raw"))


def test_a_constant_target_is_left_out():
    masks, y = shifted(300, 5)
    y[:, 2] = 7
    expected = [ref.qr(mask, np.delete(y, 2, axis=1), scale="raw") for mask in masks]
    np.testing.assert_allclose(fx.quality(masks, y, fx.QR(scale="raw")), expected, rtol=1e-4)


def test_low_rank_is_close_and_never_above():
    masks, y = shifted(3000, 3)
    shares = fx.quality(masks, y, fx.QR("lowrank")) / fx.quality(masks, y, fx.QR("exact"))
    assert (shares <= 1 + 1e-4).all()
    assert (shares[:3] > 0.98).all()


@pytest.mark.parametrize("d", [1, 3])
def test_subsampling_is_seeded_and_close(d):
    masks, y = shifted(3000, d)
    first, again, other = (
        fx.quality(masks, y, fx.QR("subsample", epsilon=0.5, seed=seed)) for seed in (0, 0, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert (first != other).all()
    np.testing.assert_allclose(first[:2], fx.quality(masks, y, fx.QR("exact"))[:2], rtol=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_subsampling_gives_a_random_half_no_more_than_its_sampling_noise(seed):
    _, y = shifted(3000, 3, seed)
    half = np.arange(3000)[None] % 2 == 0
    # The kernel is at most 1, and both the half and the table are stood for by 600 rows or more.
    assert 0 < fx.quality(half, y, fx.QR("subsample", epsilon=0.4))[0] < 0.5 * 2 / 600


@pytest.mark.parametrize("options", [{"method": "fast"}, {"epsilon": 0}, {"components": 999}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fx.QR(**options)
