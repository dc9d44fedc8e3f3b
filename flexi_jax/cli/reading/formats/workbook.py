"""From a workbook (xlsx, xlsb, xls or ods) to cells."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from flexi_jax.cli.extra import require
from flexi_jax.cli.reading.cells import as_cells
from flexi_jax.cli.reading.messages import warn
from flexi_jax.cli.reading.options import ReadOptions

Rows = list[list[Any]]
Area = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell, as (row, column)

_XLS_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(io.BytesIO(content)):
        return content.startswith(_XLS_OR_LOCKED)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return not _MAIN_PARTS.isdisjoint(archive.namelist())


def read_sheet(content: bytes, options: ReadOptions) -> tuple[pd.DataFrame, set[int]]:
    """Return the cells, and the columns whose fractions are stored as numbers, not as text."""
    rows, merged = _choose_sheet(content, options.sheet)
    _fill_merged(rows, merged, options)
    kept = {line: row for line, row in enumerate(rows, start=1) if not options.skips(line)}
    stored_numbers = {
        position
        for row in kept.values()
        for position, value in enumerate(row)
        if isinstance(value, float) and not value.is_integer()
    }
    return as_cells((line, [*map(_as_text, row)]) for line, row in kept.items()), stored_numbers


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))
    if isinstance(value, datetime.timedelta):
        return f"{'-' * (value.days < 0)}{pd.Timedelta(abs(value)).isoformat()}"
    return str(value)


def _choose_sheet(content: bytes, name: str | None) -> tuple[Rows, list[Area]]:
    require("python_calamine")
    import python_calamine as calamine

    with _damage_reported(content):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        is_visible = {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
        sheets = {x: book.get_sheet_by_name(x) for x in is_visible if name in (None, x)}
        rows = {title: sheet.to_python(skip_empty_area=False) for title, sheet in sheets.items()}
    if name is None:
        tables = [title for title in rows if _holds_table(rows[title])]
        tables = [title for title in tables if is_visible[title]] or tables
        if len(tables) > 1:
            raise ValueError(f"the sheets {tables} all hold tables; choose one with --sheet")
        if not tables:
            raise ValueError("no sheet holds a table of at least two rows and two columns")
        name = tables[0]
    elif name not in sheets:
        raise ValueError(f"there is no sheet {name!r}; the workbook has {list(is_visible)}")
    return rows[name], sheets[name].merged_cell_ranges or []


@contextmanager
def _damage_reported(content: bytes) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # whatever the zip, XML and binary parsers raise
        if content.startswith(_XLS_OR_LOCKED):
            raise ValueError(
                "this old xls workbook is damaged, or has a password; save it as xlsx or CSV"
            ) from error
        raise ValueError(f"the workbook is damaged: {error}") from error


def _count_values(row: list[Any]) -> int:
    return len(row) - row.count("")


def _holds_table(rows: Rows) -> bool:
    return sum(_count_values(row) > 1 for row in rows) > 1


def _fill_merged(rows: Rows, merged: list[Area], options: ReadOptions) -> None:
    """Give each merged cell its value. A title or a note across the table stays one cell."""
    kept = (i for i, row in enumerate(rows) if _count_values(row) > 1 and not options.skips(i + 1))
    top = next(kept, None)
    has_groups = False
    for (first, left), (last, right) in sorted(merged):
        if first >= len(rows) or left >= len(rows[0]):
            continue
        if left < right and _count_values(rows[first]) < 2:
            continue
        has_groups |= first == last == top
        for row in rows[first : last + 1]:
            row[left : right + 1] = [rows[first][left]] * len(row[left : right + 1])
    if has_groups and top is not None and top + 2 < len(rows) and options.header is not False:
        _join_headers(rows, top)


def _join_headers(rows: Rows, top: int) -> None:
    """Names that span several columns, such as years, head a second line of names."""
    groups, names = rows[top : top + 2]
    if all(isinstance(name, str) for name in names):
        warn(f"lines {top + 1} and {top + 2} are read as one header")
        pairs = zip(map(_as_text, groups), names, strict=True)
        rows[top : top + 2] = [""] * len(names), [" ".join(dict.fromkeys(x)) for x in pairs]
