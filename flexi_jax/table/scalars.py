"""Single values: one plain spelling for each, and an exact order across their types."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

DAY = 86_400
SECONDS_PER = {"W": Fraction(7 * DAY), "D": Fraction(DAY), "h": Fraction(3600), "m": Fraction(60)}
SECONDS_PER |= {u: Fraction(1, 1000**i) for i, u in enumerate("s ms us ns ps fs as".split())}  # noqa: SIM905
EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)

# A value's exact size. Only the infinities are floats.
Exact = int | Fraction | float


@dataclass(frozen=True)
class Temporal:
    """A date, datetime, time or duration, exactly.

    Rules hold one only where Python's own types fall short: below a microsecond, or outside
    the years 1 to 9999.
    """

    kind: str
    seconds: Fraction  # of a date or datetime: since 1970, in UTC if there is an offset
    offset: int | None = None  # seconds east of UTC

    def simplest(self) -> Any:
        """The same value in a type of Python's own, if one can hold it."""
        microseconds = (self.seconds + (self.offset or 0)) * 10**6
        if microseconds.denominator != 1:
            return self
        try:
            span = int(microseconds) * _MICROSECOND
            if self.kind == "duration":
                return span
            moment = EPOCH + span
        except OverflowError:
            return self
        if self.offset is not None:
            return moment.replace(tzinfo=timezone(timedelta(seconds=self.offset)))
        return {"date": moment.date(), "time": moment.time()}.get(self.kind, moment)


def as_temporal(value: Any) -> Temporal:
    if isinstance(value, Temporal):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        kind, unit = numpy_time_type(value.dtype)
        ticks = value.astype(f"{value.dtype.kind}8[{unit}]").astype(np.int64)
        return Temporal(kind, int(ticks) * SECONDS_PER[unit])
    if isinstance(value, timedelta):
        if hasattr(value, "to_timedelta64"):  # pandas, with nanoseconds
            return as_temporal(value.to_timedelta64())
        return Temporal("duration", Fraction(value // _MICROSECOND, 10**6))
    if isinstance(value, datetime):
        shift = value.utcoffset()
        offset = None if shift is None else int(shift.total_seconds())
        if hasattr(value, "to_datetime64"):
            return Temporal("datetime", as_temporal(value.to_datetime64()).seconds, offset)
        local = as_temporal(value.replace(tzinfo=None) - EPOCH).seconds
        return Temporal("datetime", local - (offset or 0), offset)
    if isinstance(value, date):
        return Temporal("date", Fraction((value - EPOCH.date()).days * DAY))
    if value.tzinfo is not None:
        raise TypeError("times of day with a zone have no order")
    return Temporal("time", as_temporal(datetime.combine(EPOCH, value)).seconds)


def numpy_time_type(dtype: np.dtype) -> tuple[str, str]:
    """The kind of a datetime64 or timedelta64 type, and a unit of fixed length that holds it."""
    unit = np.datetime_data(dtype)[0]
    unit = "s" if unit == "generic" else unit
    if dtype.kind == "M":
        return ("date", "D") if unit in ("Y", "M", "W", "D") else ("datetime", unit)
    if unit in ("Y", "M"):
        raise TypeError("durations in months or years have no fixed length")
    return "duration", unit


def plain(value: Any) -> Any:
    """The value as a built-in type (or a Temporal), and None for every spelling of missing."""
    if value is None or type(value) in (str, int, bool, bytes):
        return value
    if isinstance(value, float):
        return None if math.isnan(value) else float(value) + 0.0  # no negative zero
    if value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Enum):
        return plain(value.value)
    if isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value):
        return None
    if isinstance(value, date | time | timedelta | np.datetime64 | np.timedelta64 | Temporal):
        return as_temporal(value).simplest()
    if isinstance(value, Decimal):
        return None if value.is_nan() else value
    if isinstance(value, np.longdouble) and np.isfinite(value) and float(value) != value:
        return Decimal(str(value))
    if isinstance(value, np.floating | Fraction):
        return plain(float(value))
    for built_in in (str, bytes, int):
        if isinstance(value, built_in):
            return built_in(value)  # type: ignore[arg-type]
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        return plain(value.item())
    is_label = type(value).__str__ is not object.__str__ and not hasattr(value, "__len__")
    if is_label and not isinstance(value, complex):  # such as a UUID, or a bin of pandas.cut
        return str(value)
    raise TypeError(f"values of type {type(value).__name__} cannot be compared")


def family(value: Any) -> str:
    """What a plain value is, in words. Only values of one family can be compared."""
    if isinstance(value, str):
        return "text"
    if isinstance(value, bytes):
        return "bytes"
    if isinstance(value, bool):
        return "Booleans"
    if isinstance(value, int | float | Decimal):
        return "numbers"
    moment = as_temporal(value)
    return time_family(moment.kind, moment.offset is not None)


def time_family(kind: str, has_zone: bool) -> str:
    if kind in ("date", "datetime"):
        return "datetimes with a zone" if has_zone else "dates or datetimes without a zone"
    return "durations" if kind == "duration" else "times of day"


def exact(value: Any) -> Exact:
    """A number, or a temporal value in seconds. A float counts as the decimal that it prints as."""
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float):
        if value.is_integer() and abs(value) <= 2**64:
            return int(value)
        value = Decimal(repr(value))
    if isinstance(value, Decimal):
        return Fraction(value) if value.is_finite() else float(value)
    return as_temporal(value).seconds


def level_key(value: Any) -> tuple[str, Any]:
    """Identifies and sorts plain values: 1 and 1.0 are one level, True and "1" two others."""
    return family(value), value if isinstance(value, str | bytes) else exact(value)


def zone_name(zone: tzinfo | str | None) -> str | None:
    """An IANA name or an offset. Zones only decide how bounds print, so UTC can stand in."""
    if zone is None or isinstance(zone, str):
        return "UTC" if zone == "+00:00" else zone
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    shift = zone.utcoffset(None)
    return timezone(shift).tzname(None)[3:] if shift else "UTC"


def utc_offset(zone: str, seconds: Exact) -> int:
    """Seconds east of UTC in the zone at that moment, or 0 where that is not known."""
    try:
        rules = datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else ZoneInfo(zone)
        moment = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=math.floor(seconds))
        shift = moment.astimezone(rules).utcoffset()
    except (KeyError, ValueError, OverflowError):
        return 0
    return int(shift.total_seconds()) if shift else 0
