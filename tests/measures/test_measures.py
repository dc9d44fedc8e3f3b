from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import flexi_jax as fx
from tests.support import definitions as ref

pytestmark = pytest.mark.usefixtures("strict_promotion")

M = 300


def binary(rng):
    return rng.random(M) < rng.uniform(0.1, 0.9)


def numeric(rng):
    return rng.lognormal(size=M) * 10 ** rng.uniform(-6, 6) + rng.choice([0, 1e4])


def classes(rng):
    return rng.choice(7, M, p=rng.dirichlet(np.ones(7)))


def several(rng):
    return np.round(rng.normal(size=(M, 3)) @ rng.normal(size=(3, 3)), 1)


def pair(rng):
    return several(rng)[:, :2] * [1e-3, 50] + [7, 1e6]


def trial(rng):
    return np.stack([rng.integers(2, size=M), rng.normal(size=M)], axis=1)


def chi2(mask, y):
    return stats.chi2_contingency(stats.contingency.crosstab(mask, y).count, False).statistic


def slope(mask, y):
    evidence = np.sqrt(mask.mean() * y[mask, 0].var() / y[:, 0].var())
    return evidence * (stats.linregress(*y[mask].T).slope - stats.linregress(*y.T).slope)


def effect(mask, y):
    def difference(rows):
        return rows[rows[:, 0] == 1, 1].mean() - rows[rows[:, 0] == 0, 1].mean()

    evidence = np.sqrt(mask.mean() * y[mask, 0].var() / y[:, 0].var())
    return evidence * (difference(y[mask]) - difference(y))


def correlation(mask, y):
    return np.sqrt(mask.mean()) * (np.corrcoef(y[mask].T)[0, 1] - np.corrcoef(y.T)[0, 1])


def shift(exponent):
    return lambda mask, y: mask.mean() ** exponent * (y[mask].mean() - y.mean())


CASES = {
    "wracc": (fx.WRAcc(), binary, ref.wracc),
    "lift": (fx.RateShift(0), binary, shift(0)),
    "binomial": (fx.RateShift(), binary, shift(0.5)),
    "zscore": (fx.ZScore(), numeric, ref.zscore),
    "mean shift": (fx.MeanShift(0.3), numeric, shift(0.3)),
    "tstat": (fx.TStatistic(), numeric, lambda mask, y: stats.ttest_1samp(y[mask], y.mean())[0]),
    "kl": (fx.KL(7), classes, ref.kl),
    "hd": (fx.Hellinger(7), classes, ref.hd),
    "chi2": (fx.ChiSquare(7), classes, chi2),
    "qr": (fx.QR(), several, ref.qr),
    "qr of one": (fx.QR(scale="raw"), numeric, partial(ref.qr, scale="raw")),
    "qr entropy": (
        fx.QR("exact", "entropy", "raw"),
        several,
        partial(ref.qr, weight="entropy", scale="raw"),
    ),
    "correlation": (fx.Correlation(), pair, correlation),
    "slope": (fx.Slope(), pair, slope),
    "effect": (fx.TreatmentEffect(), trial, effect),
}
every_case = pytest.mark.parametrize(("measure", "draw", "define"), CASES.values(), ids=CASES)


def draw_masks(rng):
    return rng.random((6, M)) < np.linspace(0.1, 0.9, 6)[:, None]


def assert_close(found, expected, resolution=0):
    # A signed quality may be near 0 by chance, so its error is relative to the others too.
    floor = 1e-5 * np.abs(expected).max() if np.min(expected) < 0 else 1e-15 * np.max(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=max(floor, resolution))


@every_case
@given(st.integers(0, 10**6))
def test_matches_definition(measure, draw, define, seed):
    rng = np.random.default_rng(seed)
    masks, y = draw_masks(rng), draw(rng)
    # The difference of two correlations is no finer than float32 is near 1.
    resolution = 4 * np.finfo(np.float32).eps if define is correlation else 0
    assert_close(fx.quality(masks, y, measure), [define(mask, y) for mask in masks], resolution)


@pytest.mark.parametrize("name", ["wracc", "zscore", "tstat", "kl", "hd", "qr", "slope"])
@pytest.mark.usefixtures("quick_compilation")
def test_whole_weights_equal_repeated_rows(name):
    measure, draw, define = CASES[name]
    rng = np.random.default_rng(1)
    masks, y, weights = draw_masks(rng), draw(rng), rng.integers(4, size=M)
    expected = [define(mask.repeat(weights), y.repeat(weights, axis=0)) for mask in masks]
    assert_close(fx.quality(masks, y, measure, weights=weights), expected)


@every_case
def test_nothing_and_everything_score_zero(measure, draw, define):
    rng = np.random.default_rng(2)
    masks = draw_masks(rng)
    masks[0], masks[1] = False, True
    found = np.abs(fx.quality(masks, draw(rng), measure))
    assert found[0] == 0
    assert found[1] <= 1e-5 * found.max()


@pytest.mark.parametrize("name", ["wracc", "zscore", "kl", "qr entropy"])
@pytest.mark.usefixtures("quick_compilation")
def test_inside_jit_and_vmap(name):
    measure, draw, define = CASES[name]
    rng = np.random.default_rng(3)
    masks, ys = draw_masks(rng), np.stack([draw(rng), draw(rng)]).astype(np.float32)
    found = jax.jit(jax.vmap(lambda y: fx.quality(masks, y, measure)))(ys)
    assert_close(found, [[define(mask, y.astype(float)) for mask in masks] for y in ys])


def test_kl_levels_off_at_053_bits():
    y = np.arange(1000) < 368
    assert fx.quality(y[None], y, fx.KL(2))[0] == pytest.approx(np.log2(np.e) / np.e, rel=1e-4)


def test_signed_wracc_sums_to_zero_over_a_partition():
    rng = np.random.default_rng(4)
    found = fx.quality(rng.integers(6, size=M) == np.arange(6)[:, None], binary(rng), fx.WRAcc())
    assert abs(found.sum()) < 1e-8 < np.abs(found).min()


def test_large_offsets_survive_float32():
    rng = np.random.default_rng(5)
    masks, y = draw_masks(rng), 1.7e9 + rng.integers(5, size=M)
    assert_close(fx.quality(masks, y, fx.ZScore()), [ref.zscore(mask, y) for mask in masks])


def test_missing_targets_are_left_out_with_a_warning():
    rng = np.random.default_rng(6)
    masks, y = draw_masks(rng), numeric(rng)
    y[:9] = np.nan
    with pytest.warns(UserWarning, match="9 rows"):
        found = fx.quality(masks, y, fx.ZScore())
    assert_close(found, [ref.zscore(mask[9:], y[9:]) for mask in masks])


def test_bad_traced_values_give_nan():
    score = jax.jit(lambda y: fx.quality(np.ones((1, 3), bool), y, fx.WRAcc()))
    assert np.isnan(score(np.array([0, 1, 2]))).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [1, 2, 1]}, "coded as 0 to 1"),
        ({"y": [0.0, np.inf, 1.0], "measure": fx.ZScore()}, "infinite"),
        ({"y": ["a", "b", "a"]}, "real numbers"),
        ({"y": np.zeros((3, 2))}, "shape"),
        ({"masks": np.ones((1, 3))}, "Boolean"),
        ({"masks": np.ones((1, 4), bool)}, "shape"),
        ({"measure": "wracc"}, "measure object"),
        ({"measure": fx.KL()}, "number of classes"),
        ({"weights": [1, -1, 1]}, "not negative"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"masks": np.ones((1, 3), bool), "y": [0, 1, 1], "measure": fx.WRAcc()} | changes
    with pytest.raises((ValueError, TypeError), match=message):
        fx.quality(**arguments)
