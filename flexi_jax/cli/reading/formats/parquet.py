"""Parquet that must be read whole: from a pipe, from an archive, or to convert its text."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import TEXT
from flexi_jax.cli.reading.values.columns import type_columns
from flexi_jax.table.readers.parquet_types import (
    Declared,
    declared_types,
    fits_nanoseconds,
    register_pandas_types,
)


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
    register_pandas_types()
    file = pq.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
    stored, declared = file.read(), declared_types(file.metadata)
    for place, (name, values) in enumerate(zip(stored.column_names, stored.columns, strict=True)):
        types = declared.get(name, Declared())
        if types.is_int96 and fits_nanoseconds(values):
            values = pq.ParquetFile(pa.BufferReader(content)).read([name]).column(0)
        stored = stored.set_column(place, name, types.converted(values))
    row_labels = [name for name in stored.column_names if name.startswith("__index_level_")]
    table = stored.drop_columns(row_labels).to_pandas(ignore_metadata=True, types_mapper=_dtype)
    for name, types in declared.items():
        is_categorical = types.is_ordered is not None and name in table
        if is_categorical and not isinstance(table[name].dtype, pd.CategoricalDtype):
            table[name] = pd.Categorical(table[name], ordered=types.is_ordered)
    return table


def _dtype(kind: pa.DataType) -> pd.ArrowDtype | None:
    """Arrow's own types keep 64-bit integers exact beside nulls. None leaves it to pandas."""
    is_of_pandas = getattr(kind, "extension_name", "").startswith("pandas.")
    return None if is_of_pandas or pa.types.is_dictionary(kind) else pd.ArrowDtype(kind)
