"""Tables as they really are, end to end. All have one size, so that few programs compile."""

import copy
import sqlite3
from contextlib import closing
from datetime import date, time, timedelta
from decimal import Decimal

import jax
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import flexi_jax as fx

N = 4000
_rng = np.random.default_rng(0)
STEP = _rng.integers(0, 10, N)
NOISE = _rng.normal(size=N)
GROUP = _rng.choice(["a", "b", "c"], N)
HOLE = _rng.random(N) < 0.15
CHANCE = _rng.random(N)
HIGH = STEP > 6


def table(x, y=HIGH):
    return {"x": x, "noise": NOISE, "group": GROUP, "y": y}


def mine(data, **options):
    """Mines, and checks each subgroup's figures and printed rule against the table."""
    result = fx.mine(data, "y", depth=2, beam_width=10, top_k=5, **options)
    target = pd.Series(list(np.asarray(data["y"])), dtype=float).to_numpy()
    known = ~np.isnan(target)
    for subgroup in result:
        rows = subgroup.mask(data)
        np.testing.assert_array_equal(fx.Rule.parse(str(subgroup)).mask(data), rows)
        assert subgroup.support == (rows & known).sum() >= 10
        wracc = (target[rows & known] - target[known].mean()).sum() / known.sum()
        assert subgroup.quality == pytest.approx(wracc, rel=1e-4)
    return result


def check_best(data, text, rows, **options):
    best = mine(data, **options)[0]
    assert str(best) == text
    np.testing.assert_array_equal(best.mask(data), rows)
    return best


def with_holes(values):
    return [None if hole else value for hole, value in zip(HOLE, values, strict=True)]


def each_step(make):
    return [make(step) for step in STEP.tolist()]


DAYS = np.datetime64("2024-02-24") + STEP.astype("m8[D]")
WITH_HOLES = {
    "nan": np.where(HOLE, np.nan, STEP),
    "None": with_holes(STEP.tolist()),
    "NA": pd.array(with_holes(STEP), "Int64"),
    "NaT": np.where(HOLE, np.datetime64("NaT", "D"), DAYS),
    "masked": np.ma.array(STEP, mask=HOLE),
    "Polars null": pl.Series(with_holes(STEP.tolist())),
    "Arrow null": pa.array(STEP, mask=HOLE),
    "text": with_holes(np.where(HIGH, "high", "low").tolist()),
    "Boolean": pd.array(with_holes(HIGH), "boolean"),
    "ordinal": pd.Categorical(with_holes(STEP), range(10), ordered=True),
}


@pytest.mark.parametrize("spelling", WITH_HOLES)
def test_missing_is_a_condition_of_its_own(spelling):
    x = WITH_HOLES[spelling]
    check_best(table(x, HOLE), "x is missing", HOLE)
    data = table(x, HIGH & ~HOLE)
    np.testing.assert_array_equal(mine(data)[0].mask(data), HIGH & ~HOLE)


@pytest.mark.parametrize("x", [np.where(HOLE, np.nan, NOISE[::-1]), with_holes(["a"] * N)])
def test_having_a_value_can_be_the_finding(x):
    data = table(x, ~HOLE)
    np.testing.assert_array_equal(mine(data)[0].mask(data), ~HOLE)


def test_missing_targets_are_left_out_with_one_warning():
    with pytest.warns(UserWarning, match=f"{HOLE.sum()} rows") as caught:
        best = check_best(table(STEP, np.where(HOLE, np.nan, HIGH)), "x > 6", HIGH)
    assert len(caught) == 1
    assert best.support == (HIGH & ~HOLE).sum()


def test_infinities_are_extremes():
    x = np.select([STEP == 0, STEP == 9], [-np.inf, np.inf], STEP)
    check_best(table(x), "x > 6", HIGH)
    check_best(table(x, STEP == 0), "x <= -inf", STEP == 0)
    check_best(table(x, STEP == 9), "x > 10", STEP == 9)


LETTERS = list("jihgfedcba")
TYPED = {
    "x > 2024-03-01": each_step(lambda i: date(2024, 2, 24) + timedelta(i)),
    "x > 2024-03-01 00:00+09:00": pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"),
    "x > 2024-01-01 00:00:00.000000006": np.datetime64("2024-01-01") + STEP.astype("m8[ns]"),
    "x > 07:00": each_step(lambda i: time(i, 30)),
    "x > 1h30min": STEP * np.timedelta64(15, "m"),
    f"x > {2**62 + 6}": 2**62 + STEP,
    f"x > {2**64 - 4}": pd.array(each_step(lambda i: 2**64 - 10 + i), "UInt64"),
    f"x > {10**30 + 6}": each_step(lambda i: 10**30 + i),
    "x > 1700000006": 1.7e9 + STEP,
    "x > 0.65": (STEP / 10).astype(np.float32),
    "x > 19.96": pa.array(each_step(lambda i: Decimal(f"19.9{i}"))),
    f"x > 1.{'0' * 24}6": pl.Series(each_step(lambda i: Decimal(f"1.{'0' * 24}{i}"))),
    "x = True": HIGH,
    'x = "1"': each_step(lambda i: "1" if i > 6 else 1),
    "x > d": pd.Categorical.from_codes(STEP, LETTERS, ordered=True),
    "x > D": pl.Series(
        each_step(lambda i: LETTERS[i].upper()), dtype=pl.Enum(map(str.upper, LETTERS))
    ),
}


@pytest.mark.parametrize("text", TYPED)
def test_types_keep_their_precision_and_print_as_what_they_are(text):
    check_best(table(TYPED[text]), text, HIGH)


def test_many_distinct_values_closer_than_a_float_can_tell():
    ranks = np.argsort(CHANCE)
    check_best(table(2**62 + ranks, ranks > 2776), f"x > {2**62 + 2776}", ranks > 2776)


def test_declared_kinds():
    check_best(table(np.array(LETTERS)[STEP]), "x in {c, b, a}", HIGH, ordinal={"x": LETTERS})
    check_best(table(STEP, STEP == 4), "x = 4", STEP == 4, nominal=["x"])


def test_useless_columns_are_skipped_and_listed():
    useless = {
        "one": np.ones(N),
        "same": ["a"] * N,
        "blank": [None] * N,
        "note": [f"note {i}" for i in range(N)],
        "customer_id": np.argsort(np.argsort(HIGH)),
    }
    result = mine(table(STEP) | useless)
    reasons = ["constant", "constant", "empty", "identifier", "identifier"]
    assert dict(result.skipped) == dict(zip(useless, reasons, strict=True))
    assert list(map(str, result)) == list(map(str, mine(table(STEP))))


def test_thousands_of_levels():
    x = np.array([f"shop {i}" for i in range(N)])
    x[:40], x[40:49] = "big", "small"
    result = mine(table(x, np.arange(N) < 49))
    assert str(result[0]) == "x = big"
    assert not any("small" in str(subgroup) or "shop" in str(subgroup) for subgroup in result)


def test_nothing_to_find():
    result = fx.mine({"x": np.ones(N), "y": HIGH}, "y")
    assert len(result) == 0
    assert "no subgroup" in str(result).lower()


def test_order_and_library_change_nothing():
    y = np.where(HIGH & (GROUP != "a"), 0.7, 0.2) > CHANCE
    frame = pd.DataFrame(table(np.where(HOLE, np.nan, STEP), y))
    expected = mine(frame)
    assert len(expected) == 5
    shuffled = frame.sample(frac=1, random_state=0)
    for data in (
        shuffled,
        frame.iloc[:, ::-1],
        pl.from_pandas(frame),
        pa.table(frame),
        dict(frame),
    ):
        result = mine(data)
        assert [set(s.conditions) for s in result] == [set(s.conditions) for s in expected]


def test_the_callers_data_is_never_changed():
    data = table(np.where(HOLE, np.nan, -0.0 * STEP + STEP), HIGH.astype(np.float32))
    data["group"] = GROUP.astype(object)
    before, frame = copy.deepcopy(data), pd.DataFrame(data)
    mine(data)
    mine(frame)
    np.testing.assert_equal(data, before)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(before))


def test_names_and_values_stay_text():
    name, value = '<b>"it\'s"', "'); DROP TABLE t; --<script>"
    frame = pd.DataFrame(table(np.where(HIGH, value, "other"))).rename(columns={"x": name})
    result = mine(frame)
    assert "<script>" not in result._repr_html_()
    with closing(sqlite3.connect(":memory:")) as database:
        frame.to_sql("t", database)
        for subgroup in result:
            rows = database.execute(f'SELECT "index" FROM t WHERE {subgroup.to_sql()} ORDER BY 1')
            assert [row for (row,) in rows] == np.flatnonzero(subgroup.mask(frame)).tolist()
    assert result[0].conditions[0].values == (value,)


def test_nested_columns_need_ignoring():
    data = table(STEP) | {"tags": [["a"]] * N}
    with pytest.raises(TypeError, match=r"ignore=\['tags'\]"):
        mine(data)
    check_best(data, "x > 6", HIGH, ignore=["tags"])


@pytest.mark.parametrize(
    ("data", "target", "options", "message"),
    [
        (table(STEP, np.ones(N)), "y", {}, "'y'.*(constant|same|one value)"),
        (table(STEP, np.where(HIGH, np.inf, NOISE)), "y", {}, "'y'.*infinite"),
        (pd.DataFrame(table(STEP))[:0], "y", {}, "no rows"),
        (table(STEP), "noize", {}, "did you mean 'noise'"),
        (table(STEP), "y", {"ignore": ["grop"]}, "did you mean 'group'"),
        (pd.DataFrame(table(STEP)).rename(columns={"noise": "x"}), "y", {}, "repeated: 'x'"),
        (table(STEP), "group", {"measure": "zscore"}, "'group'"),
        (table(STEP), "y", {"ordinal": {"group": ["a", "b"]}}, "holds 'c'"),
        (table(STEP), "y", {"depth": 0}, "depth"),
        (table(STEP), "y", {"binning": "best"}, "binning"),
    ],
)
def test_bad_input_is_refused_before_any_work_on_a_device(data, target, options, message):
    refused = pytest.raises((ValueError, TypeError), match=message)
    with jax.transfer_guard("disallow_explicit"), refused as caught:
        fx.mine(data, target, **options)
    assert "\n" not in str(caught.value)
