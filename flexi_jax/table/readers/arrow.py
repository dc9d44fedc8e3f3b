"""Columns from Arrow."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, types

from flexi_jax.table.column import Column, Mask, categorical_column, empty_column
from flexi_jax.table.readers.factorize import text_column
from flexi_jax.table.readers.numpy import read_numpy
from flexi_jax.table.readers.objects import read_list
from flexi_jax.table.scalars import DAY, level_key, zone_name

_INTERVAL = np.dtype([("months", np.int32), ("days", np.int32), ("nanoseconds", np.int64)])
DAYS_PER_MONTH = 30  # as DuckDB and PostgreSQL compare intervals


def read_arrow(name: str, array: Any) -> Column:
    """From an Array or a ChunkedArray."""
    dtype = array.type
    if types.is_null(dtype):
        return empty_column(name, len(array))
    if types.is_string_view(dtype):
        try:
            return read_arrow(name, array.cast(pa.large_string()))
        except pa.ArrowNotImplementedError:  # before pyarrow 18
            return read_list(name, array.to_pylist())
    if types.is_string(dtype) or types.is_large_string(dtype):
        encoded = _whole(array.cast(pa.large_string()).dictionary_encode())
        return text_column(name, _codes(encoded), encoded.dictionary, pa.Array.to_pylist)
    if types.is_dictionary(dtype):
        return _read_dictionaries(name, getattr(array, "chunks", None) or [_whole(array)])
    array = _whole(array)
    if types.is_run_end_encoded(dtype):
        return read_arrow(name, compute.run_end_decode(array))
    if dtype == pa.month_day_nano_interval():
        return _read_intervals(name, array)
    if getattr(dtype, "extension_name", None) == "pandas.period":
        return read_numpy(name, array.to_pandas().dt.to_timestamp().to_numpy())
    if types.is_nested(dtype) or types.is_interval(dtype):
        raise TypeError(f"values of type {dtype} cannot be compared")
    if types.is_floating(dtype):
        return read_numpy(name, array.to_numpy(zero_copy_only=False))
    if types.is_integer(dtype) or types.is_boolean(dtype):
        filled = array.fill_null(pa.scalar(0).cast(dtype)) if array.null_count else array
        return read_numpy(name, filled.to_numpy(zero_copy_only=False), _nulls(array))
    if types.is_time(dtype):
        ticks = read_arrow(name, array.cast(pa.time64("ns")).view(pa.int64()))
        return replace(ticks, kind="time", unit="ns")
    if types.is_temporal(dtype):
        array = array.cast(pa.date32()) if types.is_date(dtype) else array
        column = read_numpy(name, array.to_numpy(zero_copy_only=False))
        return replace(column, zone=zone_name(getattr(dtype, "tz", None)))
    if types.is_decimal128(dtype) and len(array) and (short := _short_decimals(name, array)):
        return short
    return read_list(name, array.to_pylist())


def from_duckdb(relation: Any) -> pa.Table:
    """All its rows at once."""
    table = relation.to_arrow_table()
    for place, field in enumerate(table.schema):
        table = table.set_column(place, field.name, with_order(table.column(place)))
    return table


def with_order(column: Any) -> Any:
    """DuckDB hands over each ENUM as a dictionary in the right order, but not marked as ordered."""
    if not isinstance(column, pa.ChunkedArray) or not types.is_dictionary(column.type):
        return column
    ordered = pa.dictionary(column.type.index_type, column.type.value_type, ordered=True)
    chunks = [
        pa.DictionaryArray.from_arrays(x.indices, x.dictionary, ordered=True) for x in column.chunks
    ]
    return pa.chunked_array(chunks, ordered)


def _whole(array: Any) -> Any:
    if not isinstance(array, pa.ChunkedArray):
        return array
    if not array.num_chunks:  # which pyarrow 16 cannot combine for every type
        return pa.nulls(0, array.type)
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


def _nulls(array: Any) -> Mask | None:
    return array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None


def _codes(encoded: Any) -> np.ndarray:
    indices = encoded.indices.cast(pa.int32())
    return (indices.fill_null(-1) if indices.null_count else indices).to_numpy()


def _read_dictionaries(name: str, chunks: list) -> Column:
    """Each chunk has its own dictionary. Arrow's own merging loses their order, or overflows."""
    dictionaries: list[list] = []
    parts, start, latest = [], 0, None
    for chunk in chunks:
        if latest is None or not chunk.dictionary.equals(latest):
            start += len(dictionaries[-1]) if dictionaries else 0
            latest = chunk.dictionary
            dictionaries.append(read_arrow(name, latest).to_list())
        own = _codes(chunk)
        parts.append(np.where(own < 0, own, own + start) if start else own)
    codes = np.concatenate(parts)
    categories = [label for dictionary in dictionaries for label in dictionary]
    if not chunks[0].type.ordered or len(dictionaries) == 1:
        return categorical_column(name, codes, categories, chunks[0].type.ordered)
    column = categorical_column(name, codes, categories, ordered=False)
    if (levels := _common_order(dictionaries)) is None:
        return replace(column, doubt="chunks with no common order")
    return replace(column.with_levels(levels), kind="ordinal", categorical=False)


def _common_order(dictionaries: list[list]) -> list | None:
    """The order of all levels that agrees with each dictionary, if there is exactly one."""
    labels: dict[Any, Any] = {}
    steps: set[tuple] = set()
    for dictionary in dictionaries:
        own = {level_key(label): label for label in dictionary if label is not None}
        labels |= own
        steps.update(pairwise(own))
    sorter: TopologicalSorter = TopologicalSorter(dict.fromkeys(labels, ()))
    for lower, higher in steps:
        sorter.add(higher, lower)
    try:
        order = list(sorter.static_order())
    except CycleError:
        return None
    return [labels[key] for key in order] if steps.issuperset(pairwise(order)) else None


def _read_intervals(name: str, array: Any) -> Column:
    """As durations, in microseconds unless some need nanoseconds."""
    missing, parts = _nulls(array), fixed_width(array, _INTERVAL)
    if missing is not None:
        parts = np.where(missing, np.zeros((), _INTERVAL), parts)
    unit, tick = ("ns", 1) if (parts["nanoseconds"] % 1000).any() else ("us", 1000)
    days = parts["months"].astype(np.int64) * DAYS_PER_MONTH + parts["days"]
    per_day, rest = DAY * 10**9 // tick, parts["nanoseconds"] // tick
    if (np.abs(days * float(per_day) + rest) >= 0.999 * 2**63).any():
        raise TypeError("no one unit of time holds all its values in 64 bits")
    return Column(name, "duration", days * per_day + rest, missing, unit=unit)


def fixed_width(array: Any, dtype: np.dtype) -> np.ndarray:
    """The array's own memory, whatever it holds in missing rows."""
    buffer = array.buffers()[1] if len(array) else bytes(dtype.itemsize * array.offset)
    return np.frombuffer(buffer, dtype, len(array), dtype.itemsize * array.offset)


def _short_decimals(name: str, array: Any) -> Column | None:
    """The low halves of 128-bit decimals, if the high halves hold nothing but the sign."""
    (low, high), missing = fixed_width(array, np.dtype((np.int64, 2))).T, _nulls(array)
    fits = high == low >> 63
    if not (fits if missing is None else fits | missing).all():
        return None
    return Column(name, "decimal", low, missing, scale=array.type.scale)
