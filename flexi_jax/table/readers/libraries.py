"""Which library made a column, and which reader that calls for."""

from collections.abc import Callable, Mapping, Set
from typing import Any

import jax
import numpy as np

from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.phrases import keyword
from flexi_jax.table.column import Column
from flexi_jax.table.readers.numpy import read_numpy
from flexi_jax.table.readers.objects import read_list

FRAME_LIBRARIES = ("pandas", "polars", "pyarrow")


def read_column(name: str, values: Any) -> Column:
    """Reads any 1-D array, list or Series."""
    if isinstance(values, Column):
        return values
    try:
        return _reader(values)(name, values)
    except TypeError as error:
        raise TypeError(
            f"column {name!r} cannot be read: {error}; convert it, or leave it out with "
            f"{keyword('ignore', [name])}"
        ) from error


def _reader(values: Any) -> Callable[[str, Any], Column]:
    library = library_of(values)
    if library in FRAME_LIBRARIES and len(getattr(values, "shape", (0,))) != 1:
        raise TypeError("it is a table, not one value per row")
    if library == "pandas":
        from flexi_jax.table.readers.pandas import read_pandas

        return read_pandas
    if library == "polars":
        from flexi_jax.table.readers.polars import read_polars

        return read_polars
    if library == "pyarrow":
        from flexi_jax.table.readers.arrow import read_arrow

        return read_arrow
    if is_jax_array(values) and values.ndim == 1:  # of which other processes may hold rows
        return lambda name, array: read_numpy(name, np.asarray(DeviceColumn(array)))
    if hasattr(values, "__array__"):
        return lambda name, array: read_numpy(name, np.asanyarray(array))
    if is_sparse(values):
        return lambda name, array: read_numpy(name, array.toarray())
    if not is_column(values):
        raise TypeError(f"it is a {type(values).__name__}, not one value per row")
    return read_list


def library_of(thing: Any) -> str:
    """Found without importing any library."""
    packages = (cls.__module__.partition(".")[0] for cls in type(thing).__mro__)
    return next((package for package in packages if package in FRAME_LIBRARIES), "numpy")


def is_jax_array(values: Any) -> bool:
    return isinstance(values, jax.Array) and not isinstance(values, jax.core.Tracer)


def is_sparse(values: Any) -> bool:
    return hasattr(type(values), "tocsc")


def is_column(values: Any) -> bool:
    is_sized = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
    return is_sized and not isinstance(values, str | bytes | Mapping | Set)
