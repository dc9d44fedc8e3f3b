"""Columns from NumPy arrays, which the other readers also end in."""

from typing import Annotated, Any

import numpy as np

from flexi_jax.table.column import Column, Mask, categorical_column, empty_column, if_any
from flexi_jax.table.readers.factorize import group_strings, text_column
from flexi_jax.table.readers.objects import read_list, read_objects
from flexi_jax.table.scalars import numpy_time_type

_NOT_A_TIME = np.iinfo(np.int64).min


def read_numpy(name: str, array: Annotated[np.ndarray, "m"], missing: Mask | None = None) -> Column:
    """`missing` marks further rows as missing, whatever the array holds there."""
    if array.ndim != 1:
        raise TypeError(f"it has the shape {array.shape}, not one value per row")
    if array.dtype.names:
        raise TypeError("its values are records")
    if isinstance(array, np.ma.MaskedArray):
        array, missing = array.data, np.ma.getmaskarray(array)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    missing = if_any(missing)
    match array.dtype.kind:
        case "i" | "u":
            return Column(name, "number", array, missing)
        case "f" if array.itemsize <= 8:
            return _read_floats(name, array, missing)
        case "b":
            codes = _blanked(array.astype(np.int8), missing, -1)
            return categorical_column(name, codes, (False, True), ordered=False)
        case "M" | "m":
            return _read_times(name, array, missing)
        case "U" | "S" if missing is None and array.itemsize:
            codes, examples = group_strings(array)
            return text_column(name, codes, array[examples], np.ndarray.tolist)
        case "f":  # long doubles
            return read_list(name, _blanked(np.array(list(array), object), missing, None))
        case "O" | "T" | "U" | "S":
            return read_objects(name, _blanked(array.astype(object, copy=False), missing, None))
        case "V" if np.can_cast(array.dtype, np.float32):  # bfloat16 and JAX's other small types
            return _read_floats(name, array, missing)
    if missing is not None and missing.all():
        return empty_column(name, len(array))
    raise TypeError(f"values of type {array.dtype} cannot be compared")


def _blanked(array: np.ndarray, missing: Mask | None, blank: Any) -> np.ndarray:
    return array if missing is None else np.where(missing, blank, array)


def _read_floats(name: str, array: np.ndarray, missing: Mask | None) -> Column:
    if array.itemsize < 4:
        array = array.astype(np.float32)
    array = _blanked(array, missing, np.nan)
    has_nan = len(array) > 0 and np.isnan(array.min())  # one pass, and no mask unless needed
    return Column(name, "number", array, np.isnan(array) if has_nan else None)


def _read_times(name: str, array: np.ndarray, missing: Mask | None) -> Column:
    kind: Any
    kind, unit = numpy_time_type(array.dtype)
    ticks = array.astype(f"{array.dtype.kind}8[{unit}]", copy=False).view(np.int64)
    if len(ticks) and ticks.min() == _NOT_A_TIME:
        missing = _blanked(ticks == _NOT_A_TIME, missing, True)
    return Column(name, kind, ticks, missing, unit=unit)
