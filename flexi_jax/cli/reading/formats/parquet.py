"""Parquet files, which keep their own types."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import TEXT
from flexi_jax.cli.reading.values.columns import type_columns


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15")


def read_parquet(content: bytes, options: ReadOptions) -> pd.DataFrame:
    try:
        stored = pq.ParquetFile(pa.BufferReader(content)).read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged: {error}") from error
    row_labels = [name for name in stored.column_names if name.startswith("__index_level_")]
    # Arrow's own types keep 64-bit integers exact beside nulls; dictionaries become categoricals.
    table = stored.drop_columns(row_labels).to_pandas(
        ignore_metadata=True,
        types_mapper=lambda kind: None if pa.types.is_dictionary(kind) else pd.ArrowDtype(kind),
    )
    if options.numeric:
        options.check_names(table)
        names = [
            x for x in table if x in options.numeric and not pd.api.types.is_numeric_dtype(table[x])
        ]
        text = table[names].astype(TEXT).fillna("").set_axis(table.index + 1)
        numbers = type_columns(text, replace(options, numeric=names), None, ())
        table[names] = numbers.set_axis(table.index)
    return table
