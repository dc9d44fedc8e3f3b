"""Whatever the targets of rows of weight 0 are, every verb gives the same rules and figures."""

import numpy as np
import pytest

import flexi_jax as fx
from tests.support.devices import SMALL, attributes, row_weights, targets

TABLE, WEIGHTS = attributes(), row_weights()
Y = targets(TABLE)
Y["scored"] = np.column_stack([Y["pair"][:, 0] > 0, 1 / (1 + np.exp(-Y["pair"][:, 1]))])
Y["guessed"] = np.column_stack([Y["classes"], np.where(TABLE["count"] > 20, "low", Y["classes"])])
MORE = {"later": np.arange(len(WEIGHTS)) % 2, "hours": 1 + np.arange(len(WEIGHTS)) % 3}


def mine(**options):
    return lambda y: fx.mine(TABLE, y, weights=WEIGHTS, **SMALL | options)


def discover(y):
    return fx.discover(TABLE, y, weights=WEIGHTS, direction="both")


def weak_slices(metric):
    return lambda y: fx.weak_slices(TABLE, *y.T, metric, weights=WEIGHTS)


def scorecard(y):
    bins = fx.bin_table(TABLE, y, weights=WEIGHTS)
    return fx.scorecard(bins, TABLE, target=y, weights=WEIGHTS)


def compare(y):
    return fx.compare(TABLE | MORE | {"y": y * MORE["later"]}, "y", by="later", weights=WEIGHTS)


def estimated(estimand):
    def report(y):
        y = y * MORE["later"] if isinstance(estimand, fx.Effect) else y
        return fx.discover(TABLE | MORE | {"y": y}, estimand, weights=WEIGHTS)

    return report


VERBS = {
    "mine": ("binary", mine(n_permutations=3)),
    "mine a number": ("number", mine()),
    "mine classes": ("classes", mine(polish=False)),
    "mine exactly": ("number", mine(search="exact")),
    "mine an effect": ("experiment", mine(measure="effect", polish=False, n_permutations=3)),
    "discover": ("binary", discover),
    "discover a number": ("number", discover),
    "discover classes": ("classes", discover),
    "discover two numbers": ("numbers", discover),
    "evaluate": ("number", lambda y: discover(Y["number"]).evaluate(TABLE, y, WEIGHTS)),
    "slices of numbers": ("pair", weak_slices("auto")),
    "slices by the log loss": ("scored", weak_slices("auto")),
    "slices by the AUC": ("scored", weak_slices("auc")),
    "slices of labels": ("guessed", weak_slices("auto")),
    "bin_table": ("binary", lambda y: fx.bin_table(TABLE, y, weights=WEIGHTS, min_class_count=9)),
    "bin_table of a number": ("number", lambda y: fx.bin_table(TABLE, y, weights=WEIGHTS)),
    "scorecard": ("binary", scorecard),
    "own rules": ("number", lambda y: fx.evaluate(TABLE, y, ["x > 0"], weights=WEIGHTS)),
    "compare": ("number", compare),
    "an effect": ("number", estimated(fx.Effect("y", treatment="later"))),
    "a quantile": ("number", estimated(fx.Quantile("y", 0.5))),
    "a ratio": ("number", estimated(fx.Ratio("y", per="hours"))),
    "a hazard": ("binary", estimated(fx.Hazard("hours", event="y"))),
    "trials": ("binary", estimated(fx.Trials("y", of="hours"))),
}


def spoiled(y, random):
    """With codes, extremes, fractions or new classes in the rows of weight 0."""
    if y.dtype.kind == "U":
        junk = random.choice(["?", "a", "high", "zzz"], y.shape)
    else:
        junk = random.choice([999_999_999, -1e300, 0, 1, 0.5], y.shape) * random.choice([1, 1e-9])
    return np.where((WEIGHTS > 0).reshape(-1, *[1] * (y.ndim - 1)), y, junk)


@pytest.mark.parametrize("name", VERBS)
def test_no_rule_and_no_figure_changes(name):
    kind, verb = VERBS[name]
    y = Y[kind] if Y[kind].dtype.kind == "U" else Y[kind].astype(float)
    expected = verb(y)
    assert len(getattr(expected, "points", expected)) > 0
    for seed in range(3):
        assert verb(spoiled(y, np.random.default_rng(seed))).to_json() == expected.to_json()


def test_such_rows_still_count_as_rows():
    best = mine()(spoiled(Y["number"], np.random.default_rng(0)))[0]
    rows = best.mask(TABLE)
    assert best.support == rows.sum()
    mean = np.average(Y["number"][rows], weights=WEIGHTS[rows])
    assert best.shifts[0].inside == pytest.approx(mean)
