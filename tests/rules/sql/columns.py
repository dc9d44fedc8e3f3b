"""Values of each ordered type, and the engines that can store them."""

from datetime import UTC, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import strategies as st

from tests.support.strategies import INT64, MOMENTS, ZONE

ROUND = st.builds(lambda n, k: n / 10**k, st.integers(-(10**8), 10**8), st.integers(0, 12))
ORDERED = {
    pa.float64(): st.floats(allow_nan=False) | ROUND,
    pa.float32(): st.floats(allow_nan=False, width=32) | ROUND.map(lambda x: float(np.float32(x))),
    pa.int8(): st.integers(-128, 127),
    pa.int64(): INT64,
    pa.uint64(): st.integers(0, 2**64 - 1),
    pa.decimal128(9, 2): st.decimals(-1000, 1000, places=2),
    pa.decimal128(30, 20): st.decimals(-1000, 1000, places=20),
    pa.date32(): st.dates(),
    pa.timestamp("s"): st.datetimes().map(lambda t: t.replace(microsecond=0)),
    pa.timestamp("us"): st.datetimes(),
    pa.timestamp("ns"): st.integers(-9 * 10**18, 9 * 10**18),
    pa.timestamp("us", ZONE): MOMENTS.map(lambda t: t.replace(tzinfo=UTC)),
    pa.time64("us"): st.times(),
    pa.time64("ns"): st.integers(0, 86_400 * 10**9 - 1),
    pa.duration("us"): st.timedeltas(timedelta(-999), timedelta(999)),
}
NANOSECONDS = [pa.timestamp("ns"), pa.time64("ns")]
CANNOT_STORE = {
    "sqlite": [pa.uint64(), pa.decimal128(30, 20), *NANOSECONDS],
    "duckdb": [],
    "postgresql": NANOSECONDS,
}

on_every_type = pytest.mark.parametrize(
    ("engine", "dtype"),
    [(name, dtype) for name, out in CANNOT_STORE.items() for dtype in ORDERED if dtype not in out],
    indirect=["engine"],
    ids=str,
)


def as_typed(value, dtype):
    """As a person would write it: 0.1, and not the digits of the float32 nearest to that."""
    return float(str(np.float32(value))) if dtype == pa.float32() else value


def unit_for(engine, dtype):
    is_counted = engine.dialect == "sqlite" and pa.types.is_duration(dtype)
    return {"duration_unit": "us"} if is_counted else {}
