"""Reading targets: the choice of measure, the positive class, coding, and bad input."""

import warnings
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexi_jax.measures import KL, QR, ClassMeasure, Measure, WRAcc
from tests.support.results import people, target_of

DATA = people()


def positive_of(values, positive=None, **options):
    found = target_of({"t": values}, "t", positive, **options)
    chosen = found.description.specs[0].positive
    assert found.y.tolist() == [int(value == chosen) for value in values]
    return chosen


@pytest.mark.parametrize(
    ("target", "name", "dtype", "shape"),
    [
        ("sick", "wracc", np.int32, ()),
        (["treated"], "wracc", np.int32, ()),
        ("pay", "zscore", np.float32, ()),
        ("drink", "kl", np.int32, ()),
        ("grade", "qr", np.float32, (1,)),
        (["drink", "sick"], "kl", np.int32, ()),
        (["drink", "grade"], "kl", np.int32, ()),
        (("pay", "grade", "age"), "qr", np.float32, (3,)),
    ],
)
def test_auto_chooses_by_kind(target, name, dtype, shape):
    found = target_of(DATA, target)
    assert (found.measure.name, found.y.dtype, found.y.shape) == (name, dtype, (400, *shape))
    assert found.used == ({target} if isinstance(target, str) else set(target))
    assert (found.n_rows, found.n_targets, found.kept) == (400, len(found.used), None)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([True, True, False], True),
        ([7, 7, -1], 7),
        ([0.5, 2.5, 2.5], 2.5),
        (["Yes", "Yes", "No"], "Yes"),
        (["true", "true", "false"], "true"),
        (["bad", "good", "good"], "bad"),
        (["bad", "good"], "good"),
        ([date(2020, 1, 2), date(2020, 1, 2), date(2020, 1, 1)], date(2020, 1, 2)),
        (pd.Categorical(["a", "a", "z"], ["z", "m", "a"], ordered=True), "a"),
        (pd.Categorical([1, 1, 0]), 1),
    ],
)
def test_default_positive(values, expected):
    assert positive_of(values) == expected


def test_weights_decide_which_text_is_rarer():
    assert positive_of(["a", "b", "b"], weights=[5, 1, 1]) == "b"


@pytest.mark.parametrize(
    ("values", "positive"),
    [
        (["a", "b", "c"], np.str_("b")),
        ([1, 2, 3], 2.0),
        ([False, True], False),
        ([False, True], 1),
        ([0, 1], False),
        (np.array([0.1, 0.2, 0.3], np.float32), 0.1),
        ([Decimal("0.5"), Decimal(1), Decimal(2)], 0.5),
        ([date(2020, 1, day) for day in (1, 2, 3)], date(2020, 1, 2)),
    ],
)
def test_positive_makes_any_target_binary(values, positive):
    assert positive_of(values, positive) == positive


def test_two_values_count_as_0_and_1_for_numeric_measures():
    found = target_of(DATA, "sick", measure="impact")
    sick = DATA["sick"] == "yes"
    np.testing.assert_allclose(found.y * found.spread, sick - sick.mean(), atol=1e-6)
    doses = {"dose": [10, 20, 20, 10], "y": [1.0, 2.0, 4.0, 0.0]}
    assert target_of(doses, ["dose", "y"], measure="effect").exact_y()[:, 0].tolist() == [
        0,
        1,
        1,
        0,
    ]
    assert target_of(doses, ["dose", "y"], 10, "effect").exact_y()[:, 0].tolist() == [1, 0, 0, 1]
    assert target_of(doses, "dose", measure="impact").exact_y().tolist() == doses["dose"]


@pytest.mark.parametrize("wrap", [np.array, list, tuple, pd.Series, pl.Series, pa.array])
def test_a_target_may_be_an_array(wrap):
    found = target_of(DATA, wrap(DATA["sick"].tolist()), weights=wrap(DATA["w"].tolist()))
    assert (found.description.specs[0].name, found.used) == ("y", frozenset())
    counted = DATA["w"] > 0
    np.testing.assert_array_equal(found.y[counted], DATA["sick"][counted] == "yes")
    np.testing.assert_array_equal(found.weights, DATA["w"].astype(np.float32), strict=True)


@pytest.mark.parametrize("wrap", [np.array, np.ndarray.tolist])
def test_a_matrix_holds_several_targets(wrap):
    y = np.column_stack([DATA["pay"], DATA["hours"]])
    found = target_of(DATA, wrap(y))
    assert [spec.name for spec in found.description.specs] == ["y0", "y1"]
    np.testing.assert_array_equal(found.exact_y(), y)


def test_a_list_as_long_as_the_table_is_names_only_if_all_are():
    table = {"a": [1.0, 2.0], "b": [4.0, 3.0]}
    assert target_of(table, ["a", "b"]).used == {"a", "b"}
    assert target_of(table, ["a", "c"]).used == set()


@pytest.mark.parametrize("offset", [0, 10**9, 2**62, -(2**62)])
def test_large_offsets_cost_no_precision(offset):
    found = target_of({"t": np.array([0, 1, 2, 5]) + offset}, "t")
    assert (found.y * found.spread).tolist() == [-2, -1, 0, 3]


def test_qr_leaves_out_a_constant_and_counts_levels():
    found = target_of(DATA | {"same": np.ones(400)}, ["grade", "same", "pay"])
    assert (found.measure, found.n_targets) == (QR(levels=(3, 0)), 2)
    assert found.used == {"grade", "same", "pay"}
    assert found.y[:, 0].tolist() == [["low", "mid", "high"].index(x) for x in DATA["grade"]]


def test_missing_targets_are_left_out_with_one_warning():
    table = {"a": [1, np.nan, 2, 3, 4], "b": [1, None, 2, None, 0], "w": [1, np.nan, 0, 1, 2]}
    with pytest.warns(UserWarning, match="^2 rows are left out") as caught:
        found = target_of(table, ["a", "b"], weights="w")
    assert len(caught) == 1
    assert found.kept.tolist() == [True, False, True, False, True]
    assert (found.n_rows, found.weights.tolist(), found.used) == (3, [1, 0, 2], {"a", "b", "w"})


@given(st.integers(0, 999), st.sampled_from([2, 5, 70]), st.sampled_from([2, 3, 30]))
def test_joint_classes_are_canonical(seed, n_columns, n_levels):
    rng = np.random.default_rng(seed)
    patterns = np.vstack(
        [np.eye(2, 1) + np.zeros(n_columns), rng.integers(0, n_levels, (9, n_columns))]
    )
    rows = patterns[[0, 1, *rng.integers(0, 11, 40)]].astype(int)
    names = [f"c{i:02}" for i in range(n_columns)]
    distinct, expected = np.unique(rows, axis=0, return_inverse=True)
    order = rng.permutation(len(rows))
    table = dict(zip(names, rows[order].T, strict=True))
    found = target_of(table, rng.permutation(names).tolist(), measure="kl")
    assert found.measure == KL(len(distinct))
    np.testing.assert_array_equal(found.y, expected.ravel()[order])


def test_many_single_rows_share_the_last_class():
    table = {"t": [*range(30), 7, 7, 20]}
    found = target_of(table, "t", measure="kl")
    assert found.measure == KL(3, pooled=True)
    assert found.y.tolist() == [{7: 0, 20: 1}.get(value, 2) for value in table["t"]]
    assert target_of(table, "t", measure=found.measure, weights=np.ones(33)).measure == KL(30)


class Raw(Measure):
    pass


@dataclass(frozen=True)
class OwnClasses(ClassMeasure):
    power: float = 1.0


def test_measures_of_ones_own():
    np.testing.assert_array_equal(
        target_of(DATA, "pay", measure=Raw()).y, DATA["pay"].astype(np.float32), strict=True
    )
    own = OwnClasses(2.0)
    found = target_of(DATA, "drink", measure=own)
    assert (found.measure.n_classes, found.measure.power, own.n_classes) == (3, 2.0, None)
    np.testing.assert_array_equal(found.y, np.unique(DATA["drink"], return_inverse=True)[1])


ODD = DATA | {
    "same": np.ones(400),
    "none": np.full(400, np.nan),
    "endless": np.where(DATA["treated"], np.inf, DATA["pay"]),
    "huge": DATA["pay"] * 1e40,
    "id": [f"row {i}" for i in range(400)],
}


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("sikc", {}, "did you mean 'sick'"),
        (["pay", "huors"], {}, "did you mean 'hours'"),
        (["pay", "pay"], {}, "listed twice"),
        ([], {}, "empty"),
        (None, {}, "column name"),
        (np.zeros(3), {}, "3 values in the target for 400 rows"),
        (np.zeros((400, 2, 2)), {}, "shape"),
        ("same", {}, "'same' is constant"),
        (["same", "pay"], {"measure": "slope"}, "'same' is constant"),
        ("treated", {"weights": DATA["treated"]}, "constant among the rows with positive weight"),
        ("none", {}, "missing in every row"),
        (["pay", "endless"], {}, "'endless' holds infinite"),
        ("id", {}, "a target value of its own"),
        (["pay", "drink"], {}, "mix nominal .'drink'. and numeric .'pay'"),
        (["pay", "sick"], {}, 'measure="qr"'),
        ("drink", {"measure": "wracc"}, "positive="),
        ("drink", {"measure": "qr"}, "'drink' is nominal"),
        ("grade", {"measure": "zscore"}, "'grade' is ordinal"),
        ("pay", {"measure": "kl"}, "fractions"),
        ("pay", {"measure": "slope"}, r"takes 2 targets, not 1; pass \[x, y\]"),
        (["pay", "age"], {"measure": "zscore"}, "takes one target"),
        (["pay", "treated"], {"measure": "effect"}, "treatment 'pay' has more than two"),
        ("pay", {"measure": "zscor"}, "did you mean 'zscore'"),
        ("sick", {"measure": WRAcc}, r"write WRAcc\(\)"),
        ("huge", {"measure": Raw()}, "too large for float32"),
        ("sick", {"positive": "Yes"}, "did you mean 'yes'"),
        ("w", {"positive": 9}, "choose from 0, 1, 2, 3"),
        ("drink", {"positive": ["tea", "water"]}, "one value"),
        ("drink", {"positive": "tea", "weights": DATA["drink"] != "tea"}, "weight 0"),
        (["sick", "drink"], {"positive": "yes"}, "one target"),
        ("pay", {"weights": "city"}, "must be numbers"),
        ("pay", {"weights": "pay"}, "both a target and the weights"),
        ("pay", {"weights": "none"}, "finite and not negative"),
        ("pay", {"weights": -DATA["w"]}, "finite and not negative"),
        ("pay", {"weights": np.zeros(400)}, "add up to 0"),
        ("pay", {"weights": "huge"}, "scale them"),
        ("pay", {"weights": [1, 2]}, "2 values in weights"),
    ],
)
def test_bad_input_is_refused_in_one_line(target, options, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        target_of(ODD, target, **options)
    assert "\n" not in str(caught.value)


def test_a_table_without_rows_is_refused():
    with pytest.raises(ValueError, match="no rows"):
        target_of({"t": np.zeros(0)}, "t")


@pytest.mark.parametrize(
    ("values", "doubt"),
    [(["1.5", "2", " ", "17"], "numbers"), (["2024-03-01", "2024-03-02", "2024-04-01"], "dates")],
)
def test_a_target_held_as_text_is_not_taken_for_classes_without_a_word(values, doubt):
    with pytest.warns(UserWarning, match=f"target 't' seems to have {doubt} held as text"):
        target_of({"t": values * 5}, "t")
    with warnings.catch_warnings(action="error"):
        target_of({"t": values * 5}, "t", measure="kl")
        target_of({"t": values * 5}, "t", values[0])
        target_of({"t": pd.Categorical(values * 5)}, "t")
