"""Lines that stand around or in a table and are none of its rows: titles, comments and totals."""

import numpy as np
import pandas as pd

from flexi_jax.cli.reading.cells import SAMPLE_ROWS, count_fields, filled, leave_out
from flexi_jax.cli.reading.layout.header import heads_values, looks_like_data
from flexi_jax.cli.reading.messages import warn
from flexi_jax.cli.reading.patterns import contains, matches

_TOTAL = r"(?i)(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|average|mean):?"


def without_comments(cells: pd.DataFrame, has_header: bool) -> pd.DataFrame:
    """A "#" also starts values (#ff0000, #N/A) and names (#id), so it is not enough."""
    marked = contains(cells[0], "^#")
    if not marked.any() or marked.all():
        return cells
    rows, widths = cells[~marked].head(SAMPLE_ROWS), count_fields(cells)
    has_number = cells[marked].apply(matches, args=(r"[-+]?[\d.,]+",)).any(axis=1)
    is_prose = matches(cells[0], r"#+\s.*") & ~has_number.reindex(cells.index, fill_value=False)
    fits = widths.isin(count_fields(rows))
    is_comment = marked & (~fits | (is_prose & (is_prose.mean() < 0.5)))
    above = cells.index[cells.index < rows.index[0]]
    if has_header and len(above):
        first, rest = rows.iloc[0], rows.iloc[1:]
        if heads_values(first, rest):
            is_comment[above] = True
        elif fits[above[-1]] and looks_like_data(first, rest):
            is_comment[above[-1]] = False  # it is the header
    return leave_out(cells, is_comment, "a comment")


def without_titles(cells: pd.DataFrame) -> pd.DataFrame:
    """The header is the first line that is more than half as full as the fullest."""
    fullness = filled(cells.head(SAMPLE_ROWS)).sum(axis=1)
    header_line = (fullness > fullness.max() / 2).idxmax()
    return leave_out(cells, cells.index < header_line, "text above the header")


def without_footnotes(cells: pd.DataFrame) -> pd.DataFrame:
    """Last lines with words in one field alone, set apart by a blank line or by lacking fields."""
    end = cells.tail(SAMPLE_ROWS)
    is_note = (filled(end).sum(axis=1) == 1) & contains(end[0], r"\pL.*[ :]|[ :].*\pL")
    if is_note.all() or not is_note.iloc[-1]:
        return cells
    last_row = end.index[~is_note][-1]
    notes = end.loc[last_row + 1 :]
    if notes.index[0] == last_row + 1 and count_fields(notes).max() > 1:
        return cells
    return leave_out(cells, cells.index > last_row, "text below the table")


def without_total(body: pd.DataFrame) -> pd.DataFrame:
    last = body.iloc[-1:]
    position = filled(last).iloc[0].idxmax() if len(last) else body.columns[0]
    labels = body[position]
    is_total = matches(labels, _TOTAL)
    # A label that other rows share may well be a level, such as a firm's name.
    if is_total.sum() == 1 and is_total.iloc[-1]:
        return leave_out(body, is_total, f"a row of totals ({labels.iloc[-1]!r})")
    if is_total.any() and is_total.iloc[-1]:
        warn(
            f"{is_total.sum()} rows, the first on line {is_total.idxmax()}, are labelled like "
            "totals and were kept; --skip-lines leaves rows out"
        )
    return body


def warn_of_unlabelled_total(table: pd.DataFrame) -> None:
    """Whatever its label or language, a last row that sums most number columns is suspect."""
    numbers = table.select_dtypes("number", exclude="timedelta").astype(float)
    above, last = numbers.iloc[:-1], numbers.iloc[-1]
    with np.errstate(invalid="ignore"):
        is_sum = np.isclose(above.sum(), last) & (last > above.max()) & (len(above) > 3)
    if is_sum.sum() > last.count() / 2:
        line = table.index[-1]
        warn(f"line {line} is the sum of the lines above; --skip-lines {line} leaves it out")
