"""From an xlsx workbook to cells."""

import io
import warnings
import zipfile
from typing import Any

import openpyxl
import pandas as pd

from flexi_jax.cli.reading.layout import as_cells
from flexi_jax.cli.reading.options import ReadOptions

Rows = list[tuple[Any, ...]]


def is_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(io.BytesIO(content)):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "xl/workbook.xml" in archive.namelist()


def read_sheet(content: bytes, options: ReadOptions) -> tuple[pd.DataFrame, set[int]]:
    """Return the cells, and the columns whose fractions are stored as numbers, not as text."""
    rows = _choose_sheet(_load_sheets(content), options.sheet)
    kept = {line: row for line, row in enumerate(rows, start=1) if not options.skips(line)}
    stored_numbers = {
        position
        for row in kept.values()
        for position, value in enumerate(row)
        if isinstance(value, float)
    }
    texts = {
        line: ["" if value is None else str(value) for value in row] for line, row in kept.items()
    }
    # A sheet has no short rows: it only omits empty cells.
    return as_cells(texts).fillna(""), stored_numbers


def _load_sheets(content: bytes) -> dict[str, Rows]:
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other decoration
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers declare too small a range
                sheets[sheet.title] = list(sheet.values)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(f"the workbook is damaged: {error}") from error
    return sheets


def _choose_sheet(sheets: dict[str, Rows], name: str | None) -> Rows:
    if name is not None:
        if name not in sheets:
            raise ValueError(f"there is no sheet {name!r}; the workbook has {list(sheets)}")
        return sheets[name]
    tables = [title for title, rows in sheets.items() if _holds_table(rows)]
    if len(tables) > 1:
        raise ValueError(f"the sheets {tables} all hold tables; choose one with --sheet")
    if not tables:
        raise ValueError("no sheet holds a table of at least two rows and two columns")
    return sheets[tables[0]]


def _holds_table(rows: Rows) -> bool:
    return sum(len(row) - row.count(None) > 1 for row in rows) > 1
