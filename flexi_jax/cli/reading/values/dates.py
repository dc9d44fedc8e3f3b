"""Dates as people and programs write them: a day, and maybe a time and a zone beside it."""

import contextlib

import pandas as pd
import pyarrow as pa

from flexi_jax.cli.reading.messages import first_value, warn_of
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import contains, extract, integers, matches, replace
from flexi_jax.cli.reading.values import calendar
from flexi_jax.cli.reading.values.calendar import MONTH_NAME, YEAR
from flexi_jax.cli.reading.values.times import CLOCK, simplified, since_midnight

_OFFSET = r"(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?"
_ZONE = r"[a-z]{1,5}|[a-z]+/[a-z_/-]+"
# The year follows the time in what `date` prints; JavaScript and Java add a zone's name at the end.
_DAY_AND_TIME = (
    rf"(?P<day>.*?\d.*?)(?:,? +(?:at |- )?|[t:_])(?P<clock>{CLOCK})"
    rf" ?(?P<zone>{_ZONE})?(?: ?{_OFFSET})?(?P<year> \d{{4}})?(?: ?[(\[].*[)\]]| [a-z]{{3,5}})?"
)
_NO_ZONE, _UTC = ("", "uhr", "h"), ("z", "utc", "gmt", "ut")
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?|\pL+\.?,) +"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_CLEAR_DAYS = (
    r"(?P<year>\d{4})[-/.:_ 年년] ?(?P<month>\d\d?|\pL{3,10})[-/.:_ 月월] ?(?P<day>\d\d?)[.日일]?",
    rf"{_DAY}\.?[-/ ]?(?:of |de )?{MONTH_NAME},?[-/ ]?(?:de )?{YEAR}",
    rf"{MONTH_NAME}[-/ ]+{_DAY}(?:, ?|[-/ ]){YEAR}",
)
# With a short year and dots or dashes, each part needs both digits: 1.2.10 is a version.
_NUMBERS_ALONE = r"\d\d?[-/. ] ?\d\d?[-/. ] ?\d{4}|\d\d?/\d\d?/\d\d|\d\d[-.]\d\d[-.]\d\d"
_ORDERS = {
    "dmy": r"(?P<day>\d\d?)\D+(?P<month>\d\d?)\D+(?P<year>\d+)",
    "mdy": r"(?P<month>\d\d?)\D+(?P<day>\d\d?)\D+(?P<year>\d+)",
    "ymd": r"(?P<year>\d\d)\D+(?P<month>\d\d)\D+(?P<day>\d\d)",
}


def parse_dates(text: pd.Series, options: ReadOptions) -> pd.Series:
    """The values that are dates; none at all if the column is of another kind."""
    if matches(text, r"\d{4}-\d\d-\d\d([T ][\d:.]+)?").all():
        with contextlib.suppress(pa.ArrowInvalid):  # the usual form, many times as fast
            moments = pa.array(text).cast(pa.timestamp("us"))
            return pd.Series(moments.to_numpy(zero_copy_only=False), text.index)
    simple = _with_separators(simplified(text))
    timed = extract(simple, _DAY_AND_TIME)
    written = pd.concat([simple.drop(timed.index), timed["day"] + timed["year"]]).sort_index()
    days = _parse_days(replace(written, _WEEKDAY), text, options)
    timed = timed[timed.index.isin(days.index)]
    if timed.empty:
        return days
    clock = since_midnight(timed["clock"])
    days = days.drop(timed.index.difference(clock.index))
    # Nanoseconds span only the years 1678 to 2261.
    is_fine = (clock.dt.nanoseconds > 0).any() and days.dt.year.between(1678, 2261).all()
    unit = "ns" if is_fine else "us"
    clock = clock.reindex(days.index, fill_value=pd.Timedelta(0))
    return _in_zones(days.dt.as_unit(unit) + clock.dt.as_unit(unit), timed, text)


def _with_separators(text: pd.Series) -> pd.Series:
    """20240201t0930 is ISO 8601 too."""
    compact = r"^(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d):?"
    if not contains(text, compact).any():
        return text
    return replace(
        replace(text, compact + r"(\d\d)", r"\1-\2-\3 \4:\5:\6"), compact, r"\1-\2-\3 \4:\5"
    )


def _in_zones(moments: pd.Series, timed: pd.DataFrame, text: pd.Series) -> pd.Series:
    has_offset = timed["sign"].ne("").astype(bool) | timed["zone"].isin(_UTC)
    names = timed["zone"][~has_offset & ~timed["zone"].isin(_NO_ZONE)].str.upper().unique()
    if len(names):
        # IST is in India, Ireland and Israel.
        warn_of(text, f"times are read as on the clock, without their zone ({', '.join(names)})")
    if not has_offset.any():
        return moments
    if has_offset.sum() < len(moments):
        warn_of(text, "times without an offset from UTC are read as UTC")
    minutes = 60 * integers(timed["hours"]) + integers(timed["minutes"])
    east = minutes.mask(timed["sign"].eq("-").astype(bool), -minutes)
    offsets = (60 * east.reindex(moments.index, fill_value=0)).astype("timedelta64[s]")
    return (moments - offsets).dt.tz_localize("UTC")


def _parse_days(written: pd.Series, text: pd.Series, options: ReadOptions) -> pd.Series:
    found = [_read(written, shape, options) for shape in _CLEAR_DAYS]
    numeric = written[matches(written, _NUMBERS_ALONE)]
    if len(numeric) + sum(map(len, found)) > len(text) / 2:
        found.append(_in_best_order(numeric, text, options))
    return calendar.settled(pd.concat(found), text, options)


def _in_best_order(written: pd.Series, text: pd.Series, options: ReadOptions) -> pd.DataFrame:
    """The whole column has one order: that under which most of its values are dates."""
    if options.date_order:
        return _read(written, _ORDERS[options.date_order], options)
    readings = {order: _read(written, shape, options) for order, shape in _ORDERS.items()}
    order, best = max(readings.items(), key=lambda reading: len(reading[1]))
    rivals = {
        other: days["date"]
        for other, days in readings.items()
        if len(days) == len(best) > len(written) / 2 and not days.equals(best)
    }
    if "mdy" in rivals:
        unclear = text.loc[[best["date"].ne(rivals["mdy"]).idxmax()]]
        raise ValueError(
            f"{first_value(unclear)} may have the day or the month first; "
            "give --date-order dmy or --date-order mdy"
        )
    if "ymd" in rivals:
        warn_of(
            text,
            f"{text[best.index[0]]!r} is read as {best['date'].iloc[0]:%Y-%m-%d}; "
            f"give --date-order ymd if the year is first, or --date-order {order} if it is not",
        )
    return best


def _read(written: pd.Series, shape: str, options: ReadOptions) -> pd.DataFrame:
    parts = extract(written, shape)
    months = calendar.month_numbers(parts["month"])
    return calendar.days_of(parts["year"], months, integers(parts["day"]), options)
