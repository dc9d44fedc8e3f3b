"""Any kind of table behind one interface that reads a column at a time."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flexi_jax.checks import listed, suggestion
from flexi_jax.table.column import Column
from flexi_jax.table.readers.numpy import read_numpy
from flexi_jax.table.readers.objects import read_list
from flexi_jax.table.scalars import level_key, plain

_FRAME_LIBRARIES = ("pandas", "polars", "pyarrow")


class Table:
    """A pandas, Polars or Arrow table, a dict of columns, or a 2-D or structured array.

    Args:
        nominal: columns whose values are labels without an order, such as postcodes.
        ordinal: for each such column, its levels from lowest to highest.
    """

    def __init__(self, data: Any, *, nominal: Any = (), ordinal: Mapping | None = None) -> None:
        self.library, labels, self.n_rows, self._fetch = _open(data)
        self.names = [str(label) for label in labels]
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise ValueError(f"column names are repeated: {listed(repeated)}; rename the columns")
        self._places = {name: place for place, name in enumerate(self.names)}
        self._lock = threading.Lock()
        if isinstance(nominal, str) or not isinstance(nominal, Iterable):
            nominal = () if nominal is None else [nominal]
        self.nominal = frozenset(self.resolve(name, "nominal column") for name in nominal)
        if ordinal is not None and not isinstance(ordinal, Mapping):
            raise TypeError("ordinal must be a dict such as {'size': ['S', 'M', 'L']}")
        self.ordinal = {
            self.resolve(name, "ordinal column"): _checked_levels(name, levels)
            for name, levels in (ordinal or {}).items()
        }
        if both := sorted(self.nominal & self.ordinal.keys()):
            raise ValueError(f"{listed(both)} cannot be both nominal and ordinal; choose one")

    def resolve(self, name: Any, role: str = "column") -> str:
        """The name under which the table knows a caller's column label."""
        if str(name) in self._places:
            return str(name)
        remedy = suggestion(name, self.names) if self.names else "it has no columns"
        raise ValueError(f"the {role} {name!r} is not in the table; {remedy}")

    def column(self, name: Any) -> Column:
        name = self.resolve(name)
        with self._lock:  # frames fill caches as they are indexed
            values = self._fetch(self._places[name])
        column = read_column(name, values)
        if name in self.ordinal:
            return _as_ordinal(column, self.ordinal[name])
        return column.as_nominal() if name in self.nominal else column


def read_column(name: str, values: Any) -> Column:
    """Reads any 1-D array, list or Series."""
    try:
        return _reader(values)(name, values)
    except TypeError as error:
        raise TypeError(
            f"column {name!r} cannot be read: {error}; convert it, or leave it out with "
            f"ignore=[{name!r}]"
        ) from error


def _reader(values: Any) -> Callable[[str, Any], Column]:
    library = _library(values)
    if library in _FRAME_LIBRARIES and len(getattr(values, "shape", (0,))) != 1:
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
    if hasattr(values, "__array__"):
        return lambda name, array: read_numpy(name, np.asanyarray(array))
    if not _is_column(values):
        raise TypeError(f"it is a {type(values).__name__}, not one value per row")
    return read_list


def _library(thing: Any) -> str:
    """Which library made the thing, found without importing any."""
    packages = (cls.__module__.partition(".")[0] for cls in type(thing).__mro__)
    return next((package for package in packages if package in _FRAME_LIBRARIES), "numpy")


def _is_column(values: Any) -> bool:
    is_sized = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
    return is_sized and not isinstance(values, str | bytes | Mapping | Set)


class _Source(NamedTuple):
    library: str
    labels: Sequence
    n_rows: int
    fetch: Callable[[int], Any]


def _open(data: Any) -> _Source:
    library = _library(data)
    if library == "pandas" and getattr(data, "ndim", 0) == 2:
        labels = list(data.columns)
        return _Source(library, labels, len(data), lambda i: data[labels[i]])
    if library == "polars" and hasattr(data, "to_series"):
        return _Source(library, data.columns, len(data), data.to_series)
    if library == "pyarrow" and hasattr(data, "column_names"):
        return _Source(library, data.column_names, data.num_rows, data.column)
    if isinstance(data, Mapping):
        return _open_mapping(data)
    if isinstance(data, list | tuple):
        return _open_array(np.array(data, object))
    if hasattr(data, "__array__") and not hasattr(data, "columns"):
        return _open_array(data if np.ma.isMaskedArray(data) else np.asarray(data))
    return _open(_collected(data))


def _open_mapping(data: Mapping) -> _Source:
    labels, columns = list(data), list(data.values())
    for label, values in zip(labels, columns, strict=True):
        if not _is_column(values):
            raise TypeError(
                f"column {label!r} is a {type(values).__name__}; pass a list or an array with "
                "one value per row"
            )
        if len(values) != len(columns[0]):
            raise ValueError(
                f"column {label!r} has {len(values):,} rows but {labels[0]!r} has "
                f"{len(columns[0]):,}; all columns need the same length"
            )
    return _Source("numpy", labels, len(columns[0]) if columns else 0, columns.__getitem__)


def _open_array(array: np.ndarray) -> _Source:
    if (fields := array.dtype.names) and array.ndim == 1:
        return _Source("numpy", fields, len(array), lambda i: array[fields[i]])
    if array.ndim != 2:
        raise ValueError(
            f"data has the shape {array.shape}; pass a data frame, a dict of columns, or a 2-D "
            "array of rows by columns"
        )
    labels = [f"x{i}" for i in range(array.shape[1])]
    return _Source("numpy", labels, len(array), lambda i: array[:, i])


def _collected(data: Any) -> Any:
    """A lazy frame, or one of another library, as a frame that has a reader."""
    import narwhals as nw

    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "data must be a pandas, Polars or Arrow table, a dict of columns or a dense 2-D "
            f"array, not a {type(data).__name__}"
        )
    native = frame.to_native()
    return native if _library(native) in _FRAME_LIBRARIES else frame.to_arrow()


def _checked_levels(name: Any, levels: Any) -> tuple:
    if not _is_column(levels):
        raise TypeError(f"ordinal[{name!r}] must list the levels in order, not be {levels!r}")
    levels = tuple(map(plain, levels.to_pylist() if hasattr(levels, "to_pylist") else levels))
    if None in levels:
        raise ValueError(f"ordinal[{name!r}] lists a missing value, which has no rank; remove it")
    if len(set(map(level_key, levels))) < len(levels):
        raise ValueError(f"ordinal[{name!r}] repeats a level; list each once")
    return levels


def _as_ordinal(column: Column, levels: tuple) -> Column:
    labelled = column.as_nominal()
    known = set(map(level_key, levels))
    if unlisted := [level for level in labelled.levels if level_key(level) not in known]:
        raise ValueError(
            f"column {column.name!r} holds {listed(unlisted)}, which ordinal[{column.name!r}] "
            "does not list; add every value to the levels"
        )
    if column.has_levels:
        table_knows = column.ordered and tuple(column.levels) == levels
    else:
        table_knows = sorted(levels, key=level_key) == list(levels)
    return replace(labelled.with_levels(levels), kind="ordinal", declared=not table_knows)
