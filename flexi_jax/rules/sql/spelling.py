"""Numbers and times in the forms that several engines read."""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from flexi_jax.rules.literals import format_clock, format_date, format_value, fraction_digits
from flexi_jax.rules.sql.dialect import Number
from flexi_jax.table.scalars import DAY, SECONDS_PER, Temporal, exact

_FLOAT32 = np.finfo(np.float32)


def is_infinite(number: Number) -> bool:
    return number in (math.inf, -math.inf)


def digits(number: Number) -> str:
    """A finite number, with the value that it has in `Rule.mask`."""
    size = exact(number)
    return format_value(size if isinstance(size, int) else number)


def as_float64(number: Number) -> float:
    return float(Decimal(number))  # infinite, where float() alone would refuse a long integer


def as_float32(number: Number) -> float | None:
    """What `Rule.mask` compares a float32 column with; None if it is too large for that."""
    wide = as_float64(number)
    return float(np.float32(wide)) if abs(wide) <= float(_FLOAT32.max) else None


def as_ratio(number: Number) -> tuple[int, int]:
    """A finite number as its digits, and how many of them follow the decimal point."""
    written = Decimal(digits(number))
    places = max(-int(written.as_tuple().exponent), 0)
    return int(Fraction(written) * 10**places), places


def to_ticks(sign: str, moment: Temporal, unit: str) -> Temporal | None:
    """A bound that selects the same whole counts of a unit; None if none can be equal to it."""
    count = moment.seconds / SECONDS_PER[unit]
    if sign == "=" and count.denominator != 1:
        return None
    whole = math.ceil(count) if sign in (">=", "<") else math.floor(count)
    return replace(moment, seconds=whole * SECONDS_PER[unit])


def full_clock(seconds: Fraction, least_places: int = 0) -> str:
    """Hours, minutes and seconds."""
    fraction = fraction_digits(seconds).ljust(least_places, "0")
    return f"{format_clock(seconds)[:5]}:{int(seconds % 60):02d}.{fraction}".rstrip(".")


def typed_moment(moment: Temporal) -> str:
    """A literal of the standard type, such as DATE '2024-03-01'."""
    day, clock = moment.seconds // DAY, full_clock(moment.seconds)
    if moment.kind == "duration":
        return f"INTERVAL '{_span(moment.seconds)}'"
    if moment.kind == "time":
        return f"TIME '{'24:00:00' if day else clock}'"  # the last microsecond may round up
    if moment.kind == "date":
        return f"DATE '{format_date(moment.seconds)}'"
    text = f"{format_date(moment.seconds)} {clock}"
    return f"TIMESTAMP '{text}'" if moment.offset is None else f"TIMESTAMPTZ '{text}+00'"


def _span(seconds: Fraction) -> str:
    sign, days = "-" * (seconds < 0), abs(seconds) // DAY
    return f"{sign}{days} days " * bool(days) + sign + full_clock(abs(seconds))
