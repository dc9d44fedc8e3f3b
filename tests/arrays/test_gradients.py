import jax
import numpy as np
import pytest

import flexi_jax as fx
from tests.support import definitions as ref

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")

RNG = np.random.default_rng(0)
Z, WEIGHTS = RNG.normal(size=(32, 2)), RNG.integers(1, 4, 32).astype(float)
CLASSES = np.digitize(Z[:, 0], [-0.5, 0.5]).astype(float)
# Beside two ordinary sets: one that lacks a class, a single row, and no row.
MASKS = np.stack([Z[:, 1] > 0, RNG.random(32) < 0.5, Z[:, 0] > -0.5, *np.eye(2, 32, 31, bool)])


def mean(values, weights):
    return (weights * values).sum() / weights.sum()


def zscore(inside, y, w):
    deviation = np.sqrt(mean((y - mean(y, w)) ** 2, w))
    return np.sqrt(inside.sum()) * (mean(y, inside) - mean(y, w)) / deviation


def weakness(inside, y, w):
    loss = (y[:, 0] - y[:, 1]) ** 2
    return np.sqrt(inside.sum() / w.sum()) * (mean(loss, inside) - mean(loss, w))


def correlation(inside, y, w):
    def r(weights):
        c = np.cov(y.T, aweights=weights)
        return c[0, 1] / np.sqrt(c[0, 0] * c[1, 1])

    return np.sqrt(inside.sum() / w.sum()) * (r(inside) - r(w)) if (inside > 0).sum() > 1 else 0


def hellinger(inside, y, w):
    p, p0 = (np.bincount(y.round().astype(int), each) / each.sum() for each in (inside, w))
    s = inside.sum() / w.sum()
    return -(s * np.log2(s) + (1 - s) * np.log2(1 - s)) * ((p**0.5 - p0**0.5) ** 2).sum()


def raw_qr(inside, y, w):
    u, shift = y.max(0) - y, inside / inside.sum() - w / w.sum()
    return inside.sum() / w.sum() * shift @ np.minimum(u[:, None], u[None]).prod(2) @ shift


CASES = {
    "zscore": (fx.ZScore(), Z[:, 0], zscore),
    "weakness": (fx.Weakness("mse"), Z, weakness),
    "correlation": (fx.Correlation(), Z, correlation),
    "hellinger": (fx.Hellinger(3), CLASSES, hellinger),
    "qr": (fx.QR(scale="raw"), Z, raw_qr),
}


def differences(function, x):
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([function(x + step) - function(x - step) for step in steps], x.shape) / 2e-6


@pytest.mark.parametrize("name", CASES)
def test_gradients_match_finite_differences(name):
    measure, y, define = CASES[name]

    def total(y, w):
        return sum(define(mask * w, y, w) for mask in MASKS if mask.any())

    gradient = jax.value_and_grad(
        lambda y, w: fx.quality(MASKS, y, measure, weights=w).sum(), argnums=(0, 1)
    )
    value, (by_y, by_weights) = jax.jit(gradient)(y, WEIGHTS)
    assert value == pytest.approx(total(y, WEIGHTS), rel=1e-4)
    close = {"rtol": 2e-3, "atol": 2e-5}
    np.testing.assert_allclose(by_y, differences(lambda y: total(y, WEIGHTS), y), **close)
    np.testing.assert_allclose(by_weights, differences(lambda w: total(y, w), WEIGHTS), **close)


def test_rows_that_are_left_out_and_a_constant_target_have_no_gradient():
    gradient = jax.jit(jax.grad(lambda y, w: fx.quality(MASKS, y, fx.ZScore(), weights=w).sum()))
    y, weights = np.append([np.nan, np.inf], Z[2:, 0]), np.append([1, 0], WEIGHTS[2:])
    found = np.asarray(gradient(y, weights))
    assert (found[:2] == 0).all()
    assert (abs(found[2:]) > 0).all()
    assert (gradient(np.ones(32), weights) == 0).all()


def test_masks_may_have_any_leading_axes():
    expected = [ref.zscore(mask, Z[:, 0]) for mask in MASKS[:4]]
    found = fx.quality(MASKS[:4].reshape(2, 2, 32), Z[:, 0], fx.ZScore())
    np.testing.assert_allclose(found, np.reshape(expected, (2, 2)), rtol=1e-4)
    assert fx.quality(MASKS[0], Z[:, 0], fx.ZScore()).item() == pytest.approx(expected[0], rel=1e-4)
