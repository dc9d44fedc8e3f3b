"""From a file as people save it to a typed table.

Text files and workbooks both become *cells*: a frame of strings, indexed by line number, in which
"" is an empty field and NA is a field that the line does not have. `layout` finds the table among
the cells and `columns` gives it types. What is ambiguous raises a `ValueError` that names the flag
that settles it; what is left out or reinterpreted gives a warning.
"""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flexi_jax.cli.reading.columns import type_columns
from flexi_jax.cli.reading.delimited import split_text
from flexi_jax.cli.reading.layout import find_table, warn_of_unlabelled_total
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.source import decode, read_bytes
from flexi_jax.cli.reading.workbook import is_workbook, read_sheet

__all__ = ["ReadOptions", "read_table"]


def read_table(path: str, options: ReadOptions) -> pd.DataFrame:
    """Read a file, or standard input for "-". The content decides the format, not the name."""
    content = read_bytes(path)
    if content.startswith(b"PAR1\x15"):
        return _read_parquet(content)
    if is_workbook(content):
        cells, stored_numbers = read_sheet(content, options)
        separator = None
    else:
        cells, separator = split_text(decode(content, options.encoding), options)
        stored_numbers = set()
    body, names = find_table(cells, options)
    table = type_columns(
        body.rename(columns=names),
        options,
        separator=separator,
        stored_numbers={name for position, name in names.items() if position in stored_numbers},
    )
    warn_of_unlabelled_total(table)
    return table.reset_index(drop=True)


def _read_parquet(content: bytes) -> pd.DataFrame:
    try:
        table = pq.ParquetFile(pa.BufferReader(content)).read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged: {error}") from error
    row_labels = [name for name in table.column_names if name.startswith("__index_level_")]
    # Arrow's own types keep 64-bit integers exact beside nulls; dictionaries become categoricals.
    return table.drop_columns(row_labels).to_pandas(
        ignore_metadata=True,
        types_mapper=lambda kind: None if pa.types.is_dictionary(kind) else pd.ArrowDtype(kind),
    )
