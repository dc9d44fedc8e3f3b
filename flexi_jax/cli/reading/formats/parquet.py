"""Parquet files, which keep their own types. Those that Arrow's reader drops are put back."""

import base64
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import TEXT
from flexi_jax.cli.reading.values.columns import type_columns
from flexi_jax.table.readers.arrow import DAYS_PER_MONTH, fixed_width
from flexi_jax.table.scalars import DAY

_INTERVAL = np.dtype([("months", "<i4"), ("days", "<i4"), ("milliseconds", "<i4")])
_REACH_OF_NANOSECONDS = 2**63 // 1000  # in microseconds around 1970: the years 1677 to 2262


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15")


def read_parquet(content: bytes, options: ReadOptions) -> pd.DataFrame:
    try:
        table = _read_columns(content)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged: {error}") from error
    if options.numeric:
        options.check_names(table)
        names = [
            x for x in table if x in options.numeric and not pd.api.types.is_numeric_dtype(table[x])
        ]
        text = table[names].astype(TEXT).fillna("").set_axis(table.index + 1)
        numbers = type_columns(text, replace(options, numeric=names), None, ())
        table[names] = numbers.set_axis(table.index)
    return table


def _read_columns(content: bytes) -> pd.DataFrame:
    # pandas tells Arrow of its periods and intervals only when it first converts some.
    pa.array(pd.PeriodIndex([], freq="D").array)
    # In nanoseconds, which is the default, Spark's 9999-12-31 would wrap around to 1816.
    file = pq.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
    stored, declared = file.read(), {column.path: column for column in file.schema}
    for place, (name, values) in enumerate(zip(stored.column_names, stored.columns, strict=True)):
        if name in declared:  # the parts of a nested column have longer paths
            stored = stored.set_column(place, name, _as_declared(values, declared[name], content))
    row_labels = [name for name in stored.column_names if name.startswith("__index_level_")]
    table = stored.drop_columns(row_labels).to_pandas(ignore_metadata=True, types_mapper=_dtype)
    for name, is_ordered in _categories(file).items():
        if name in table and not isinstance(table[name].dtype, pd.CategoricalDtype):
            table[name] = pd.Categorical(table[name], ordered=is_ordered)
    return table


def _dtype(kind: pa.DataType) -> pd.ArrowDtype | None:
    """Arrow's own types keep 64-bit integers exact beside nulls. None leaves it to pandas."""
    is_of_pandas = getattr(kind, "extension_name", "").startswith("pandas.")
    return None if is_of_pandas or pa.types.is_dictionary(kind) else pd.ArrowDtype(kind)


def _as_declared(values: pa.ChunkedArray, column: pq.ColumnSchema, content: bytes) -> pa.Array:
    if column.converted_type == "INTERVAL":
        return _as_durations(values.combine_chunks())
    if column.converted_type == "ENUM":
        return values.cast(pa.string())
    if column.physical_type == "INT96":
        farthest = pc.max(pc.abs(values.cast(pa.int64()))).as_py() or 0
        if farthest < _REACH_OF_NANOSECONDS:
            return pq.ParquetFile(pa.BufferReader(content)).read([column.path]).column(0)
    return values


def _as_durations(intervals: pa.Array) -> pa.Array:
    parts = fixed_width(intervals, _INTERVAL)
    days = parts["months"].astype(np.int64) * DAYS_PER_MONTH + parts["days"]
    missing = intervals.is_null().to_numpy(zero_copy_only=False)
    milliseconds = days * DAY * 1000 + parts["milliseconds"].astype(np.uint32)
    return pa.array(milliseconds, pa.duration("ms"), mask=missing)


def _categories(file: pq.ParquetFile) -> dict[str, bool]:
    """The columns that were written as categories, and whether each has an order.

    Only categories of text come back as such. The writer's own schema tells of the others.
    """
    if schema := (file.metadata.metadata or {}).get(b"ARROW:schema"):
        fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(schema)))
        return {x.name: x.type.ordered for x in fields if pa.types.is_dictionary(x.type)}
    columns = (file.schema_arrow.pandas_metadata or {}).get("columns", ())
    categorical = (x for x in columns if x["pandas_type"] == "categorical")
    return {x["name"]: x["metadata"]["ordered"] for x in categorical}
