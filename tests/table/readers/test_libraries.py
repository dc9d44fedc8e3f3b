"""Every library gives the same typed columns."""

import pickle
import tracemalloc
import uuid
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.libraries import read_column

BERLIN = ZoneInfo("Europe/Berlin")
LONG = [Decimal(f"1234567890123456789012345678.{i}") for i in (2, 1)]
CONTENTS = [
    ("number", pa.float64(), [0.1, None, np.inf, -np.inf]),
    ("number", pa.int64(), [2**62 + 1, None, 2**62, -(2**63)]),
    ("number", pa.uint64(), [2**64 - 1, None, 2**64 - 2, 0]),
    ("decimal", pa.decimal128(18, 2), [Decimal("9007199254740993.01"), None, Decimal("-0.10")]),
    ("decimal", pa.decimal128(38, 1), [LONG[0], None, LONG[1]]),
    ("date", pa.date32(), [date(2020, 2, 29), None, date(1, 1, 1)]),
    ("datetime", pa.timestamp("us"), [datetime(2020, 1, 1, 0, 0, 0, 1), None]),
    ("datetime", pa.timestamp("us", "Europe/Berlin"), [datetime(2020, 7, 1, tzinfo=BERLIN), None]),
    ("time", pa.time64("us"), [time(23, 59, 59, 1), None, time(0)]),
    ("duration", pa.duration("us"), [timedelta(days=-1), None, timedelta(microseconds=1)]),
    ("nominal", pa.bool_(), [True, None, False]),
    ("nominal", pa.string(), ["b", None, "", "é", "a\0b", "a\0c", "b", "NaN"]),
    ("nominal", pa.binary(), [b"\xff", None, b"a"]),
]


typed = Column.to_list


@pytest.mark.parametrize(("kind", "dtype", "values"), CONTENTS, ids=lambda x: str(x)[:20])
def test_libraries_agree(kind, dtype, values):
    arrow = pa.array(values, dtype)
    spellings = [
        values,
        pd.Series(values, dtype=object),
        pd.Series(arrow, dtype=pd.ArrowDtype(dtype)),
        pl.Series(arrow),
        arrow,
        pa.chunked_array([arrow[:1], arrow[1:]]),
        pa.concat_arrays([arrow, arrow])[len(values) :],
    ]
    first = read_column("x", values)
    for spelling in spellings:
        column = read_column("x", spelling)
        assert (column.kind, typed(column)) == (kind, values)
        for field in ("levels", "unit", "zone", "scale", "ranked"):
            assert getattr(column, field) == getattr(first, field)
        np.testing.assert_array_equal(column.as_float(), first.as_float())
    order = np.argsort(first.values[first.present], kind="stable")
    known = [value for value in values if value is not None]
    assert [known[i] for i in order] == sorted(known)
    for nothing in (arrow[:0], arrow[1:2], pl.Series(arrow[:0]), pl.Series(arrow[1:2])):
        assert read_column("x", nothing).is_empty


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pd.array([2**64 - 1, None], "UInt64"), [2**64 - 1, None]),
        (pd.array([True, None], "boolean"), [True, None]),
        (pd.array([0.5, None], "Float32"), [0.5, None]),
        (pd.array(["a", None], "string[python]"), ["a", None]),
        (pd.Series(["a\0b", "a\0c", "\ud800"], dtype=object), ["a\0b", "a\0c", "\ud800"]),
        (pd.Categorical(pd.to_datetime(["2020-03-01", None])), [datetime(2020, 3, 1), None]),
        (pd.Series(["a", None], dtype="str"), ["a", None]),
        (pd.Series([1.0, np.nan], dtype="Sparse[float]"), [1, None]),
        (pd.PeriodIndex(["2020-03", None], freq="M"), [datetime(2020, 3, 1), None]),
        (pd.to_datetime(["2020-03-01", None], utc=True), [datetime(2020, 3, 1, tzinfo=UTC), None]),
        (pd.cut([1, 9], [0, 5]), ["(0, 5]", None]),
        (pl.Series([1.0, np.nan, None]), [1, None, None]),
        (pl.Series([2**100, None], dtype=pl.Int128), [2**100, None]),
        (pl.Series(["b", None, "a"], dtype=pl.Categorical), ["b", None, "a"]),
        (pa.array(["b", None], pa.string_view()), ["b", None]),
        (pa.array([1], pa.time32("s")), [time(0, 0, 1)]),
        (np.ma.array([1, 2], mask=[0, 1]), [1, None]),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), [1, None]),
        (np.ma.array(["a", "b"], mask=[0, 1]), ["a", None]),
        (np.array(["a", None], np.dtypes.StringDType(na_object=None)), ["a", None]),
        (np.array(["2020-03", "NaT"], "M8[M]"), [date(2020, 3, 1), None]),
        (np.array([3], "m8[15m]"), [timedelta(minutes=45)]),
        (np.array([1, 2], ">i4"), [1, 2]),
        (np.array([0.5, np.nan], np.float16), [0.5, None]),
        (np.array([0.5, np.nan], np.longdouble), [0.5, None]),
        (jnp.asarray(np.array([0.5, np.nan], jnp.bfloat16)), [0.5, None]),
        ([np.int8(1), 2.5, np.float32("nan")], [1, 2.5, None]),
        ([2**53 + 1, 0.5], [2**53 + 1, Decimal("0.5")]),
        (
            [date(2020, 1, 1), pd.Timestamp(2020, 1, 2, 3)],
            [datetime(2020, 1, 1), datetime(2020, 1, 2, 3)],
        ),
        ([uuid.UUID(int=0)], [str(uuid.UUID(int=0))]),
        (range(2), [0, 1]),
    ],
)
def test_special_types(values, expected):
    assert typed(read_column("x", values)) == expected


@pytest.mark.parametrize("value", [1, "a", date(2020, 1, 1), True])
def test_every_spelling_of_missing(value):
    blanks = [None, np.nan, pd.NA, pd.NaT, np.datetime64("NaT", "s"), Decimal("NaN"), np.ma.masked]
    assert typed(read_column("x", [value, *blanks])) == [value] + [None] * len(blanks)


def test_mixed_objects_keep_their_types():
    column = read_column("x", ["1", 1, True, 1.0])
    assert [type(level) for level in column.levels] == [bool, float, str]
    assert column.values.tolist() == [2, 1, 0, 1]


def test_ordered_categories_are_ordinal_and_keep_unused_levels():
    levels, values = ["S", "M", "L"], ["L", None, "S"]
    ordered = pd.Categorical(values, levels, ordered=True)
    for spelling in (ordered, pa.array(ordered), pl.Series(values, dtype=pl.Enum(levels))):
        column = read_column("x", spelling)
        assert (column.kind, column.levels) == ("ordinal", tuple(levels))
        assert column.values.tolist() == [2, -1, 0]
    assert read_column("x", pd.Categorical(values, levels)).levels == ("L", "S")


@given(st.lists(st.text("abé", max_size=9), min_size=1))
def test_text_codes_match_sorting(texts):
    levels, codes = np.unique(texts, return_inverse=True)
    for spelling in (np.array(texts), np.array(texts, object), pl.Series(texts), pa.array(texts)):
        column = read_column("x", spelling)
        assert list(column.levels) == levels.tolist()
        assert column.values.tolist() == codes.tolist()


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pl.Series, pa.array])
def test_free_text_and_many_levels(make):
    texts = [f"note {i * 7919 % 5000}" for i in range(5000)]
    column = read_column("x", make(texts))
    levels = pickle.loads(pickle.dumps(column)).levels
    assert [levels[code] for code in column.values] == texts
    assert column.levels[-1] == levels[-1]
    assert list(read_column("x", make(texts * 2)).levels) == sorted(texts)


def test_floats_are_neither_copied_nor_masked():
    array = np.random.default_rng(0).random((200_000, 2))
    frame = pd.DataFrame(array, columns=["x0", "x1"])
    for data in (array, frame, pl.from_pandas(frame), pa.table(frame)):
        table = Table(data)
        table.column("x0")
        tracemalloc.start()
        column = table.column("x1")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 100_000
        assert column.missing is None
        np.testing.assert_array_equal(column.values, array[:, 1])
