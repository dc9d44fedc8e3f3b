"""Times of day and durations. Each parser returns the values that it can read."""

import numpy as np
import pandas as pd
import pyarrow as pa

from flexi_jax.cli.reading.messages import warn_of
from flexi_jax.cli.reading.patterns import (
    cast,
    contains,
    extract,
    integers,
    matches,
    plain_characters,
    replace,
)

_HALF_DAY = r" ?[ap]\.? ?m\.?"
CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF_DAY})?|\d\d?(?:\.\d\d)?{_HALF_DAY}"

_CLOCK_PARTS = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>[ap]?)[. m]*"
)
# Each part of a duration: its seconds, and its spellings.
_PARTS = {
    "weeks": (604_800, "w|wks?|weeks?"),
    "days": (86_400, "d|days?"),
    "hours": (3600, "h|hrs?|hours?"),
    "minutes": (60, "m|mins?|minutes?"),
    "seconds": (1, "s|secs?|seconds?"),
    "milliseconds": (1e-3, "ms"),
}
_COUNT = r"\d{1,7}(?:\.\d+)?"
_HOURS_AND_MINUTES = r"(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
_DURATIONS = (
    # 26:30:00; or 1 day, 2:30:00, where a minus belongs to the days alone
    rf"(?P<sign>-?){_HOURS_AND_MINUTES}",
    rf"(?P<sign>)(?P<days>-?\d{{1,6}}) ?d(?:ays?)?,? \+?{_HOURS_AND_MINUTES}",
    # ISO 8601; months and years have no fixed length
    rf"(?P<sign>-?)p(?:(?P<weeks>{_COUNT})w)?(?:(?P<days>{_COUNT})d)?"
    rf"(?:t(?:(?P<hours>{_COUNT})h)?(?:(?P<minutes>{_COUNT})m)?(?:(?P<seconds>{_COUNT})s)?)?",
    # 1h 30m, or 2 days, 3 hours
    "(?P<sign>-?)"
    + "".join(rf"(?:(?P<{part}>{_COUNT}) ?(?:{unit}),? ?)?" for part, (_, unit) in _PARTS.items()),
)


def simplified(text: pd.Series) -> pd.Series:
    """In lower case and plain characters, which is what the patterns for time expect."""
    return plain_characters(text).str.lower()


def since_midnight(clock: pd.Series) -> pd.Series:
    parts = extract(clock, _CLOCK_PARTS)
    hour, has_half = integers(parts["hour"]), parts["half"].ne("").astype(bool)
    valid = hour <= np.where(has_half, 12, 23)
    hour = hour.mask(has_half, hour % 12 + 12 * parts["half"].eq("p").astype(int))
    seconds = 3600 * hour + 60 * integers(parts["minute"]) + integers(parts["second"])
    nanoseconds = 10**9 * seconds + integers((parts["fraction"] + "0" * 9).str.slice(0, 9))
    return nanoseconds[valid].astype("timedelta64[ns]")


def parse_times(text: pd.Series) -> pd.Series:
    text = simplified(text)
    clock = replace(text[matches(text, rf"(?:{CLOCK})(?: ?(?:z|utc|uhr))?")], " ?(z|utc|uhr)$")
    return (pd.Timestamp(0) + since_midnight(clock)).dt.time


def parse_durations(text: pd.Series) -> pd.Series:
    # 5M and 3D are more often millions and labels, and 5m alone is as often metres.
    simple = simplified(text[contains(text, r"\d") & ~matches(text, r"[\d.]+[A-Z]")])
    found = [extract(simple, pattern) for pattern in _DURATIONS]
    seconds = pd.concat(map(_total_seconds, found))
    if matches(simple, rf"{_COUNT} ?m").sum() == len(seconds):
        seconds = seconds.iloc[:0]
    two_parts = text[matches(text, r"-?\d+:\d\d")]
    if len(two_parts) and len(seconds) == len(text):
        warn_of(
            text,
            f"values like {two_parts.iloc[0]!r} are read as hours and minutes; "
            "write minutes and seconds as 0:05:15",
        )
    return (seconds * 1e6).round().astype("int64").astype("timedelta64[us]")


def _total_seconds(parts: pd.DataFrame) -> pd.Series:
    seconds = sum(
        cast(parts[part].mask(parts[part].eq(""), "0"), pa.float64()).astype(float) * size
        for part, (size, _) in _PARTS.items()
        if part in parts
    )
    return (1 - 2 * parts["sign"].eq("-").astype(int)) * seconds
