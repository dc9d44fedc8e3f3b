"""qr in `mine`: whatever guides the search, the report is exact or says that it is not."""

from functools import cache

import numpy as np
import pytest

import flexi_jax as fx
from tests.support import definitions
from tests.support.devices import N_ROWS, SMALL, attributes, mine, row_weights, targets

pytestmark = pytest.mark.usefixtures("quick_compilation")

METHODS = ["exact", "subsample", "lowrank", "auto"]
PLAIN = {"polish": False, "max_overlap": 1.0}
TABLE = attributes()
Y = targets(TABLE)["numbers"]


def qualities(result):
    return [subgroup.quality for subgroup in result]


def assert_exact(result, y, repeats=1, **options):
    rows = np.repeat(np.arange(len(y)), repeats)
    masks = [subgroup.mask(TABLE) for subgroup in result]
    expected = [definitions.qr(mask[rows], y[rows], **options) for mask in masks]
    assert len(result) == SMALL["top_k"] and not result.approximate
    assert [subgroup.support for subgroup in result] == [mask.sum() for mask in masks]
    np.testing.assert_allclose(qualities(result), expected, rtol=1e-4)
    assert qualities(result) == sorted(qualities(result), reverse=True)


@cache
def plain_search(method):
    return mine("numbers", fx.QR(method), **PLAIN)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_reports_exact_qualities_near_the_exact_search(method):
    assert_exact(plain_search(method), Y)
    share = np.mean(qualities(plain_search(method))) / np.mean(qualities(plain_search("exact")))
    assert share > (0.85 if method == "subsample" else 0.99)


def test_the_exact_search_finds_the_best_bin_of_the_best_binning():
    def score(mask):
        return definitions.qr(mask, Y)

    x = TABLE["count"].astype(float)
    _, cuts = definitions.best_binning(x, score, SMALL["n_initial_bins"])
    result = fx.mine({"count": x}, Y, measure=fx.QR("exact"), **SMALL | PLAIN)
    expected = sorted(map(score, definitions.bin_masks(x, cuts)), reverse=True)
    np.testing.assert_allclose(qualities(result), expected[: SMALL["top_k"]], rtol=1e-4)


@pytest.mark.parametrize("method", ["lowrank", "auto"])
def test_polished_qualities_are_exact_and_no_lower(method):
    polished = mine("numbers", fx.QR(method))
    assert_exact(polished, Y)
    assert polished[0].quality >= plain_search(method)[0].quality


def test_the_report_is_exact_up_to_the_limit_on_distinct_rows():
    y = np.concatenate([Y[:600], Y[: N_ROWS - 600]])
    exact, estimated = (
        fx.mine(TABLE, y, measure=fx.QR("lowrank", exact_limit=limit), **SMALL | PLAIN)
        for limit in (600, 599)
    )
    assert_exact(exact, y)
    assert estimated.approximate and "approximate" in repr(estimated)
    assert "approximate" not in repr(exact)
    for subgroup in estimated:
        assert 0.8 < subgroup.quality / definitions.qr(subgroup.mask(TABLE), y) < 1.0001
    assert fx.QR().exact_limit >= 100_000


def test_the_limit_can_be_lifted():
    assert_exact(mine("numbers", fx.QR("lowrank", exact_limit=None), **PLAIN), Y)


def test_one_target_is_exact_whatever_the_limit():
    assert_exact(mine("number", fx.QR(exact_limit=0), **PLAIN), targets(TABLE)["number"])


@pytest.mark.parametrize("method", ["exact", "lowrank"])
def test_whole_weights_are_repeated_rows(method):
    weights = (2 * row_weights()).astype(int)
    result = mine("numbers", fx.QR(method), weights=weights, **PLAIN)
    assert_exact(result, Y, weights)


def test_entropy_weight_and_raw_scale_with_ordinal_and_constant_targets():
    grade = np.digitize(Y[:, 1], [0, 1, 2])
    table = TABLE | {"size": Y[:, 0], "grade": np.array(list("dcba"))[grade], "one": 0 * grade}
    options = {"weight": "entropy", "scale": "raw"}
    result = fx.mine(
        table,
        ["size", "grade", "one"],
        measure=fx.QR(**options),
        ordinal={"grade": list("dcba")},
        **SMALL | PLAIN,
    )
    assert_exact(result, np.stack([Y[:, 0], grade], axis=1), levels=[0, 4], **options)


@pytest.mark.parametrize("method", ["exact", "lowrank"])
def test_a_subgroup_that_differs_only_in_a_correlation_is_found(method):
    planted = (TABLE["count"] < 15) & (TABLE["x"] > -0.5)
    first = np.random.default_rng(3).uniform(-1, 1, N_ROWS)
    y = np.stack([first, np.where(planted, first, -first)], axis=1)
    best = fx.mine(TABLE, y, measure=fx.QR(method), **SMALL)[0]
    assert definitions.jaccard(best.mask(TABLE), planted) > 0.75
    assert all(abs(shift.effect) < 0.15 for shift in best.shifts)


def test_shifts_tell_which_targets_moved_and_which_way():
    y = np.random.default_rng(4).normal(size=(N_ROWS, 2))
    y[TABLE["colour"] == "red", 1] -= 2
    best = fx.mine(TABLE, y, **SMALL)[0]
    assert [c.column for c in best.conditions] == ["colour"]
    sign = 1 if best.mask(TABLE)[TABLE["colour"] == "red"].all() else -1
    assert abs(best.shifts[0].effect) < 0.15 and sign * best.shifts[1].effect < -0.4


@pytest.mark.parametrize("units", [(1e-12, 1e-12), (1e12, 1e12), (1e-12, 1e12)])
def test_units_change_no_rule_and_no_quality(units):
    result = fx.mine(TABLE, Y * units, measure=fx.QR("lowrank"), **SMALL | PLAIN)
    assert list(map(str, result)) == list(map(str, plain_search("lowrank")))
    np.testing.assert_allclose(qualities(result), qualities(plain_search("lowrank")), rtol=1e-4)


@pytest.mark.parametrize("method", ["auto", "lowrank"])
def test_a_hundred_targets_neither_overflow_nor_underflow(method):
    y = Y[:, :1] + 0.3 * np.random.default_rng(5).normal(size=(N_ROWS, 100))
    results = [
        fx.mine(TABLE, y * unit, measure=fx.QR(method), **SMALL | PLAIN | {"depth": 1})
        for unit in (1e-12, 1e12)
    ]
    assert_exact(results[0], y)
    assert list(map(str, results[0])) == list(map(str, results[1]))
    np.testing.assert_allclose(*map(qualities, results), rtol=1e-4)


def test_raw_qualities_beyond_float64_are_refused():
    y = 1e12 * np.random.default_rng(5).normal(size=(N_ROWS, 100))
    with pytest.raises(ValueError, match='scale="unit"'):
        fx.mine(TABLE, y, measure=fx.QR(scale="raw"), **SMALL | PLAIN)


def test_poor_features_give_a_warning():
    y = np.random.default_rng(5).normal(size=(N_ROWS, 100))
    with pytest.raises(UserWarning, match="low-rank features explain only"):  # warnings raise
        fx.mine(TABLE, y, measure=fx.QR("lowrank", rank=2), **SMALL | PLAIN)
