"""A Parquet file's columns are read as its writer's own table would be."""

import subprocess
import sys
from datetime import datetime, timedelta

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import flexi_jax as fx
from flexi_jax.cli.reading import ReadOptions, read_table


def test_spark_timestamps_keep_their_years_and_their_nanoseconds(read):
    far = [datetime(1, 1, 1), None, datetime(9999, 12, 31, 23, 59, 59, 999_999)]
    fine = [pd.Timestamp(1), None, pd.Timestamp(2)]
    table = pa.table({"far": far, "fine": pa.array(fine, pa.timestamp("ns"))})
    file = pa.BufferOutputStream()
    pq.write_table(table, file, flavor="spark", store_schema=False)
    assert read(file.getvalue().to_pybytes()) == {"far": far, "fine": fine}


def test_intervals_are_durations(read, tmp_path):
    spans = "('1 month 2 days 3.5 seconds'), (NULL), ('1000 hours')"
    path = tmp_path / "t.parquet"
    duckdb.sql(f"SELECT x::INTERVAL AS x FROM (VALUES {spans}) t(x)").write_parquet(str(path))
    assert read(path.read_bytes()) == {"x": [timedelta(32, 3.5), None, timedelta(hours=1000)]}


def test_categories_of_any_type_stay_categories(tmp_path):
    frame = pd.DataFrame(
        {
            "codes": pd.Categorical([2**60 + 1, None, 2**60]),
            "grades": pd.Categorical([3, 1, 2], ordered=True),
            "doses": pd.Categorical([0.5, 1.5, None]),
            "days": pd.Categorical(pd.to_datetime(["2024-01-02", "2024-01-01", None])),
            "sizes": pd.Categorical(["L", "S", None], ["S", "L"], ordered=True),
        }
    )
    frame.to_parquet(tmp_path / "t")
    table = read_table(str(tmp_path / "t"), ReadOptions())
    assert fx.describe(table).columns == fx.describe(frame).columns


def test_periods_and_intervals_of_pandas_in_a_process_that_has_written_none(tmp_path):
    months, bands = pd.period_range("2024-01", periods=3, freq="M"), pd.interval_range(0, 3)
    frame = pd.DataFrame({"month": months, "band": bands})
    frame.to_parquet(tmp_path / "t")
    command = [sys.executable, "-m", "flexi_jax", "describe", tmp_path / "t", "--min-support=1"]
    assert subprocess.check_output(command, text=True) == f"{fx.describe(frame, min_support=1)}\n"
