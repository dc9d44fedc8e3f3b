"""Months, quarters, half-years and weeks, each read as its first day."""

import pandas as pd

from flexi_jax.cli.reading.messages import warn_of
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import extract, integers, matches
from flexi_jax.cli.reading.values import calendar
from flexi_jax.cli.reading.values.calendar import MONTH_NAME, YEAR
from flexi_jax.cli.reading.values.times import simplified

# Four other digits beside a number are more often a code.
_FULL_YEAR = r"(?P<year>1[6-9]\d\d|2[01]\d\d)"
_GAP = "[-/. ]?"
_MONTHS = (
    rf"{_FULL_YEAR}(?:[-/年]|{_GAP}m)(?P<month>\d\d?)月?",
    rf"(?P<month>\d\d?)[-/.]{_FULL_YEAR}",
    rf"{_FULL_YEAR}{_GAP}{MONTH_NAME}",
    rf"{MONTH_NAME},?{_GAP}(?:de )?{_FULL_YEAR}",
    # Excel's Jan-24. With a space it is more often a day.
    rf"{MONTH_NAME}(?:-| ?')(?P<year>\d\d)",
)
_MONTH_AND_MAYBE_DAY = r"\pL+\.?-(?:0[1-9]|[12]\d|3[01])"
_MONTHS_IN = {"q|qtr|quarter": 3, "h": 6}
_WEEK = "w|wk|cw|kw|week"


def parse_periods(text: pd.Series, options: ReadOptions) -> pd.Series:
    """The values that are periods; none at all if the column is of another kind."""
    simple = simplified(text)
    found = [_weeks(_numbered(simple, _WEEK), options)]
    for word, length in _MONTHS_IN.items():
        parts = _numbered(simple, word)
        months = length * (integers(parts["number"]) - 1) + 1
        found.append(calendar.days_of(parts["year"], months, 1, options))
    if not _are_seasons(simple):
        parts = pd.concat(extract(simple, shape) for shape in _MONTHS)
        months = calendar.month_numbers(parts["month"])
        found.append(calendar.days_of(parts["year"], months, 1, options))
    periods = calendar.settled(pd.concat(found), text, options)
    if len(periods) and not options.latest_year and matches(simple, _MONTH_AND_MAYBE_DAY).all():
        warn_of(
            text,
            f"{text[periods.index[0]]!r} is read as the month {periods.iloc[0]:%Y-%m}; "
            "give --nominal if the number is a day, or --latest-year if it is a year",
        )
    return periods


def _numbered(text: pd.Series, word: str) -> pd.DataFrame:
    """The "year" and "number" of 2024-Q1, Q1 2024, Q1'24 and 1Q24; 2024-W05-3 has a "day"."""
    number = rf"(?:{word}) ?(?P<number>\d\d?)"
    shapes = (
        rf"{_FULL_YEAR}{_GAP}{number}(?:-(?P<day>[1-7]))?",
        rf"{number},?[-/ ']+{_FULL_YEAR}(?P<day>)",
        rf"{number}(?:[-/]| ?')(?P<year>\d\d)(?P<day>)",
        rf"(?P<number>\d)(?:{word}){_GAP}{YEAR}(?P<day>)",
    )
    return pd.concat(extract(text, shape) for shape in shapes)


def _weeks(parts: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """By ISO 8601, weeks start on Mondays, and the first holds 4 January."""
    parts = parts[integers(parts["number"]) <= 53]
    days = calendar.days_of(parts["year"], 1, 4, options)
    since_monday = 7 * (integers(parts["number"]) - 1) + integers(parts["day"], default=1) - 1
    shift = 86_400 * (since_monday - days["date"].dt.day_of_week).loc[days.index]
    return days.assign(date=days["date"] + shift.astype("int64").astype("timedelta64[s]"))


def _are_seasons(text: pd.Series) -> bool:
    """2010-11 beside 2011-12 is a school or financial year, not November."""
    parts = extract(text, r"(?P<first>\d{4})[-/](?P<second>\d\d)")
    follows = (integers(parts["first"]) + 1) % 100 == integers(parts["second"])
    return follows.all() and parts["first"].nunique() > 1
