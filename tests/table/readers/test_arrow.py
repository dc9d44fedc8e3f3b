"""What only Arrow has: chunks with their own dictionaries, intervals and views."""

from datetime import datetime, timedelta
from itertools import permutations

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexi_jax import Rule
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.libraries import read_column
from tests.support.tables import coded


def chunked(dictionaries, ordered):
    """Each chunk holds each of its levels once, backwards, and a null."""
    chunks = [
        pa.DictionaryArray.from_arrays(
            pa.array([*reversed(range(len(levels))), None], pa.int8()),
            pa.array(levels, pa.string()),
            ordered=ordered,
        )
        for levels in dictionaries
    ]
    return pa.chunked_array(chunks)


@given(st.lists(st.lists(st.sampled_from("dacb"), unique=True), min_size=1, max_size=4))
def test_ordered_chunks_get_the_only_order_that_agrees_with_all(dictionaries):
    array = chunked(dictionaries, ordered=True)
    agreeing = [
        order
        for order in permutations(set().union(*dictionaries))
        if all([x for x in order if x in levels] == levels for levels in dictionaries)
    ]
    column = read_column("x", array)
    assert column.to_list() == array.to_pylist()
    if len(agreeing) == 1:
        assert (column.kind, column.levels, column.doubt) == ("ordinal", agreeing[0], None)
    else:
        assert (column.kind, column.doubt) == ("nominal", "chunks with no common order")


def test_an_unclear_order_is_doubted_until_the_caller_gives_one():
    array = chunked([["low", "high"], ["low", "mid"]], ordered=True)
    assert coded("x", array).doubt == "chunks with no common order"
    assert coded("x", array, nominal="x").doubt is None
    column = Table({"x": array}, ordinal={"x": ["low", "mid", "high"]}).column("x")
    assert (column.values.tolist(), column.doubt) == ([2, 0, -1, 1, 0, -1], None)
    assert Rule.parse("x in {low, mid}").mask({"x": array}).sum() == 3


@pytest.mark.parametrize(
    "dictionaries",
    [
        [[f"{chunk}-{level}" for level in range(100)] for chunk in "abc"],  # too many for int8
        [["a", None], ["b", "a"], ["b", "a"], [], ["a", "a"]],
    ],
)
def test_unordered_chunks_keep_their_values(dictionaries):
    array = chunked(dictionaries, ordered=False)
    for spelling in (array, array[1:], pd.Series(array, dtype=pd.ArrowDtype(array.type))):
        column = read_column("x", spelling)
        assert column.to_list() == array.to_pylist()[-len(spelling) :]
        assert list(column.levels) == sorted(set(column.to_list()) - {None})
    assert read_column("x", pa.chunked_array([], array.type)).is_empty


def intervals(*values):
    return pa.array(values, pa.month_day_nano_interval())


def test_intervals_are_durations_with_months_of_30_days():
    array = intervals((9, 9, 9000), (0, 1, -3600 * 10**9), None, (14, 2, 1000), (12_000, 0, 0))
    expected = [timedelta(hours=23), None, timedelta(422, 0, 1), timedelta(360_000)]
    for spelling in (array[1:], pa.chunked_array([array[1:2], array[2:]])):
        column = read_column("x", spelling)
        assert (column.kind, column.unit, column.to_list()) == ("duration", "us", expected)
    assert read_column("x", intervals((0, 1, 1))).values.tolist() == [86_400 * 10**9 + 1]
    assert read_column("x", intervals()).is_empty
    with pytest.raises(TypeError, match="64 bits"):
        read_column("x", intervals((12_000, 0, 1)))


def test_duckdb_intervals_compare_as_they_do_there():
    spans = "('1 month'), ('29 days 25 hours'), ('30 days'), ('-1 year'), ('1 year'), (NULL)"
    relation = duckdb.sql(f"select x::interval as x from (values {spans}) t(x)")
    theirs = [bool(x) for (x,) in relation.select("x > interval 30 days").fetchall()]
    assert Rule.parse("x > 30d").mask(relation).tolist() == theirs


def test_views():
    texts = ["b", None, "a string too long to be held inline", "b"]
    views = pa.array(texts, pa.string_view())
    encoded = pa.DictionaryArray.from_arrays([0, None, 2, 3], views)
    for spelling in (views, pa.chunked_array([views[:1], views[1:]]), encoded):
        assert read_column("x", spelling).to_list() == texts
    binary = pa.chunked_array([[b"a"], [None, b"b"]], pa.binary_view())
    assert read_column("x", binary).to_list() == [b"a", None, b"b"]


def test_periods_from_pandas_count_by_their_start():
    frame = pd.DataFrame({"x": pd.PeriodIndex(["2020-03", None], freq="M")})
    assert Table(pa.table(frame)).column("x").to_list() == [datetime(2020, 3, 1), None]


@pytest.mark.parametrize("where", ["true", "false"])
def test_a_duckdb_enum_keeps_its_order(where):
    sizes = "(values ('L'), ('S'), (NULL)) t(x)"
    relation = duckdb.sql(f"select x::enum('S', 'M', 'L') as x from {sizes} where {where}")
    theirs = [bool(x) for (x,) in relation.select("x > 'M'::enum('S', 'M', 'L')").fetchall()]
    assert Rule.parse("x > M").mask(relation).tolist() == theirs
