"""Find the table among the cells: its header and its rows."""

from typing import NamedTuple

import pandas as pd

from flexi_jax.cli.reading.cells import SAMPLE_ROWS, count_fields, filled, leave_out
from flexi_jax.cli.reading.layout import margins
from flexi_jax.cli.reading.layout.header import looks_like_data, name_columns
from flexi_jax.cli.reading.messages import first_line, warn
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import TEXT, matches

_DASHES = "[-:= \u2013\u2014]*"  # under the header: a ruled line, or units of which there are none


class Layout(NamedTuple):
    body: pd.DataFrame
    names: dict[int, str]  # by position
    row_labels: str | None = None  # the name given to a column that only numbers the rows


def find_table(cells: pd.DataFrame, options: ReadOptions, separator: str | None) -> Layout:
    if cells.empty:
        raise ValueError("the file is empty")
    has_header = not options.names if options.header is None else options.header
    rows = margins.without_footnotes(margins.without_comments(cells, has_header))
    if has_header:
        rows = _with_corner(margins.without_titles(rows))
    _check_widths(rows, separator)
    rows = rows.loc[:, filled(rows).any()].fillna("")
    if rows.shape[1] < 2:
        raise ValueError("the file has only one column; if it should have more, give --separator")
    if not has_header:
        names = name_columns(rows.columns, options.names or None)
        return Layout(margins.without_total(rows), names)

    header, body = rows.iloc[0], rows.iloc[1:]
    if len(body) and matches(body.iloc[0].astype(TEXT), _DASHES).all():
        body = leave_out(body, body.index == body.index[0], "only dashes")
    if options.header is None and len(body) and looks_like_data(header, body.head(SAMPLE_ROWS)):
        raise ValueError(
            f"line {header.name} looks like data, not column names; "
            "give --no-header or --names if it is data, --header if it is not"
        )
    body = margins.without_total(leave_out(body, body.eq(header).all(axis=1), "the header again"))
    if body.empty:
        raise ValueError("the file has a header but no rows")
    names = name_columns(rows.columns, options.names or header)
    first = body.iloc[:, 0]
    is_index = not (options.names or header.iloc[0]) and _numbers_rows(first)
    return Layout(body, names, names[first.name] if is_index else None)


def _numbers_rows(column: pd.Series) -> bool:
    return len(column) > 1 and matches(column, r"\d+").all() and column.is_unique


def _with_corner(rows: pd.DataFrame) -> pd.DataFrame:
    """R writes a name before each row, and nothing above those names."""
    widths = count_fields(rows)
    width, body = widths.iloc[0], rows.iloc[1:]
    is_one_short = len(body) > 1 and (widths.iloc[1:] == width + 1).all()
    if not (is_one_short and filled(body[[width]]).any(axis=None) and body[0].is_unique):
        return rows
    rows = rows.copy()
    rows.iloc[0, : width + 1] = ["", *rows.iloc[0, :width]]
    return rows


def _check_widths(rows: pd.DataFrame, separator: str | None) -> None:
    """A line with too few or too many fields may have its values under the wrong names."""
    widths = count_fields(rows)
    width = widths.iloc[0]
    surplus_is_empty = not filled(rows.iloc[:, widths.min() :]).any(axis=None)
    if widths.iloc[1:].nunique() <= 1 and surplus_is_empty:
        return  # at most a separator at the end of the header, or of every other line
    short, wrong = widths < width, widths != width
    # Editors trim tabs, and some programs omit empty last fields. But between spaces any field
    # may be the absent one, and a last line alone may have been cut off.
    is_plausible = separator != " " and short.iloc[:-1].any() and widths.min() > 1
    if (separator == "\t" or is_plausible) and (widths.iloc[1:] == width).any():
        wrong = widths > width
    if wrong.any():
        line = wrong.idxmax()
        raise ValueError(
            f"line {line} has {widths[line]} fields but line {widths.index[0]} has {width}; "
            "mend it, give --separator, or leave the wrong line out with --skip-lines"
        )
    warn(
        f"{first_line(rows.index[short])}: fewer than {width} fields; the last are read as missing"
    )
