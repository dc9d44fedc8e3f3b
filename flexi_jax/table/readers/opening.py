"""Which kind of table a caller has passed, and how to open it."""

import os
import threading
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np

from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.table.readers.libraries import (
    FRAME_LIBRARIES,
    is_column,
    is_jax_array,
    is_sparse,
    library_of,
)
from flexi_jax.table.readers.opened import Opened as Opened
from flexi_jax.table.readers.spool import open_lazy_frame


def open_table(data: Any) -> Opened:
    if isinstance(data, Opened):
        return data
    library = library_of(data)
    if library == "pandas" and getattr(data, "ndim", 0) == 2:
        return _open_pandas(data)
    if library == "polars" and hasattr(data, "to_series"):
        return Opened(library, data.columns, len(data), data.to_series)
    if library == "pyarrow" and hasattr(data, "column_names"):
        return Opened(library, data.column_names, data.num_rows, data.column)
    if opened := _open_source(data, library):
        return opened
    if is_sparse(data):  # before mappings, as one of SciPy's formats is a dict
        return _open_sparse(data)
    if isinstance(data, Mapping):
        return _open_mapping(data)
    if isinstance(data, list | tuple):
        return _open_array(np.array(data, object))
    if is_jax_array(data):
        labels = _numbered(data.shape)
        columns = [DeviceColumn(data, place) for place in range(len(labels))]
        return _open_columns(labels, columns, len(columns[0]) if columns else len(data))
    if hasattr(data, "__array__") and not hasattr(data, "columns"):
        return _open_array(data if np.ma.isMaskedArray(data) else np.asarray(data))
    return open_table(_collected(data))


def _open_source(data: Any, library: str) -> Opened | None:
    """Files, streams and queries, which may be larger than memory."""
    if library == "polars" and hasattr(data, "collect_schema") and hasattr(data, "collect"):
        return open_lazy_frame(data)
    is_query = hasattr(type(data), "to_arrow_table")  # DuckDB's
    if is_query or (library == "pyarrow" and hasattr(data, "read_all")):
        from flexi_jax.table.readers.batches import open_duckdb, open_stream

        return open_duckdb(data) if is_query else open_stream(data)
    paths = data if isinstance(data, list | tuple) else [data]
    is_dataset = library == "pyarrow" and hasattr(data, "count_rows")
    if not is_dataset and not (paths and all(map(_is_path, paths))):
        return None
    if not find_spec("pyarrow"):
        raise ValueError("reading Parquet files needs pyarrow; install it")
    from flexi_jax.table.readers.parquet import open_dataset, open_paths

    return open_dataset(data) if is_dataset else open_paths(paths)


def _is_path(data: Any) -> bool:
    if isinstance(data, str):
        return data.endswith((".parquet", os.sep)) or os.path.exists(data)  # noqa: PTH110
    return isinstance(data, os.PathLike)


def _open_pandas(frame: Any) -> Opened:
    labels, lock = frame.columns.tolist(), threading.Lock()

    def fetch(place: int) -> Any:
        with lock:  # a frame fills caches as it is indexed
            # By label is quicker, but pandas takes some tuples for a group of columns.
            return frame[labels[place]] if isinstance(labels[place], str) else frame.iloc[:, place]

    return Opened("pandas", labels, len(frame), fetch, row_labels=frame.index)


def _open_mapping(data: Mapping) -> Opened:
    labels, lengths = list(data), []
    columns: list = [
        DeviceColumn(x) if is_jax_array(x) and x.ndim == 1 else x for x in data.values()
    ]
    for label, values in zip(labels, columns, strict=True):
        if not is_column(values):
            raise TypeError(
                f"column {label!r} is a {type(values).__name__}; pass a list or an array with "
                "one value per row"
            )
        lengths.append(values.shape[0] if is_sparse(values) else len(values))
        if lengths[-1] != lengths[0]:
            raise ValueError(
                f"column {label!r} has {lengths[-1]:,} rows but {labels[0]!r} has "
                f"{lengths[0]:,}; all columns need the same length"
            )
    index = next((values.index for values in columns if hasattr(values, "iloc")), None)
    return _open_columns(labels, columns, max(lengths, default=0))._replace(row_labels=index)


def _open_columns(labels: list, columns: list, n_rows: int) -> Opened:
    numeric = {i: x for i, x in enumerate(columns) if isinstance(x, DeviceColumn) and x.is_numeric}
    return Opened("numpy", labels, n_rows, columns.__getitem__, on_device=numeric)


def _open_array(array: np.ndarray) -> Opened:
    if (fields := array.dtype.names) and array.ndim == 1:
        return Opened("numpy", fields, len(array), lambda i: array[fields[i]])
    return Opened("numpy", _numbered(array.shape), len(array), lambda i: array[:, i])


def _open_sparse(matrix: Any) -> Opened:
    """Only the column that is being read is dense."""
    labels, by_column = _numbered(matrix.shape), matrix.tocsc()
    return Opened("numpy", labels, matrix.shape[0], lambda i: by_column[:, [i]].toarray()[:, 0])


def _numbered(shape: tuple[int, ...]) -> list[str]:
    if len(shape) != 2:
        raise ValueError(
            f"data has the shape {shape}; pass a data frame, a dict of columns, or a 2-D "
            "array of rows by columns"
        )
    return [f"x{i}" for i in range(shape[1])]


def _collected(data: Any) -> Any:
    """A lazy frame, or one of another library, as a frame that has a reader."""
    import narwhals as nw

    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "data must be a pandas, Polars or Arrow table, a dict of columns, a 2-D array or the "
            f"path of Parquet files that exist, not a {type(data).__name__}"
        )
    native = frame.to_native()
    return native if library_of(native) in FRAME_LIBRARIES else frame.to_arrow()
