"""Columns from Arrow."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from flexi_jax.table.column import Column, Mask, categorical_column, empty_column
from flexi_jax.table.readers.factorize import text_column
from flexi_jax.table.readers.numpy import read_numpy
from flexi_jax.table.readers.objects import read_list
from flexi_jax.table.scalars import zone_name


def read_arrow(name: str, array: Any) -> Column:
    """From an Array or a ChunkedArray."""
    dtype = array.type
    if types.is_null(dtype):
        return empty_column(name, len(array))
    if dtype in (pa.string(), pa.large_string(), pa.string_view()):
        encoded = _whole(array.cast(pa.large_string()).dictionary_encode())
        return text_column(name, _codes(encoded), encoded.dictionary, pa.Array.to_pylist)
    array = _whole(array)
    if types.is_dictionary(dtype):
        categories = read_arrow(name, array.dictionary).to_list()
        return categorical_column(name, _codes(array), categories, dtype.ordered)
    if types.is_run_end_encoded(dtype):
        from pyarrow import compute

        return read_arrow(name, compute.run_end_decode(array))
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


def _whole(array: Any) -> Any:
    if not isinstance(array, pa.ChunkedArray):
        return array
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


def _nulls(array: Any) -> Mask | None:
    return array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None


def _codes(encoded: Any) -> np.ndarray:
    indices = encoded.indices.cast(pa.int32())
    return (indices.fill_null(-1) if indices.null_count else indices).to_numpy()


def _short_decimals(name: str, array: Any) -> Column | None:
    """The low halves of 128-bit decimals, if the high halves hold nothing but the sign."""
    halves = np.frombuffer(array.buffers()[1], np.int64, 2 * len(array), 16 * array.offset)
    low, high, missing = halves[0::2], halves[1::2], _nulls(array)
    fits = high == low >> 63
    if not (fits if missing is None else fits | missing).all():
        return None
    return Column(name, "decimal", low, missing, scale=array.type.scale)
