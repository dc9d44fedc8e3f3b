"""Dates and times of day, as people write them."""

import warnings

import pandas as pd

_SAMPLE_VALUES = 100
_DATE_SHAPE = r"(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[A-Za-z]{3,9} \d\d?,? \d{4})([T ]\d.*)?"
_TIME_SHAPE = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( [AaPp][Mm])?"
_UTC_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[-+]\d\d:?(?:\d\d)?)$"
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y")
# Two-digit years count only between slashes: 1.2.10 is more often a version than a date.
_DAY_AND_MONTH = {
    "dmy": ("%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y"),
    "mdy": ("%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y", "%m/%d/%y"),
}


def parse_dates(text: pd.Series, date_order: str | None) -> pd.Series:
    """The values that are dates; none at all if the column is of another kind."""
    shaped = text[text.str.fullmatch(_DATE_SHAPE)]
    if len(shaped) <= len(text) / 2:
        return text.iloc[:0]
    year_first = shaped.str.match(r"\d{4}")
    dates = _parse_year_first(shaped[year_first])
    if year_first.all():
        return dates
    others = _parse_either_order(shaped[~year_first], date_order)
    return pd.concat([dates.dt.tz_localize(None), others]) if len(dates) else others


def parse_times(text: pd.Series) -> pd.Series | None:
    """Times of day, if all values are; "25:10" shows that a column holds something else."""
    if not text.str.fullmatch(_TIME_SHAPE).all():
        return None
    times = _first_that_fits(text, [time.strip() for time in _TIMES[1:]])
    return times.dt.time if times.notna().all() else None


def _parse_year_first(text: pd.Series) -> pd.Series:
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dropna()
    has_offset = text.str.contains(_UTC_OFFSET)
    if not has_offset.any():
        return dates.dt.tz_localize(None)
    if not has_offset.all():
        warnings.warn(
            f"column {text.name!r}: times without an offset from UTC are read as UTC", stacklevel=2
        )
    return dates


def _parse_either_order(text: pd.Series, date_order: str | None) -> pd.Series:
    if date_order:
        return _parse(text, _DAY_AND_MONTH[date_order])
    day_first, month_first = (_parse(text, formats) for formats in _DAY_AND_MONTH.values())
    if len(day_first) != len(month_first) or day_first.equals(month_first):
        return max(day_first, month_first, key=len)
    line = day_first.ne(month_first).idxmax()
    raise ValueError(
        f"column {text.name!r}, line {line}: {text[line]!r} may have the day or the month first; "
        "give --date-order dmy or --date-order mdy"
    )


def _parse(text: pd.Series, date_formats: tuple[str, ...]) -> pd.Series:
    sample = text.drop_duplicates().head(_SAMPLE_VALUES)
    in_use = []
    for date_format in (*date_formats, *_NAMED_MONTHS):
        formats = [date_format + time for time in _TIMES]
        if any(pd.to_datetime(sample, format=f, errors="coerce").notna().any() for f in formats):
            in_use += formats
    return _first_that_fits(text, in_use).dropna()


def _first_that_fits(text: pd.Series, formats: list[str]) -> pd.Series:
    moments = pd.Series(pd.NaT, index=text.index, dtype="datetime64[us]")
    for form in formats:
        moments = moments.fillna(pd.to_datetime(text[moments.isna()], format=form, errors="coerce"))
    return moments
