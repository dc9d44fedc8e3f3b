"""Cells: a frame of strings by line number. "" is an empty field, and NA one that a line lacks."""

from collections.abc import Iterable
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flexi_jax.cli.reading.messages import first_line, warn
from flexi_jax.cli.reading.patterns import TEXT

SAMPLE_ROWS = 200

_ROWS_PER_BLOCK = 20_000


def as_cells(rows: Iterable[tuple[int, list[str]]]) -> pd.DataFrame:
    """Trimmed fields by line number, without the lines that have nothing in them."""
    rows = iter(rows)
    # Python strings take many times the room of Arrow's, so only one block of them is alive.
    blocks = iter(lambda: dict(islice(rows, _ROWS_PER_BLOCK)), {})
    cells = pd.concat([*map(_block_of_cells, blocks)] or [pd.DataFrame()])
    return cells[filled(cells).any(axis=1)]


def filled(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.fillna("").ne("").astype(bool)


def count_fields(cells: pd.DataFrame) -> pd.Series:
    return cells.notna().sum(axis=1)


def leave_out(rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
    lines = rows.index[np.asarray(unwanted, dtype=bool)]
    if lines.empty:
        return rows
    warn(f"left out {first_line(lines)}: {reason}")
    return rows.drop(lines)


def _block_of_cells(rows: dict[int, list[str]]) -> pd.DataFrame:
    columns = (pa.array(fields, pa.large_string()) for fields in zip_longest(*rows.values()))
    trimmed = (pd.array(pc.utf8_trim_whitespace(column), TEXT) for column in columns)
    return pd.DataFrame(dict(enumerate(trimmed)), index=list(rows))
