import itertools
from functools import partial

import jax
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from tests.support import definitions as ref
from tests.support.enumeration import TRENDS, best_partitions, iv

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")

B, M = 7, 120


def combinations(rng, with_classes=True):
    """Every constraint both on and off, at random values."""
    for fewest, most, size, rarest in itertools.product(
        [1, 3], [False, True], ["none", "rows", "share"], [False, True][: 1 + with_classes]
    ):
        sizes = {"none": 0, "rows": int(rng.integers(2, 35)), "share": rng.choice([0.1, 0.2, 0.25])}
        yield {
            "min_bins": fewest,
            "max_bins": int(rng.integers(fewest, 5)) if most else None,
            "min_bin_size": sizes[size],
            "min_class_count": int(rng.integers(1, 7)) * rarest,
        }


@pytest.mark.parametrize("objective", ["mean", "sum"])
@pytest.mark.parametrize("monotonic", TRENDS)
def test_any_scores_match_enumeration(monotonic, objective):
    rng, feasible = np.random.default_rng(TRENDS.index(monotonic)), []
    for limits in [*combinations(rng), *combinations(rng)]:
        sizes = rng.choice([0, 10, 20, 20, 30], B)  # so that equal rates are common
        sums = sizes * rng.integers(6, size=B) // 5
        scores = np.where(rng.random((B + 1, B + 1)) < 0.1, -np.inf, rng.normal(size=(B + 1,) * 2))
        value_of = partial(ref.partition_value, scores, objective=objective)
        best, allowed = best_partitions(value_of, sizes, sums, sizes.sum(), monotonic, **limits)
        found = fx.optimal_partition(
            scores, objective, monotonic=monotonic, sizes=sizes, sums=sums, **limits
        )
        assert found.value == pytest.approx(best, abs=1e-5)
        feasible.append(bool(found.feasible))
        assert feasible[-1] == (best > -np.inf)
        if feasible[-1]:
            bounds = (0, *found.cuts.tolist()[: int(found.n_bins) - 1], B)
            assert bounds in allowed
            assert value_of(bounds) == pytest.approx(best)
    assert any(feasible)
    assert not all(feasible)


CASES = {
    "iv": (fx.InformationValue(), "sum", False, iv),
    "weighted zscore": (fx.ZScore(), "mean", True, ref.zscore),
}


@pytest.mark.parametrize("monotonic", TRENDS)
@pytest.mark.parametrize("name", CASES)
def test_columns_match_enumeration(name, monotonic):
    measure, objective, weighted, define = CASES[name]
    rng, binary = np.random.default_rng(TRENDS.index(monotonic)), measure.target == "binary"
    for limits in combinations(rng, binary):
        x = rng.integers(B, size=M)
        y = rng.binomial(1 if binary else 4, rng.random(B)[x])
        x = np.where(rng.random(M) < 0.1, np.nan, x).astype(np.float32)
        repeats = rng.integers(1, 3, M) if weighted else np.ones(M, int)
        options = {"monotonic": monotonic, "weights": repeats if weighted else None, **limits}
        bins = fx.bin_attributes(x[:, None], y, measure, B, objective, **options)

        x, y = x.repeat(repeats), y.repeat(repeats)
        scores = np.zeros((B + 1, B + 1))
        for i, j in itertools.combinations(range(B + 1), 2):
            scores[i, j] = abs(define((x >= i) & (x < j), y))
        value_of = partial(ref.partition_value, scores, objective=objective)
        sizes, sums = ([values[x == k].sum() for k in range(B)] for values in (y * 0 + 1, y))
        best, allowed = best_partitions(value_of, sizes, sums, len(y), monotonic, **limits)
        assert bins.quality[0] == pytest.approx(best, rel=1e-4, abs=1e-6)
        assert bins.feasible[0] == (best > -np.inf)
        if best > -np.inf:
            bounds = (0, *(int(x) + 1 for x in bins.edges[0].tolist() if x < np.inf), B)
            assert bounds in allowed
            assert value_of(bounds) == pytest.approx(best, rel=1e-4, abs=1e-6)


def test_inside_jit_and_vmap_with_the_kernels_of_a_gpu(monkeypatch):
    rng = np.random.default_rng(0)
    x, ys = rng.normal(size=(M, 1)).astype(np.float32), rng.integers(2, size=(3, M))
    limits = {"max_bins": 4, "min_bin_size": 0.1, "monotonic": "auto"}

    def fit(y):
        return fx.bin_attributes(x, y, fx.InformationValue(), B, "sum", **limits)

    expected = [fit(y).edges for y in ys]
    monkeypatch.setitem(BACKENDS, "cpu", BACKENDS["gpu"])
    np.testing.assert_array_equal(jax.jit(jax.vmap(fit))(ys).edges, expected)


def test_the_value_has_a_gradient():
    scores = np.random.default_rng(0).random((B + 1, B + 1), np.float32)
    options = {"monotonic": "peak", "sizes": np.full(B, 9), "sums": np.array([1, 5, 2, 8, 3, 4, 0])}
    found = fx.optimal_partition(scores, "sum", **options)
    slope = jax.grad(lambda x: fx.optimal_partition(x, "sum", **options).value)(scores)
    assert np.argwhere(slope)[1:, 0].tolist() == found.cuts.tolist()[: int(found.n_bins) - 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotonic": "up"}, "monotonic must be one of"),
        ({"max_bins": 1}, "below min_bins"),
        ({"min_bin_size": -1}, "min_bin_size must be"),
        ({"min_bin_size": 5}, "min_bin_size needs sizes="),
        ({"monotonic": "peak", "sizes": [1, 1]}, "monotonic needs sums="),
        ({"sizes": [1]}, "an entry per initial bin"),
    ],
)
def test_bad_constraints(options, message):
    with pytest.raises(ValueError, match=message):
        fx.optimal_partition(np.zeros((3, 3)), **options)


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        (fx.KL(3), {"monotonic": "auto"}, "needs a rate or a mean"),
        (fx.ZScore(), {"min_class_count": 1}, "needs a measure of classes"),
    ],
)
def test_constraints_that_do_not_fit_the_target(measure, options, message):
    with pytest.raises(ValueError, match=message):
        fx.bin_attributes(np.zeros((3, 1)), [0, 1, 2], measure, **options)
