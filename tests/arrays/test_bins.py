import math
import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.binning.quantiles import equal_frequency_cuts
from tests.support import definitions as ref

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")

MEASURES = {
    "wracc": (fx.WRAcc(), lambda z: z[:, 0] > 0.3, ref.wracc),
    "zscore": (fx.ZScore(), lambda z: z[:, 0], ref.zscore),
    "kl": (fx.KL(3), lambda z: z.argmax(1), ref.kl),
    "hd": (fx.Hellinger(3), lambda z: z.argmax(1), ref.hd),
    "qr": (fx.QR(), lambda z: z, ref.qr),
    "qr of one": (fx.QR(), lambda z: z[:, 0], ref.qr),
}


def awkward_columns(rng, m):
    plain = rng.normal(size=m)
    columns = [
        plain,
        np.where(rng.random(m) < 0.2, np.nan, rng.normal(size=m)),
        rng.choice(5, m, p=[0.02, 0.02, 0.9, 0.03, 0.03]),
        np.minimum(rng.normal(size=m), -1.2),
        np.where(plain > 1, np.inf, np.where(plain < -1, -np.inf, np.round(plain, 1))),
        1 + rng.integers(40, size=m) * 2.0**-22,
    ]
    return np.stack(columns, axis=1).astype(np.float32)


def table(seed=0, m=160):
    rng = np.random.default_rng(seed)
    x = awkward_columns(rng, m)
    return x, rng.normal(size=(m, 3)) + np.sin(2 * x[:, :1])


def assert_same_bins(found, expected):
    np.testing.assert_array_equal(found.edges, expected.edges)
    np.testing.assert_allclose(found.quality, expected.quality, rtol=1e-4)


def assert_optimal(bins, x, score, objective="mean"):
    """For bins from 7 initial ones, by enumeration."""
    codes = np.asarray(fx.apply_bins(bins, x))
    np.testing.assert_array_equal(codes == -1, np.isnan(x))
    for k, column in enumerate(x.T):
        best, _ = ref.best_binning(column, score, 7, objective)
        reached = [abs(score(codes[:, k] == code)) for code in range(bins.n_bins[k])]
        assert getattr(np, objective)(reached) == pytest.approx(best, rel=1e-4)
        assert bins.quality[k] == pytest.approx(best, rel=1e-4)
        assert np.isposinf(bins.edges[k, bins.n_bins[k] - 1 :]).all()


@pytest.mark.parametrize(
    ("name", "objective"), [*((name, "mean") for name in MEASURES), ("zscore", "sum")]
)
def test_matches_enumeration(name, objective):
    (measure, target, define), (x, z) = MEASURES[name], table()
    bins = fx.bin_attributes(x, target(z), measure, 7, objective)
    assert_optimal(bins, x, partial(define, y=target(z)), objective)


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize("mass_type", [np.int32, np.float32])
@given(seed=st.integers(0, 10**6))
def test_initial_cuts_by_radix_and_by_bisection(platform, mass_type, seed):
    rng = np.random.default_rng(seed)
    column = awkward_columns(rng, 4096)[:, seed % 6]
    mass = np.where(np.isnan(column), 0, rng.integers(3, size=4096))
    cuts = jitted_cuts(column, mass.astype(mass_type), 20, BACKENDS[platform])
    np.testing.assert_array_equal(np.unique(cuts), ref.initial_cuts(column.repeat(mass), 20))


jitted_cuts = jax.jit(equal_frequency_cuts, static_argnums=(2, 3, 4))


def spread_cuts(column, b):
    """Set apart each value that two cuts fall on, and cut the rest again, until there is none."""
    values, common = np.unique(column), []
    while len(values) > b:
        places = np.searchsorted(values, common)
        fences = {values[i] for i in (*places, *places - 1) if 0 <= i < len(values) - 1}
        rest, n_bins = np.sort(column[~np.isin(column, common)]), b - len(fences)
        cuts = rest[-(-len(rest) * np.arange(1, n_bins) // n_bins) - 1] if len(rest) else rest
        if not len(repeated := cuts[1:][cuts[1:] == cuts[:-1]]):
            return np.unique(np.minimum([*fences, *cuts], values[-2]))
        common.extend(repeated)
    return values[:-1]


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@given(seed=st.integers(0, 10**6))
def test_common_values_do_not_use_up_the_initial_bins(platform, seed):
    rng = np.random.default_rng(seed)
    values = np.float32([-np.inf, *rng.normal(size=rng.integers(10, 300)), np.inf])
    chances = rng.random(len(values)) * np.where(rng.random(len(values)) < 0.05, 200, 1)
    column = rng.choice(values, 1024, p=chances / chances.sum())
    cuts = jitted_cuts(column, np.ones(1024, np.int32), 20, BACKENDS[platform], True)
    np.testing.assert_array_equal(np.unique(cuts), spread_cuts(column, 20))


def test_spread_ties_finds_the_tail_of_a_column_that_is_mostly_zero():
    x = np.maximum(np.arange(160.0) - 143, 0)[:, None]
    plain, spread = (
        fx.bin_attributes(x, x[:, 0] > 10, fx.WRAcc(), 10, spread_ties=flag)
        for flag in (False, True)
    )
    assert (plain.edges[0, 0], spread.edges[0, 0]) == (0, 9)


def test_blocks_of_columns_give_the_bins_of_all_at_once(monkeypatch):
    x, z = table()
    expected = fx.bin_attributes(x, z[:, 0], fx.ZScore(), 7)
    monkeypatch.setattr("flexi_jax.arrays.columns._MOST_BLOCK_VALUES", 2 * len(x))
    found = fx.bin_attributes(x[:, :5], z[:, 0], fx.ZScore(), 7)
    assert_same_bins(found, jax.tree.map(lambda field: field[:5], expected))


@pytest.mark.parametrize("platform", BACKENDS)
def test_a_long_table_needs_less_memory_than_it_takes_and_no_scatter_on_a_tpu(
    platform, monkeypatch
):
    monkeypatch.setitem(BACKENDS, "cpu", BACKENDS[platform])
    x, y = (jax.ShapeDtypeStruct(shape, np.float32) for shape in [(10**6, 50), (10**6,)])
    lowered = jax.jit(partial(fx.bin_attributes, measure=fx.ZScore())).lower(x, y)
    scattered = re.findall(
        r'(?s)"stablehlo.scatter".*?\}\) : \(\S+, tensor<([\dx]*)', lowered.as_text()
    )
    most_indices = max(math.prod(map(int, re.findall(r"\d+", x))) for x in ["", *scattered])
    assert (most_indices > 50 * 20) == (platform != "tpu")
    if platform == "cpu":
        assert lowered.compile().memory_analysis().temp_size_in_bytes < 4 * x.size / 2


@pytest.mark.parametrize("name", ["zscore", "kl", "qr"])
def test_masked_rows_may_hold_anything(name):
    (measure, target, define), (x, z) = MEASURES[name], table()
    y, mask = target(z).astype(float), np.arange(160) < 120
    y[120:140], y[140:] = np.nan, 1e30
    bins = fx.bin_attributes(x, y, measure, 7, mask=mask)
    assert_optimal(bins, x[mask], partial(define, y=y[mask]))


def test_a_baseline_scores_a_subgroups_bins_against_the_table():
    x, z = table()
    mask = z[:, 1] > 0
    bins = fx.bin_attributes(x, z[:, 0], fx.ZScore(), 7, mask=mask, baseline=np.ones(160, bool))
    best, _ = ref.best_binning(np.where(mask, x[:, 0], np.nan), partial(ref.zscore, y=z[:, 0]), 7)
    assert bins.quality[0] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("name", ["wracc", "qr"])
def test_whole_weights_equal_repeated_rows(name):
    measure, target, define = MEASURES[name]
    (x, z), weights = table(), np.random.default_rng(1).integers(4, size=160)
    bins = fx.bin_attributes(x, target(z), measure, 7, weights=weights)
    assert_optimal(bins, x.repeat(weights, 0), partial(define, y=target(z).repeat(weights, 0)))


def test_columns_with_too_few_values_get_the_bins_they_can():
    x = np.stack([np.full(8, 3.0), np.full(8, np.nan), np.arange(8) % 2, np.arange(8)], axis=1)
    bins = fx.bin_attributes(x, np.arange(8) > 4, fx.WRAcc(), 8, min_bins=3)
    assert bins.n_bins.tolist() == [1, 1, 2, 3]
    assert bins.quality[:2].tolist() == [0, 0]


@pytest.mark.parametrize("method", ["lowrank", "subsample"])
def test_approximate_qr_finds_a_planted_cut(method):
    rng = np.random.default_rng(2)
    x = rng.integers(10, size=(1500, 2))
    y = rng.normal(size=(1500, 2)) + 2 * (x[:, :1] > 3)
    bins = fx.bin_attributes(x, y, fx.QR(method, epsilon=0.3), 10)
    assert bins.edges[0, :2].tolist() == [3, np.inf]
    assert bins.quality[0] > 10 * bins.quality[1]


def test_inside_jit_vmap_scan_and_grad():
    xs, zs = (np.stack(part) for part in zip(table(1), table(2), strict=True))
    ys = zs[..., 0].astype(np.float32)

    def fit(x, y):
        return fx.bin_attributes(x, y, fx.ZScore(), 7)

    mapped = jax.jit(jax.vmap(fit))(xs, ys)
    scanned = jax.lax.scan(lambda _, batch: (None, fit(*batch)), None, (xs, ys))[1]
    assert_same_bins(mapped, scanned)
    assert_same_bins(jax.tree.map(lambda x: x[1], mapped), fit(xs[1], ys[1]))

    def first_bin_total(y):
        return jnp.where(fx.apply_bins(fit(xs[1], y), xs[1])[:, 0] == 0, y, 0).sum()

    np.testing.assert_array_equal(
        jax.grad(first_bin_total)(ys[1]), xs[1, :, 0] <= mapped.edges[1, 0, 0]
    )


def test_timestamps_warn_without_x64_and_work_with_it():
    x = 1.7e9 + np.arange(40.0)[:, None]
    with pytest.warns(UserWarning, match="float32 cannot tell apart"):
        fx.bin_attributes(x, np.arange(40) > 9, fx.WRAcc(), 4)
    with jax.enable_x64(True):
        assert fx.bin_attributes(x, np.arange(40) > 9, fx.WRAcc(), 4).edges[0, 0] == 1.7e9 + 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": np.zeros(4)}, r"x\[:, None\]"),
        ({"y": [0, 1]}, "one target per row"),
        ({"n_initial_bins": 1}, "n_initial_bins"),
        ({"mask": [1, 0, 1, 1]}, "Boolean"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"x": np.zeros((4, 1)), "y": [0, 1, 1, 0], "measure": fx.WRAcc()} | changes
    with pytest.raises((ValueError, TypeError), match=message):
        fx.bin_attributes(**arguments)
