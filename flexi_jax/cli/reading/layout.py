"""Find the table among the cells: its header, its rows, and what only surrounds it."""

import warnings
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from flexi_jax.cli.reading.options import ReadOptions

TEXT = pd.StringDtype("pyarrow")

_SAMPLE_ROWS = 200
_NUMBER_OR_DATE = r"[-+]?[.,]?\d[\d.,/: -]*([eE][-+]?\d+)?"
_DASHES = "[-:= \u2013\u2014]*"  # under the header: a ruled line, or units of which there are none
_TOTAL = r"(?i)(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|average|mean):?"


def as_cells(rows: dict[int, list[str]]) -> pd.DataFrame:
    """Trimmed fields by line number, without the lines that have nothing in them."""
    columns = (pd.array(pa.array(x, pa.large_string()), TEXT) for x in zip_longest(*rows.values()))
    cells = pd.DataFrame(dict(enumerate(columns)), index=list(rows))
    for position in cells:
        cells[position] = cells[position].str.strip()
    return cells[_filled(cells).any(axis=1)]


def find_table(cells: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, dict[int, str]]:
    """Return the data rows, and the name for each of their columns."""
    if cells.empty:
        raise ValueError("the file is empty")
    has_header = not options.names if options.header is None else options.header
    rows = _without_titles(cells) if has_header else cells
    _check_widths(rows)
    rows = rows.loc[:, _filled(rows).any()]
    if rows.shape[1] < 2:
        raise ValueError("the file has only one column; if it should have more, give --separator")
    if not has_header:
        return _without_total(rows), _name_columns(rows.columns, options.names or None)

    header, body = rows.iloc[0], rows.iloc[1:]
    if len(body) and body.iloc[0].dropna().str.fullmatch(_DASHES).all():
        body = _leave_out(body, body.index == body.index[0], "only dashes")
    if body.empty:
        raise ValueError("the file has a header but no rows")
    if options.header is None:
        _check_is_header(header, body.head(_SAMPLE_ROWS))
    body = _leave_out(body, body.eq(header).all(axis=1), "the header again")
    return _without_total(body), _name_columns(rows.columns, options.names or header)


def warn_of_unlabelled_total(table: pd.DataFrame) -> None:
    """Whatever its label or language, a last row that sums most number columns is suspect."""
    numbers = table.select_dtypes("number").astype(float)
    above, last = numbers.iloc[:-1], numbers.iloc[-1]
    with np.errstate(invalid="ignore"):
        is_sum = np.isclose(above.sum(), last) & (last > above.max()) & (len(above) > 3)
    if is_sum.sum() > last.count() / 2:
        line = table.index[-1]
        warnings.warn(
            f"line {line} is the sum of the lines above; --skip-lines {line} leaves it out",
            stacklevel=2,
        )


def _filled(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.fillna("").ne("").astype(bool)


def _leave_out(rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
    lines = rows.index[np.asarray(unwanted, dtype=bool)]
    if lines.empty:
        return rows
    more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
    warnings.warn(f"left out line {lines[0]}{more}: {reason}", stacklevel=2)
    return rows.drop(lines)


def _without_titles(cells: pd.DataFrame) -> pd.DataFrame:
    """The header is the first line that is more than half as full as the fullest."""
    fullness = _filled(cells.head(_SAMPLE_ROWS)).sum(axis=1)
    header_line = (fullness > fullness.max() / 2).idxmax()
    return _leave_out(cells, cells.index < header_line, "text above the header")


def _without_total(body: pd.DataFrame) -> pd.DataFrame:
    last = body.iloc[-1:]
    position = _filled(last).iloc[0].idxmax() if len(last) else body.columns[0]
    labels = body[position]
    is_total = labels.str.fullmatch(_TOTAL)
    # A label that other rows share may well be a level, such as a firm's name.
    if is_total.sum() == 1 and is_total.iloc[-1]:
        return _leave_out(body, is_total, f"a row of totals ({labels.iloc[-1]!r})")
    if is_total.any() and is_total.iloc[-1]:
        warnings.warn(
            f"{is_total.sum()} rows, the first on line {is_total.idxmax()}, are labelled like "
            "totals and were kept; --skip-lines leaves rows out",
            stacklevel=2,
        )
    return body


def _check_widths(rows: pd.DataFrame) -> None:
    """A line with too few or too many fields has its values under the wrong names."""
    widths = rows.notna().sum(axis=1)
    surplus_is_empty = not _filled(rows.iloc[:, widths.min() :]).any(axis=None)
    if widths.iloc[1:].nunique() <= 1 and surplus_is_empty:
        return  # at most a separator at the end of the header, or of every other line
    line = (widths != widths.iloc[0]).idxmax()
    raise ValueError(
        f"line {line} has {widths[line]} fields but line {widths.index[0]} has {widths.iloc[0]}; "
        "mend it, give --separator, or leave the wrong line out with --skip-lines"
    )


def _check_is_header(header: pd.Series, body: pd.DataFrame) -> None:
    is_value = header.str.fullmatch(_NUMBER_OR_DATE)
    heads_values = body.apply(lambda column: column.str.fullmatch(_NUMBER_OR_DATE).mean() > 0.5)
    if (heads_values & header.str.contains(r"\pL") & ~is_value & header.ne("NA")).any():
        return
    if is_value.any() or body.eq(header).any().mean() > 0.5:
        raise ValueError(
            f"line {header.name} looks like data, not column names; "
            "give --no-header or --names if it is data, --header if it is not"
        )


def _name_columns(positions: pd.Index, given: Iterable[str] | None) -> dict[int, str]:
    if given is None:
        return {position: f"column{position + 1}" for position in positions}
    labels = pd.Series(list(given), dtype=TEXT).str.normalize("NFC").str.split().str.join(" ")
    if len(labels) != len(positions):
        raise ValueError(f"--names gives {len(labels)} names for {len(positions)} columns")
    names: dict[int, str] = {}
    taken = set(labels)
    for position, label in zip(positions, labels, strict=True):
        name = label
        if not label or label in names.values():
            name = f"{label or 'column'}{'_' if label else ''}{position + 1}"
            while name in taken:
                name += "_"
            problem = f"repeats the name {label!r}" if label else "has no name"
            warnings.warn(f"column {position + 1} {problem}; it is called {name!r}", stacklevel=2)
        names[position] = name
    return names
