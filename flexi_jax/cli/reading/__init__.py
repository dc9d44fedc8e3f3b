"""From a file as people save it to a typed table.

Text files and workbooks both become *cells*, a frame of strings. `layout` finds the table among the
cells and `values` gives it types. Parquet and ARFF declare their own. What is ambiguous raises a
`ValueError` that names the flag that settles it; what is left out or reinterpreted gives a warning.
"""

import warnings
from collections.abc import Collection
from typing import Any

import pandas as pd

from flexi_jax.cli.reading.formats.arff import is_arff, read_arff, without_remarks
from flexi_jax.cli.reading.formats.delimited import split_text
from flexi_jax.cli.reading.formats.parquet import is_parquet, read_parquet
from flexi_jax.cli.reading.formats.source import decode, read_bytes
from flexi_jax.cli.reading.formats.workbook import is_workbook, read_sheet
from flexi_jax.cli.reading.layout.margins import warn_of_unlabelled_total
from flexi_jax.cli.reading.layout.table import find_table
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import TEXT
from flexi_jax.cli.reading.values.columns import type_columns

__all__ = ["ReadOptions", "read_table", "read_value"]


def read_table(path: str, options: ReadOptions) -> pd.DataFrame:
    """Read a file, or standard input for "-". The content decides the format, not the name."""
    content = read_bytes(path)
    if is_parquet(content):
        return read_parquet(content, options)
    if is_workbook(content):
        cells, stored_numbers = read_sheet(content, options)
        return _read_cells(cells, options, stored_numbers=stored_numbers)
    try:
        text = decode(content, options.encoding)
    except ValueError:
        text = decode(without_remarks(content), options.encoding)
    if is_arff(text):
        return read_arff(text, options).reset_index(drop=True)
    cells, separator = split_text(text, options)
    del content, text  # each is as large as the table
    return _read_cells(cells, options, separator)


def read_value(text: str) -> Any:
    """What a column of this one value holds; the text itself where that is in doubt."""
    try:
        with warnings.catch_warnings(action="ignore"):
            table = type_columns(pd.DataFrame({"": [text]}, dtype=TEXT), ReadOptions(), None, ())
    except ValueError:
        return text
    return next(iter(table[""].dropna().tolist()), text)


def _read_cells(
    cells: pd.DataFrame,
    options: ReadOptions,
    separator: str | None = None,
    stored_numbers: Collection[int] = (),
) -> pd.DataFrame:
    body, names, row_labels = find_table(cells, options, separator)
    body = body.rename(columns=names)
    stored = {name for position, name in names.items() if position in stored_numbers}
    table = type_columns(body, options, separator, stored)
    warn_of_unlabelled_total(table)
    if row_labels and not options.asks_for(row_labels):
        table[row_labels] = "row " + body[row_labels]  # labels that all differ are an identifier
    return table.reset_index(drop=True)
