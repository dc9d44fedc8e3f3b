"""Polishing, and the choice of the rules to polish."""

from dataclasses import replace

import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.search.polishing import resolution
from tests.support import definitions
from tests.support.search import N, mine, random_table


def cover(conditions, table):
    return fx.Rule(tuple(conditions)).mask(table) if conditions else np.ones(N, bool)


def best_by_moving_one_bound(subgroup, table, y, score):
    best = -np.inf
    for condition in subgroup.conditions:
        if isinstance(condition, fx.Interval):
            x, others = table[condition.column], set(subgroup.conditions) - {condition}
            for side, keeps in (("lower", np.greater_equal), ("upper", np.less_equal)):
                context = cover([*others, replace(condition, **{side: None})], table)
                options = (context & keeps(x, bound) for bound in np.unique(x[context]))
                best = max([best, *(score(mask, y) for mask in options if mask.sum() >= 10)])
    return best


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("measure", ["wracc", "zscore"])
def test_no_bound_can_move_and_no_condition_can_go(seed, measure):
    table, y = random_table(seed)
    y, score = y > 1.2 if measure == "wracc" else y, getattr(definitions, measure)
    best = mine(table, y, top_k=1, max_overlap=1.0)[0], mine(table, y)[0]
    for subgroup in best:
        assert best_by_moving_one_bound(subgroup, table, y, score) <= subgroup.quality * 1.0001
        for condition in subgroup.conditions:
            without = cover(set(subgroup.conditions) - {condition}, table)
            assert score(without, y) < subgroup.quality


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("max_overlap", [0.5, 1.0])
def test_polishing_never_lowers_the_best_quality(seed, max_overlap):
    table, y = random_table(seed)
    rough, polished = (mine(table, y, polish=x, max_overlap=max_overlap) for x in (False, True))
    assert polished[0].quality >= rough[0].quality * (1 - 1e-5)


@pytest.mark.parametrize("sizes", [resolution._SIZES, (256,)], ids=["a code per value", "zoomed"])
def test_bounds_reach_the_full_resolution(sizes, monkeypatch):
    monkeypatch.setattr(resolution, "_SIZES", sizes)
    random = np.random.default_rng(0)
    table = {"x": random.normal(size=N), "z": random.normal(size=N), "noise": random.random(N)}
    box = (table["x"] > -0.4321) & (table["x"] <= 0.777) & (table["z"] > 0.123)
    best = mine(table, box)[0]
    np.testing.assert_array_equal(best.mask(table), box)
    assert {condition.column for condition in best.conditions} == {"x", "z"}


@pytest.mark.parametrize(
    ("polish", "n_values"), [(True, 3), (fx.Polish(max_values=2), 2), (fx.Polish(max_values=1), 1)]
)
def test_nominal_conditions_widen_to_sets(polish, n_values):
    table, _ = random_table(0)
    wanted = {"red", "blue", "pink"}
    (condition,) = mine(table, np.isin(table["colour"], list(wanted)), polish=polish)[0].conditions
    assert len(condition.values) == n_values
    assert set(condition.values) <= wanted


def test_a_set_may_hold_levels_from_different_slots():
    levels = np.array([f"v{i:03}" for i in range(300)]).repeat(N // 300)
    best = mine({"level": levels}, np.isin(levels, ["v007", "v290"]), min_support=5)[0]
    assert str(best) == "level in {v007, v290}"


def test_a_condition_that_only_shrinks_a_better_subgroup_is_not_reported():
    index = np.arange(N)
    table = {
        "colour": np.where(index % 5 == 0, "red", "grey"),
        "side": np.where(index % 2, "l", "r"),
    }
    result = mine(table, index % 5 == 0)
    assert [str(subgroup) for subgroup in result] == ["colour = red"]


def test_a_sharper_part_of_a_better_subgroup_is_reported():
    index = np.arange(N)
    red, left = index % 5 == 0, index % 3 == 0
    table = {"colour": np.where(red, "red", "grey"), "side": np.where(left, "l", "r")}
    result = mine(table, red & (left | (index % 2 == 0)))
    assert str(result[0]) == "colour = red"
    np.testing.assert_array_equal(result[1].mask(table), red & left)


@pytest.mark.parametrize(("polish", "error"), [("yes", TypeError), (None, TypeError)])
def test_bad_options(polish, error):
    with pytest.raises(error, match="polish must be"):
        mine(*random_table(0), polish=polish)
    with pytest.raises(ValueError, match="max_values"):
        fx.Polish(max_values=0)
