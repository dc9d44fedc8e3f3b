"""A rule selects the same rows as text, as JSON, in SQLite, in pandas and in Polars."""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexi_jax.results.bounds import interval_in_gaps
from flexi_jax.rules.conditions import Interval, Missing, OneOf
from flexi_jax.rules.rule import Rule
from flexi_jax.table.frames import Table
from tests.support.strategies import INT64, MOMENTS, TEXT, ZONE

# For each type: its values, and whether SQLite can store them exactly.
ORDERED = {
    pa.float64(): (st.floats(allow_nan=False), False),
    pa.float32(): (st.floats(allow_nan=False, width=32), True),
    pa.int8(): (st.integers(-128, 127), True),
    pa.int64(): (INT64, True),
    pa.uint64(): (st.integers(0, 2**64 - 1), False),
    pa.decimal128(9, 2): (st.decimals(-1000, 1000, places=2), False),
    pa.decimal128(30, 20): (st.decimals(-1000, 1000, places=20), False),
    pa.date32(): (st.dates(), True),
    pa.timestamp("us"): (st.datetimes(), True),
    pa.timestamp("ns"): (INT64, False),
    pa.timestamp("ms"): (INT64, False),
    pa.timestamp("us", ZONE): (MOMENTS.map(lambda t: t.replace(tzinfo=UTC)), True),
    pa.time64("us"): (st.times(), True),
    pa.duration("us"): (st.timedeltas(timedelta(-999), timedelta(999)), True),
    pa.duration("ns"): (INT64, False),
}


def for_sqlite(value):
    if isinstance(value, timedelta):
        return value // timedelta(microseconds=1)
    return str(value) if isinstance(value, date | time) else value


def in_sqlite(sql, name, values):
    with closing(sqlite3.connect(":memory:")) as database:
        quoted = name.replace('"', '""')
        database.execute(f'CREATE TABLE t ("{quoted}")')
        database.executemany("INSERT INTO t VALUES (?)", [(for_sqlite(x),) for x in values])
        query = f"SELECT CASE WHEN {sql} THEN 1 ELSE 0 END FROM t"
        return [bool(selected) for (selected,) in database.execute(query)]


def check_everywhere(rule, table, expected, sql=True):
    [name] = table.column_names
    stored = Rule.from_dict(json.loads(json.dumps(rule.to_dict(), allow_nan=False)))
    parsed = Rule.parse(str(rule))
    assert stored == rule
    assert str(stored) == str(parsed) == str(rule)
    assert str(rule).isprintable()
    polars, pandas = pl.from_arrow(table), table.to_pandas(types_mapper=pd.ArrowDtype)
    for form in (rule, parsed):
        assert form.mask(table).tolist() == expected
        assert form.mask(polars).tolist() == expected
        assert polars.select(form.to_expression("polars")).to_series().to_list() == expected
        assert pandas.loc[form.to_expression("pandas")].index.tolist() == list(
            np.flatnonzero(expected)
        )
    if sql:
        assert in_sqlite(stored.to_sql(), name, table[name].to_pylist()) == expected


@pytest.mark.parametrize("dtype", ORDERED, ids=str)
@settings(max_examples=20)
@given(data=st.data())
def test_intervals_and_values(dtype, data):
    strategy, sql = ORDERED[dtype]
    values = sorted(data.draw(st.lists(strategy, min_size=3, max_size=5, unique=True)))
    table = pa.table({"x": pa.array([*values, None], dtype)})
    column, ranks = Table(table).column("x"), np.arange(len(values))
    start = data.draw(st.integers(0, len(values) - 1))
    stop = data.draw(st.integers(start + 1, len(values)))
    gaps = [
        tuple(column.values[i - 1 : i + 1]) if 0 < i < len(values) else None for i in (start, stop)
    ]
    expected = [*((start <= ranks) & (ranks < stop)).tolist(), False]
    check_everywhere(Rule((interval_in_gaps(column, *gaps),)), table, expected, sql)
    chosen = OneOf("x", tuple(map(column.typed, column.values[start:stop])))
    check_everywhere(Rule((chosen,)), table, expected, sql and not pa.types.is_duration(dtype))


@given(st.floats(allow_nan=False, width=32).filter(lambda x: x < np.inf))
def test_bounds_between_adjacent_float32_hold_in_both_precisions(value):
    with np.errstate(over="ignore"):
        pair = np.array([value, np.nextafter(np.float32(value), np.float32(np.inf))], np.float32)
    bound = interval_in_gaps(Table({"x": pair}).column("x"), tuple(pair), None).lower
    assert (pair > bound).tolist() == (pair.astype(float) > bound).tolist() == [False, True]


@given(
    TEXT.filter(lambda name: name and "\0" not in name),
    st.lists(TEXT, min_size=3, max_size=3, unique=True),
)
def test_any_name_and_any_text(name, texts):
    table = pa.table({name: [*texts, None]})
    check_everywhere(Rule((OneOf(name, texts[:1]),)), table, [True, False, False, False])
    check_everywhere(Rule((OneOf(name, texts[1:]),)), table, [False, True, True, False])
    check_everywhere(Rule((Missing(name),)), table, [False, False, False, True])


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("x > 0", [1.0, np.nan, None, np.inf], [1, 0, 0, 1]),
        ("x != 1", [1.0, np.nan, None, np.inf], [0, 0, 0, 1]),
        ("x not in {a, b}", ["a", "b", "c", None], [0, 0, 1, 0]),
        ("1.5 <= x < 3.5", [1, 2, 3, 4], [0, 1, 1, 0]),
        ("x >= 2020-01-01", [date(2019, 12, 31), date(2020, 1, 1)], [0, 1]),
        ("x > -inf", [1.0, np.nan, -np.inf], [1, 0, 0]),
        ("x is missing", [1.0, np.nan, None], [0, 1, 1]),
        ("x is not missing", [1.0, np.nan, None], [1, 0, 0]),
        ("0.1 < x <= 0.3", [0.1, 0.2, 0.3, 0.1 + 0.2], [0, 1, 1, 0]),
        ("x > 1.5", [1, 2], [0, 1]),
        ("x = 1.5", [1, 2], [0, 0]),
        ("x <= inf", [1, None], [1, 0]),
        ("x = False", [True, False, None], [0, 1, 0]),
        ('x = b"a"', [b"a", b"b"], [1, 0]),
        ("x > 1", [None, None], [0, 0]),
        ("x <= 2020-01-01", [datetime(2020, 1, 1), datetime(2020, 1, 1, 1)], [1, 0]),
        (
            "x > 2020-01-01 00:00Z",
            [datetime(2019, 12, 31, h, tzinfo=ZoneInfo(ZONE)) for h in (20, 21)],
            [0, 1],
        ),
        ("all rows", [1, None], [1, 1]),
    ],
)
def test_typed_rules(text, values, expected):
    check_everywhere(Rule.parse(text), pa.table({"x": values}), list(map(bool, expected)))


def test_ordinals_leave_with_their_order():
    levels, values, expected = ["S", "M", "L"], ["L", "S", None, "M"], [True, False, False, True]
    mined, typed = Rule((Interval("x", "S", None, levels),)), Rule.parse("x > S")
    assert in_sqlite(mined.to_sql(), "x", values) == expected
    text = pl.DataFrame({"x": values})
    for rule, frame in [(mined, text), (typed, text.cast(pl.Enum(levels)))]:
        assert frame.select(rule.to_expression()).to_series().to_list() == expected
    with pytest.raises(TypeError, match="cannot compare column"):
        text.filter(typed.to_expression())
    with pytest.raises(ValueError, match="does not know the order"):
        typed.to_sql()


def test_sql_needs_the_unit_of_a_typed_duration():
    rule = Rule.parse("x > 1min")
    assert rule.to_sql(duration_unit="s") == '"x" > 60'
    with pytest.raises(ValueError, match="duration_unit"):
        rule.to_sql()
