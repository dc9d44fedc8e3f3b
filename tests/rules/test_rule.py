"""How rules print, parse, select rows and are stored."""

import json
import pickle
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from flexi_jax.results import Result
from flexi_jax.results.bounds import interval_in_gaps
from flexi_jax.rules.conditions import Interval, Missing, NoneOf, OneOf
from flexi_jax.rules.literals import format_value, parse_value
from flexi_jax.rules.rule import Rule
from flexi_jax.rules.values import decode_value, encode_value
from flexi_jax.table.frames import Table, read_column
from flexi_jax.table.scalars import plain
from tests.support.results import people, result_of

SIZES = ("S", "M", "L")


def times(*texts, unit="ns"):
    return np.array(texts, f"M8[{unit}]")


def above_first(column):
    return interval_in_gaps(column, tuple(column.values[:2]), None)


@pytest.mark.parametrize(
    ("pair", "bound"),
    [
        ([27, 28], "27"),
        ([27.0, 28.0], "27"),
        ([95, 130], "100"),
        ([-3, 800], "0"),
        ([2**64 - 2, 2**64 - 1], "18446744073709551614"),
        ([0.1, 0.2], "0.1"),
        ([0.12345, 0.13456], "0.13"),
        (np.float32([0.1, 0.2]), "0.15"),
        ([1.23e-30, 4.5e-30], "3e-30"),
        ([-np.inf, 3.0], "-inf"),
        ([123.4, np.inf], "200"),
        (
            [Decimal("0.10000000000000000001"), Decimal("0.10000000000000000002")],
            "0.10000000000000000001",
        ),
        ([date(2019, 11, 5), date(2020, 3, 2)], "2020-01-01"),
        ([date(2020, 2, 5), date(2020, 3, 2)], "2020-03-01"),
        (times("2020-02-05", "2020-02-06"), "2020-02-05"),
        (times("2020-02-05T23:10", "2020-02-06T07:00"), "2020-02-06 00:00"),
        (times("2020-02-05T09:41:07", "2020-02-05T10:02"), "2020-02-05 10:00"),
        (np.array([1, 2], "M8[ns]"), "1970-01-01 00:00:00.000000001"),
        (times("12020-02-05", "12020-02-06", unit="D"), "12020-02-05"),
        (
            pd.to_datetime(["2020-02-05", "2020-05-02"]).tz_localize("Europe/Berlin"),
            "2020-03-01 00:00+01:00",
        ),
        (
            pd.to_datetime(["2020-03-05", "2020-04-02"]).tz_localize("Europe/Berlin"),
            "2020-04-01 00:00+02:00",
        ),
        ([time(8, 55), time(9, 20)], "09:00"),
        ([timedelta(hours=40), timedelta(hours=50)], "2d"),
        ([timedelta(minutes=85), timedelta(minutes=95)], "1h30min"),
        (np.array([-251, -249], "m8[ms]"), "-250ms"),
        (pd.Categorical(["S", "L"], SIZES, ordered=True), "S"),
    ],
)
def test_bounds_are_the_roundest(pair, bound):
    text = str(above_first(read_column("x", pair)))
    assert text == f"x > {bound}"
    assert Rule.parse(text).mask({"x": pair}).tolist() == [False, True]


def test_an_order_that_the_table_does_not_know_prints_as_a_set():
    data = {"x": ["S", "M", "L"]}
    interval = above_first(Table(data, ordinal={"x": SIZES}).column("x"))
    assert str(interval) == "x in {M, L}"
    assert (
        str(above_first(read_column("x", pd.Categorical([3, 1], [3, 1, 2], True)))) == "x in {1, 2}"
    )


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("Married-civ-spouse", "Married-civ-spouse"),
        ("11th", "11th"),
        ("Zürich", "Zürich"),
        (1, "1"),
        ("1", '"1"'),
        (True, "True"),
        ("true", '"true"'),
        ("2d", '"2d"'),
        ("2020-13-01", '"2020-13-01"'),
        ("missing", '"missing"'),
        ("", '""'),
        (">50K", '">50K"'),
        ('a "b"\\\n\x1b\u202e', r'"a \"b\"\\\n\x1b\u202e"'),
        (b"a\xff", 'b"aÿ"'),
        (2**70, str(2**70)),
        (-np.inf, "-inf"),
        (Decimal("1.00000000000000000001"), "1.00000000000000000001"),
        (datetime(2020, 1, 1, tzinfo=UTC), "2020-01-01 00:00Z"),
        (pd.Timedelta(days=1, nanoseconds=5), "1d5ns"),
        (time(1, 2, 3, 400), "01:02:03.0004"),
    ],
)
def test_literals(value, text):
    assert format_value(value) == text
    stored = json.loads(json.dumps(encode_value(value), allow_nan=False))
    for back in (parse_value(text), decode_value(stored)):
        assert (back, type(back)) == (plain(value), type(plain(value)))


@pytest.mark.parametrize(
    ("lower", "upper", "inside"), [("<", "<", "M"), ("<=", "<", "SM"), ("<=", "<=", "SML")]
)
def test_each_end_of_an_interval_may_be_open_or_closed(lower, upper, inside):
    text, ends = f"S {lower} x {upper} L", (lower == "<=", upper == "<=")
    assert str(Rule.parse(text)) == text
    assert Interval("x", "S", "L", SIZES, False, None, *ends).labels == tuple(inside)


def test_a_column_named_by_a_number_or_a_tuple_can_be_stored():
    rule = Rule((Interval(("in", "x"), 6), OneOf(0, [1]), NoneOf(1, [1]), Missing(2)))
    assert Rule.from_dict(json.loads(json.dumps(rule.to_dict()))) == Rule.parse(str(rule)) == rule


def test_syntax():
    text = '27 < age <= 50 and "home town" in {EV, 1} and x is missing and y is not missing'
    rule = Rule(
        (Interval("age", 27, 50), OneOf("home town", ("EV", 1)), Missing("x"), Interval("y"))
    )
    assert (str(rule), Rule.parse(text)) == (text, rule)
    assert len({rule, pickle.loads(pickle.dumps(rule)), Rule.from_dict(rule.to_dict())}) == 1
    assert str(Rule.parse(" a>1 AND b=='c d'\n")) == 'a > 1 and b = "c d"'
    assert Rule.parse(str(Rule(()))).mask({"x": [1, None]}).all()


@pytest.mark.parametrize(
    "text",
    [
        *[
            "",
            "x",
            "x >",
            "x => 1",
            "1 > x > 0",
            "x not a",
            "x = a b",
            "x > 1 or y > 1",
            "x > 1 and",
        ],
        *["x in {}", "x in {a,}", 'x = "a', r'x = "\q"', "x = missing", "x > 2020-02-30"],
        *["27 < age", 'x = b"ā"', r'x = "\U00ffffff"'],
    ],
)
def test_bad_text_is_refused_in_one_line(text):
    with pytest.raises(ValueError, match=r"\A.*; .*\Z|never closed"):
        Rule.parse(text)


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("x > 1.5", [1, 2, None], [0, 1, 0]),
        ("x <= 1", [1.0, 1.5, np.nan], [1, 0, 0]),
        ("x >= 1.5", [1, 2, None], [0, 1, 0]),
        ("1 <= x < 3", [0, 1, 2, 3], [0, 1, 1, 0]),
        ("x < 1e300", np.float32([np.finfo("f4").max, np.inf]), [1, 0]),
        ("x < -1e300", np.float32([np.finfo("f4").min, -np.inf]), [0, 1]),
        ("x = 3.4028234663852886e38", np.float32([np.finfo("f4").max, np.inf]), [1, 0]),
        ("x >= 0.1", np.float32([0.1, 0.05, np.nan]), [1, 0, 0]),
        ("x < M", pd.Categorical(["S", "M", None], SIZES, ordered=True), [1, 0, 0]),
        ("x != a", ["a", "b", None], [0, 1, 0]),
        ("x not in {1, 2}", [1.0, 2.0, 3.0, np.nan], [0, 0, 1, 0]),
        ("x != a", [None, None], [0, 0]),
        ("x > -1000", np.uint8([0]), [1]),
        ("x <= inf", [1, None], [1, 0]),
        ("x <= 1e300", np.float32([1, np.inf]), [1, 0]),
        ("x <= 0.1", np.float32([0.1, 0.2]), [1, 0]),
        ("x <= 0.3", [Decimal("0.3"), Decimal("0.3000000000000000000001")], [1, 0]),
        ("x in {1, 2.5, 300}", np.int8([1, 2, 44]), [1, 0, 0]),
        ("x = 1", pd.Categorical([1.0, 2.0]), [1, 0]),
        ("x > 1", pd.Categorical([1, 2]), [0, 1]),
        ("x = True", [1, 0], [1, 0]),
        ("x = 0", [True, False], [0, 1]),
        ('x = "1"', ["1", 1], [1, 0]),
        ("x = new", ["a", None], [0, 0]),
        ("x = a", [None, None], [0, 0]),
        ("x is not missing", ["a", None], [1, 0]),
        ("x > 2020-01-01 12:00", [date(2020, 1, 1), date(2020, 1, 2)], [0, 1]),
        ("x > 2020-01-01", times("2020-01-01", "2020-01-01T00:00:01", unit="s"), [0, 1]),
        ("x <= 9999-01-01", times("2020-01-01", "NaT"), [1, 0]),
        ("x = 2020-01-01 01:00+01:00", [datetime(2020, 1, 1, tzinfo=UTC)], [1]),
        ("x > 1.5s", np.array([1, 2], "m8[s]"), [0, 1]),
        ("x > S", pl.Series(["S", "L", None], dtype=pl.Enum(SIZES)), [0, 1, 0]),
    ],
)
def test_masks_across_types(text, values, expected):
    assert Rule.parse(text).mask({"x": values}).tolist() == expected


def test_an_ordinal_rule_brings_its_own_order():
    rule, values = Rule((Interval("x", "S", None, SIZES),)), ["S", "M", "L", "XL", None]
    for column in (values, pd.Categorical(values, ["XL", "L", "M", "S"], ordered=True)):
        assert rule.mask({"x": column}).tolist() == [0, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("text", "values", "message"),
    [
        ("y > 1", [1], "'y' is not in the table"),
        ("x > 1", ["1"], "holds text"),
        ("x = 1", ["1"], "holds text"),
        ("x = a", [1], "holds numbers"),
        ("x > 1", [timedelta(1)], "holds durations"),
        ("x > 2020-01-01", [datetime(2020, 1, 1, tzinfo=UTC)], "with a zone"),
        ("x > S", ["S", "M"], "has no order"),
        ("x > XS", pd.Categorical(["S"], SIZES, ordered=True), "not a level"),
    ],
)
def test_unclear_comparisons_are_refused(text, values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Rule.parse(text).mask({"x": values})


@pytest.mark.parametrize(
    "condition",
    [
        None,
        {"type": "regex", "column": "x"},
        {"type": "missing", "column": 1},
        {"type": "missing", "column": "x", "negated": True},
        {"type": "one_of", "column": "x", "values": []},
        {"type": "one_of", "column": "x", "values": [None]},
        {"type": "one_of", "column": "x", "values": [[1]]},
        {"type": "one_of", "column": "x", "values": [{"date": "soon"}]},
        {"type": "one_of", "column": "x", "values": [{"decimal": "a"}]},
        {"type": "interval", "column": "x", "lower": {"float": "nan"}, "upper": None},
        {"type": "missing", "column": "x", "unit": "ages"},
        {"type": "interval", "column": "x", "lower": 1},
        {"type": "interval", "column": "x", "lower": 1, "upper": 2, "includes_lower": "no"},
        {"type": "interval", "column": "x", "lower": "z", "upper": None, "levels": ["a"]},
    ],
)
def test_damaged_rules_are_refused(condition):
    with pytest.raises(ValueError, match=r"\A.+\Z"):
        Rule.from_dict({"conditions": [condition]})


@pytest.mark.parametrize(
    ("text", "version"), [("age > 30", 1), ("city != Oslo", 2), ("age >= 30", 2), ("age < 30", 2)]
)
def test_a_result_is_stored_in_the_lowest_version_that_holds_its_rules(text, version):
    stored = result_of(people(), "sick", [text]).to_json()
    assert json.loads(stored)["version"] == version
    assert str(Result.from_json(stored)[0]) == text


def test_a_long_run_of_digits_is_read_in_one_pass():
    """A pattern that could split the run in every place would not end within hours."""
    digits = "1" * 10**6
    assert Rule.parse(f"x = {digits}x").conditions[0].values == (f"{digits}x",)
    with pytest.raises(ValueError, match="too many digits"):
        Rule.parse(f"x = 0.{digits}")


@pytest.mark.parametrize("origin", [{"float32": [1]}, {"namesakes": "Vv"}])
def test_a_damaged_origin_is_refused(origin):
    with pytest.raises(ValueError, match="damaged"):
        Rule.from_dict({"conditions": [], **origin})
