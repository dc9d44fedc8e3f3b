import itertools
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax.runtime import programs
from tests.support import definitions as ref
from tests.support.enumeration import TRENDS, best_partitions, has_shape, iv, woe
from tests.support.loans import loans

pytestmark = pytest.mark.usefixtures("quick_compilation")

LOANS = loans()
BAD = LOANS["bad"].to_numpy()
B = 7


def ordinary(column):
    return [each for each in column if each.kind in ("values", "rest") and each.rows]


def rules(bins):
    return {name: [str(each.rule) for each in column] for name, column in bins.items()}


@pytest.mark.parametrize("weighted", [False, True])
def test_each_row_is_in_one_bin_whose_figures_follow_the_definitions(weighted):
    weights = np.random.default_rng(0).integers(4, size=len(BAD)) if weighted else None
    bins = fx.bin_table(LOANS, "bad", special=[-999, "diver", "D"], weights=weights)
    assert set(bins) == set(LOANS) - {"bad"}
    assert [x.iv for x in bins.values()] == sorted((x.iv for x in bins.values()), reverse=True)
    mass = weights if weighted else np.ones(len(BAD))
    for column in bins.values():
        masks = [fx.Rule.parse(str(each.rule)).mask(LOANS) for each in column]
        assert (np.sum(masks, axis=0) == 1).all()
        assert len(ordinary(column)) > 1
        for each, mask in zip(column, masks, strict=True):
            assert (each.rows, each.events) == (mask.sum(), mass[mask & BAD].sum())
            expected = mass[mask].sum() / mass.sum(), woe(mask, BAD, mass), iv(mask, BAD, mass)
            assert (each.share, each.woe, each.iv) == pytest.approx(expected)
    assert [each.kind for each in bins["debt"]][-2:] == ["special", "missing"]
    assert ["-999" in bins[name][0].label for name in ("debt", "age")] == [True, False]


@pytest.mark.parametrize("monotonic", TRENDS)
def test_few_values_match_enumeration(monotonic):
    random, m = np.random.default_rng(TRENDS.index(monotonic)), 300
    y = random.random(m) < 0.3
    limits = {
        f"c{i}": dict(zip(["max_bins", "min_bin_size", "min_class_count"], values, strict=True))
        for i, values in enumerate(itertools.product([None, 3], [0, 45, 0.2], [0, 9]))
    }
    table = {name: random.permutation(B)[(random.integers(B - 1, size=m) + y)] for name in limits}
    table = {name: np.where(random.random(m) < 0.1, np.nan, x) for name, x in table.items()}
    options = {key: {name: limits[name][key] for name in limits} for key in limits["c0"]}
    options["max_bins"] = {name: most or B for name, most in options["max_bins"].items()}
    bins = fx.bin_table(table, y, True, monotonic=monotonic, cut_cost=0, **options)
    for name, x in table.items():
        scores = np.zeros((B + 1, B + 1))
        for i, j in itertools.combinations(range(B + 1), 2):
            scores[i, j] = iv((x >= i) & (x < j), y)
        value_of = partial(ref.partition_value, scores, objective="sum")
        sizes, sums = ([np.sum(counted & (x == k)) for k in range(B)] for counted in (True, y))
        best, _ = best_partitions(value_of, sizes, sums, m, monotonic, **limits[name])
        assert bins[name].iv - bins[name][-1].iv == pytest.approx(best, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_levels_get_the_best_of_all_groupings(seed):
    random = np.random.default_rng(seed)
    x = random.integers(6, size=900)
    y = random.random(900) < random.uniform(0.1, 0.7, 6)[x]
    bins = fx.bin_table({"x": x}, y, True, nominal="x", max_bins=3, min_bin_size=0, cut_cost=0)
    groupings = map(np.array, itertools.product(range(3), repeat=5))
    best = max(sum(iv(np.append(g, 0)[x] == k, y) for k in range(3)) for g in groupings)
    assert bins["x"].iv == pytest.approx(best)


@pytest.mark.parametrize("shape", ["ascending", "descending", "peak", "valley"])
def test_polishing_keeps_the_constraints_and_only_gains(shape):
    random = np.random.default_rng(0)
    z = random.normal(size=len(BAD))
    table = {f"c{i}": z * random.normal() + BAD * random.normal(size=len(z)) for i in range(6)}
    table = {name: x + BAD * random.normal() for name, x in table.items()}
    options = {"max_bins": 5, "min_bin_size": 0.07, "min_class_count": 4, "cut_cost": 0}
    rough, fine = (
        fx.bin_table(table, BAD, monotonic=shape, polish=polish, **options)
        for polish in (False, True)
    )
    assert sum(x.iv for x in fine.values()) > sum(x.iv for x in rough.values())
    for name, column in fine.items():
        bins = ordinary(column)
        assert column.iv >= rough[name].iv - 1e-6
        assert len(bins) <= 5
        assert has_shape([each.rate for each in bins], shape)
        assert all(x.rows >= 105 and min(x.events, x.non_events) >= 4 for x in bins)


@pytest.mark.parametrize(("filler", "share"), [(0, 0.96), (np.nan, 0.9), (-999, 0.9)])
def test_a_sharp_cut_is_found_in_a_thin_tail(filler, share):
    random = np.random.default_rng(0)
    x = np.where(random.random(20_000) < share, filler, random.random(20_000))
    column = fx.bin_table({"x": x}, x > 0.5, special=[-999])["x"]
    assert column.cuts == [0.5]


def test_noise_gets_few_cuts_unless_they_are_free():
    table = dict(enumerate(np.random.default_rng(0).normal(size=(16, len(BAD)))))
    paid, free = (fx.bin_table(table, BAD, **options) for options in ({}, {"cut_cost": 0}))
    assert 2 * sum(len(x.cuts) for x in paid.values()) < sum(len(x.cuts) for x in free.values())


def test_thousands_of_levels_with_the_rare_ones_pooled():
    random = np.random.default_rng(0)
    code = np.concatenate([np.arange(600).repeat(20), np.arange(600, 3000), [-1] * 30, [-2] * 30])
    y = random.random(len(code)) < np.where(code >= 600, 0.9, code % 2 * 0.3 + 0.02)
    text = np.where(code == -1, None, code.astype(str))
    column = fx.bin_table({"x": text}, y, True, special=["-2"], nominal="x")["x"]
    for each in column:
        mask = each.rule.mask({"x": text})
        assert (each.rows, each.events) == (mask.sum(), y[mask].sum())
    [rest] = [each for each in column if each.kind == "rest"]
    assert rest.rule.mask({"x": text})[code >= 600].all()
    assert rest.rate > 0.85
    assert len(str(column)) < 6000


def test_cuts_fixed_by_hand_are_kept_whatever_the_constraints():
    cuts = {"age": [19, 40.5], "grade": ["C"], "opened": [pd.Timestamp("2021-01-01")]}
    bins = fx.bin_table(LOANS, "bad", cuts=cuts | {"job": [["cook", "clerk"], "pilot"]})
    assert [x.rows for x in bins["age"]] == [*np.bincount(np.digitize(LOANS.age, [20, 41])), 0]
    assert bins["grade"][0].rows == (LOANS["grade"] <= "C").sum()
    assert bins["opened"][0].rows == (LOANS["opened"] <= "2021-01-01").sum()
    labels = ["job in {cook, clerk}", "job = pilot", "any other", "job is missing"]
    assert [each.label for each in bins["job"]] == labels


def test_found_cuts_can_be_given_back():
    table = LOANS.assign(old=LOANS["age"] > 40, code=LOANS["age"] // 3, flat=np.arange(1500) % 2)
    options = {"nominal": ["code", "flat"], "special": [-999, "pilot"]}
    bins = fx.bin_table(table, "bad", **options)
    again = fx.bin_table(table, "bad", cuts={x: bins[x].cuts for x in bins}, **options)
    assert again == bins
    assert again["job"].rare_share == bins["job"].rare_share == np.mean(LOANS["job"] == "diver")


@pytest.mark.parametrize(
    ("cuts", "message"), [([["Cook"], ["clerk"]], "did you mean 'cook'"), ([], "share one bin")]
)
def test_groups_that_miss_the_labels_are_warned_of(cuts, message):
    with pytest.warns(UserWarning, match=message):
        fx.bin_table(LOANS, "bad", cuts={"job": cuts})


def test_constraints_that_cannot_be_met_are_flagged():
    with pytest.warns(UserWarning, match="no bins of 'debt' meet"):
        bins = fx.bin_table(LOANS, "bad", min_bin_size={"debt": 0.95})
    assert [name for name, column in bins.items() if not column.feasible] == ["debt"]
    assert bins["debt"].cuts == []
    assert "debt" in bins.notes[0]


def test_whole_weights_repeat_rows_and_small_ones_are_scaled_up():
    repeats = np.random.default_rng(0).integers(1, 4, len(BAD))
    repeated = fx.bin_table(LOANS.loc[LOANS.index.repeat(repeats)], "bad")
    assert rules(fx.bin_table(LOANS, "bad", weights=repeats)) == rules(repeated)
    tiny = fx.bin_table(LOANS, "bad", weights=np.full(len(BAD), 2.0**-20))
    assert rules(tiny) == rules(fx.bin_table(LOANS, "bad"))


def test_neither_the_order_of_rows_nor_a_mesh_matters_and_the_data_stay():
    before, options = LOANS.copy(), {"special": [-999, "cook"], "cuts": {"age": [30]}}
    expected = fx.bin_table(LOANS, "bad", **options)
    assert fx.bin_table(LOANS.sample(frac=1, random_state=0), "bad", **options) == expected
    assert fx.bin_table(LOANS, "bad", mesh=jax.make_mesh((4,), ("r",)), **options) == expected
    pd.testing.assert_frame_equal(LOANS, before)


@pytest.mark.parametrize("options", [{}, {"special": [-999, "cook"], "cuts": {"age": [30]}}])
def test_a_prepared_table_gives_the_bins_of_its_frame_each_time(options):
    table, expected = fx.prepare(LOANS), fx.bin_table(LOANS, "bad", **options)
    assert (
        fx.bin_table(table, "bad", **options) == fx.bin_table(table, "bad", **options) == expected
    )
    assert expected.evaluate(table) == expected.update(table, columns="debt") == expected
    old = LOANS[LOANS["age"] > 40]
    assert fx.bin_table(table.where("age > 40"), "bad", **options) == fx.bin_table(
        old, "bad", **options
    )


def test_other_options_and_tables_need_no_other_program():
    fx.bin_table(LOANS, "bad")
    with programs.watch() as activity:
        fx.bin_table(loans(1100, 1), "bad", max_bins=4, monotonic=None, ignore="age", polish=False)
    assert activity.calls
    assert activity.built == []


def test_useless_columns_are_skipped_with_their_reason():
    m = len(BAD)
    table = {"row": np.arange(m), "flat": np.ones(m), "void": [None] * m}
    table["marked"] = np.where(BAD, -1, np.nan)
    bins = fx.bin_table(table, BAD, special=[-1])
    assert bins.skipped == {"row": "row number", "flat": "constant", "void": "empty"}
    assert [each.rows for each in bins["marked"]] == [0, BAD.sum(), m - BAD.sum()]
    assert list(fx.bin_table(table, BAD, columns=["row"])) == ["row"]
    with pytest.raises(KeyError, match="skipped: constant"):
        bins["flat"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "grade"}, "of numbers or with two values"),
        ({"target": "age", "min_class_count": 5}, "has no classes"),
        ({"max_bin_size": "half"}, "max_bin_size must be"),
        ({"min_gap": -0.1}, "min_gap must be"),
        ({"max_p_value": 0}, "max_p_value must be"),
        ({"small_bins": "drop"}, "small_bins must be one of"),
        ({"special": [[-9, -8], -9]}, "repeat a value"),
        ({"special": {"no record": [-9]}}, "named groups for all columns"),
        ({"cuts": {"job": [["cook", ...], [...]]}}, "only one can take the rest"),
        ({"monotonic": {"age": "up"}}, "for column 'age', monotonic must be"),
        ({"monotonic": {"job": "ascending"}}, "no order to be monotonic"),
        ({"max_bins": {"aeg": 3}}, "did you mean 'age'"),
        ({"min_bin_size": "5%"}, "min_bin_size must be"),
        ({"special": -999}, "must be a list"),
        ({"special": [np.nan]}, "missing value"),
        ({"special": {"age": ["none"]}}, "cannot hold"),
        ({"cuts": [30]}, "dict by column"),
        ({"cuts": {"age": [40, 30]}}, "must ascend"),
        ({"cuts": {"age": ["old"]}}, "holds numbers"),
        ({"cuts": {"grade": ["E"]}}, "must be one of"),
        ({"cuts": {"job": [["cook"], ["cook"]]}}, "repeat a level"),
    ],
)
def test_bad_input_is_refused_before_any_program(options, message):
    with programs.watch() as activity, pytest.raises((ValueError, TypeError), match=message):
        fx.bin_table(LOANS, **{"target": "bad"} | options)
    assert activity.calls == activity.built == []


@pytest.mark.parametrize("positive", [True, False])
def test_counting_by_sorting_gives_the_bins_of_the_tallies(positive, monkeypatch):
    rows = loans(9000)
    table = rows.assign(tied=rows["debt"].round(1), narrow=rows["debt"].astype("f4"), flat=0.5)
    table["row"] = np.arange(len(rows), dtype=float)
    expected = fx.bin_table(table, "bad", positive)
    monkeypatch.setattr("flexi_jax.mining.bins.counting.FEWEST_ROWS", 0)
    with programs.watch() as activity:
        assert fx.bin_table(table, "bad", positive).to_json() == expected.to_json()
    assert sum("tally_cells" in repr(x.program) for x in activity.calls) == len(expected) - 3
