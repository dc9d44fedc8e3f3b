"""Columns from pandas."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexi_jax.table.column import Column, categorical_column
from flexi_jax.table.readers.factorize import text_column
from flexi_jax.table.readers.numpy import read_numpy
from flexi_jax.table.scalars import plain, zone_name


def read_pandas(name: str, values: Any) -> Column:
    """From a Series, an Index or an extension array."""
    array = getattr(values, "array", values)
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = dtype.categories
        if isinstance(categories, pd.PeriodIndex):
            categories = categories.to_timestamp()
        labels = categories.to_numpy(object).tolist()
        return categorical_column(name, array.codes, labels, bool(dtype.ordered))
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        from flexi_jax.table.readers.arrow import read_arrow

        column = read_arrow(name, array.__arrow_array__())
        return replace(column, written_in="ns") if column.kind == "duration" else column
    if isinstance(dtype, pd.DatetimeTZDtype):
        in_utc = read_numpy(name, np.asarray(array.tz_convert(None)))
        return replace(in_utc, zone=zone_name(dtype.tz))
    if isinstance(dtype, pd.PeriodDtype):
        return read_numpy(name, np.asarray(array.to_timestamp()))
    if isinstance(array, pd.arrays.IntegerArray | pd.arrays.FloatingArray | pd.arrays.BooleanArray):
        filled = array.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return read_numpy(name, filled, array.isna())
    array = np.asarray(array)
    return _read_unshared_text(name, array) or read_numpy(name, array)


def _read_unshared_text(name: str, array: np.ndarray) -> Column | None:
    """Strings that are each an object of their own, which pandas hashes faster than a dict."""
    head = array[:256]
    if array.dtype != object or 2 * len(set(map(id, head))) <= len(head):
        return None
    if pd.api.types.infer_dtype(array, skipna=True) != "string":
        return None
    codes, distinct = pd.factorize(array)
    known = codes >= 0
    if not (distinct[codes[known]] == array[known]).all():  # pandas stops at a NUL character
        return None
    return text_column(name, codes, distinct, lambda texts: list(map(plain, texts)))
