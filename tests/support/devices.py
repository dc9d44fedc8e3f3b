"""One small table with every kind of column and target, and what it means for results to agree."""

import numpy as np
import pytest

import flexi_jax as fx

N_ROWS = 1003
# Narrow, so that every search shares the smallest programs.
SMALL = {"depth": 2, "beam_width": 8, "top_k": 4, "n_initial_bins": 6, "progress": False}


def attributes(n_rows=N_ROWS):
    random = np.random.default_rng(0)
    x = random.normal(size=n_rows)
    x[random.random(n_rows) < 0.05] = np.nan
    return {
        "x": x,
        "count": random.integers(30, size=n_rows),
        "colour": random.choice(["red", "green", "blue", "grey"], n_rows),
    }


def targets(table):
    """By kind. Each depends on all the attributes."""
    random, m = np.random.default_rng(1), len(table["x"])
    signal = 1.5 * (table["x"] > 0.3) * (table["count"] < 20) + (table["colour"] == "red")
    number, other = signal + random.normal(size=(2, m))
    treated = random.random(m) < 0.5
    return {
        "binary": number > 1,
        "number": number,
        "classes": np.array(["low", "middle", "high"])[np.digitize(number, [0, 1.5])],
        "numbers": np.stack([number, other], axis=1),
        "pair": np.stack([other, signal * other + random.normal(size=m)], axis=1),
        "experiment": np.stack([treated, signal * treated + random.normal(size=m)], axis=1),
    }


def row_weights(n_rows=N_ROWS):
    return np.random.default_rng(2).integers(4, size=n_rows) / 2


def mine(kind="binary", measure="auto", n_rows=N_ROWS, **options):
    table = attributes(n_rows)
    return fx.mine(table, targets(table)[kind], measure=measure, **SMALL | options)


# Each takes a table, its targets by kind, weights, and `mesh=`.
OTHER_VERBS = {
    "discover": lambda table, y, _, **on: fx.discover(table, y["binary"], **on),
    "discover, weighted": lambda table, y, weights, **on: fx.discover(
        table, y["number"], direction="both", weights=weights, **on
    ),
    "discover, classes": lambda table, y, _, **on: fx.discover(table, y["classes"], **on),
    "discover, groups and given": lambda table, y, _, **on: fx.discover(
        table, y["binary"], groups=["count", "colour"], given="count > 24", **on
    ),
    "weak_slices, groups and given": lambda table, y, _, **on: fx.weak_slices(
        table,
        y["pair"][:, 1],
        y["pair"][:, 0],
        groups=["count", "colour"],
        given="count > 24",
        **on,
    ),
    "exact search": lambda table, y, _, **on: fx.mine(
        table, y["binary"], search="exact", time_limit=3600, **SMALL | on
    ),
    "weak_slices": lambda table, y, _, **on: fx.weak_slices(
        table, y["pair"][:, 1], y["pair"][:, 0], **on
    ),
    "weak_slices, auc": lambda table, y, _, **on: fx.weak_slices(
        table, y["pair"][:, 0] > 0, y["pair"][:, 1], metric="auc", **on
    ),
    "bin_table": lambda table, y, weights, **on: fx.bin_table(
        table, y["binary"], special=[6], cuts={"x": [0, 1]}, weights=weights, **on
    ),
    "scorecard": lambda table, y, weights, **on: fx.scorecard(
        OTHER_VERBS["bin_table"](table, y, weights, **on),
        table,
        target=y["binary"],
        weights=weights,
        **on,
    ),
}


def assert_same(found, expected):
    if isinstance(expected, fx.Scorecard):
        assert found.coefficients == pytest.approx(expected.coefficients, abs=1e-3)
        assert (found.points, found.bands.bounds) == (expected.points, expected.bands.bounds)
        return
    if not isinstance(expected, fx.BinTable):
        assert_same_subgroups(found, expected)
        assert found.notes == expected.notes
        return
    assert list(found) == list(expected)
    for name, bins in expected.items():
        assert [(x.rule, x.rows) for x in found[name]] == [(x.rule, x.rows) for x in bins]
        assert found[name].iv == pytest.approx(bins.iv, rel=2e-4)
    assert max(map(len, expected.values())) > 2


def assert_same_subgroups(found, expected):
    """Rules, counts and p-values are equal. Sums may differ in float32's last digits."""

    def exact(result):
        return [(str(subgroup), subgroup.support, subgroup.p_value) for subgroup in result]

    def rounded(result):
        return [x for s in result for x in (s.quality, *(shift.inside for shift in s.shifts))]

    assert len(expected) > 0
    assert exact(found) == exact(expected)
    assert rounded(found) == pytest.approx(rounded(expected), rel=2e-4)
