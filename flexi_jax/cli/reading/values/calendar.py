"""From the written parts of a date to its day: month names, centuries, and days that exist."""

import datetime
import unicodedata

import numpy as np
import pandas as pd

from flexi_jax.cli.reading.messages import warn_of
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import integers

MONTH_NAME = r"(?P<month>\pL{3,10})\.?"
YEAR = r"'?(?P<year>\d{4}|\d\d)"

# In English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_YEARS_AHEAD = 10


def _month_number(word: str) -> int:
    """Of a number, a name or the start of a name; 0 for any other word."""
    if word.isdecimal():
        return int(word)
    start = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    return months[0] if len(months) == 1 and len(start) >= 3 else 0


def month_numbers(words: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(words)
    return pd.Series(np.array([*map(_month_number, distinct)], int)[codes], words.index)


def days_of(
    years: pd.Series, months: pd.Series | int, days: pd.Series | int, options: ReadOptions
) -> pd.DataFrame:
    """Each "date" that exists, and whether its year is "short".

    A year of two digits is the last such year up to `--latest-year`.
    """
    latest = options.latest_year or datetime.date.today().year + _YEARS_AHEAD
    year, short = integers(years), years.str.len().eq(2).astype(bool)
    year = year.mask(short, latest - (latest - year) % 100)
    month = (12 * (year - 1970) + months - 1).to_numpy().astype("datetime64[M]")
    day = month.astype("datetime64[D]") + (np.asarray(days) - 1)
    exists = (year > 0) & (months >= 1) & (months <= 12) & (day.astype("datetime64[M]") == month)
    return pd.DataFrame({"date": day.astype("datetime64[us]"), "short": short})[exists]


def settled(days: pd.DataFrame, text: pd.Series, options: ReadOptions) -> pd.Series:
    """The dates among `days_of`, if they are at least half of the column."""
    if len(days) < len(text) / 2:
        return days["date"].iloc[:0]
    short = days["date"][days["short"]]
    # The years of this century so far are in no real doubt.
    if not (options.latest_year or short.dt.year.between(2000, datetime.date.today().year).all()):
        warn_of(
            text,
            f"years of two digits are read as {short.min():%Y-%m-%d} to {short.max():%Y-%m-%d}; "
            "--latest-year YEAR sets the last year that they may mean",
        )
    return days["date"]
