"""Dates in a declared format of Java's, such as dd/MM/yyyy HH:mm z, as ARFF files have them."""

import re
from dataclasses import replace

import pandas as pd

from flexi_jax.cli.reading import patterns
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.values import calendar
from flexi_jax.cli.reading.values.dates import parse_dates

_FIELDS = {
    **{"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m"},
    **{"dd": "%d", "d": "%d", "HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "a": "%p"},
    **{"mm": "%M", "m": "%M", "ss": "%S", "s": "%S", "SSS": "%f", "EEEE": "%A", "EEE": "%a"},
    **{letter * length: "%z" for letter in "zZX" for length in range(1, 5)},
}


def parse_java_dates(text: pd.Series, java_format: str, options: ReadOptions) -> pd.Series:
    """The values that are dates.

    Java has more fields than Python, and they take more, such as a zone's name for an offset. Such
    values are read as in a text file, with the day and the month in the declared order.
    """
    tokens = [x[0] for x in re.finditer(r"'[^']*'|([A-Za-z])\1*|.", java_format)]
    is_known = tokens and all(token in _FIELDS or not token.isalpha() for token in tokens)
    dates = _in_format(text, tokens, options) if is_known else None
    if dates is not None and len(dates) == len(text):
        return dates
    if dates is not None and len(dates) and "%z" not in map(_FIELDS.get, tokens):
        return dates  # the format works, so the other values break it
    order = "".join(token[0].lower() for token in tokens if token[0] in "dMy")
    if order in ("dmy", "mdy", "ymd"):
        options = replace(options, date_order=order)
    return parse_dates(text, options)


def _in_format(text: pd.Series, tokens: list[str], options: ReadOptions) -> pd.Series:
    form = "".join(_FIELDS.get(x) or x.strip("'").replace("%", "%%") for x in tokens)
    has_zone = "%z" in form
    written = text
    if has_zone:  # pandas reads an offset only with its minutes
        written = patterns.replace(written, r"(?:UTC|GMT)($|[^-+])", r"+0000\1")
    if tokens[-1] == "X":
        written = patterns.replace(written, r"([-+]\d\d)$", r"\1:00")
    dates = pd.to_datetime(written, format=form, errors="coerce", utc=has_zone).dropna()
    if "%y" not in form or dates.empty:
        return dates
    years = dates.dt.strftime("%y").astype(patterns.TEXT)
    days = calendar.days_of(years, dates.dt.month, dates.dt.day, options)
    moments = calendar.settled(days, text, options) + (dates - dates.dt.normalize())
    return moments.dropna().dt.tz_localize(dates.dt.tz)
