"""Names and values as a rule prints them, and back."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from flexi_jax.table.scalars import DAY, SECONDS_PER, Temporal, as_temporal, plain

KEYWORDS = frozenset({"and", "or", "in", "is", "not", "missing"})
QUOTED = r"""b?(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
# What a terminal obeys instead of showing. Tabs and line breaks are harmless. The last two ranges
# reverse the direction of the text.
CONTROL = re.compile(r"([\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n))")

_DATE = r"(-?\d{4,12})-(\d\d)-(\d\d)"
_CLOCK = r"(\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?"
DATETIME = rf"{_DATE}[T ]{_CLOCK}(Z|[+-]\d\d:\d\d(?::\d\d)?)?"
_UNITS = {"d": Fraction(DAY), "h": Fraction(3600), "min": Fraction(60)}
_UNITS |= {unit: SECONDS_PER[unit] for unit in ("s", "ms", "us", "ns")}
_SPAN = rf"(\d+(?:\.\d+)?)({'|'.join(_UNITS)})"
_NUMBER = r"[+-]?(?:inf|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,4})?)"
# Exact arithmetic is quadratic in the digits. Python refuses far shorter integers by itself.
_MOST_DIGITS = 100_000
_BARE = re.compile(r"\w[\w.\-+/:%&]*")
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"}
_UNESCAPES = {escape[1]: character for character, escape in _ESCAPES.items()} | {"'": "'"}


def format_name(name: Any) -> str:
    return format_value(str(name))


def format_value(value: Any) -> str:
    value = plain(value)
    if value is None:
        return "missing"
    if isinstance(value, str):
        return value if _can_be_bare(value) else _quote(value)
    if isinstance(value, bytes):
        return "b" + _quote(value.decode("latin-1"))
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, Decimal):
        if value.is_infinite() or (0 < abs(value) < 1 and Decimal(repr(float(value))) == value):
            return repr(float(value))
        digits = f"{value:f}"
        return digits.rstrip("0").removesuffix(".") if "." in digits else digits
    return _format_temporal(as_temporal(value))


def parse_value(token: str) -> Any:
    """The inverse of `format_value`. A bare word that spells nothing else is text."""
    if re.fullmatch(QUOTED, token, re.DOTALL):
        return _as_bytes(_unquote(token[1:])) if token[0] == "b" else _unquote(token)
    if token.lower() in ("true", "false"):
        return token.lower() == "true"
    if re.fullmatch(_NUMBER, token, re.ASCII):
        if len(token) > _MOST_DIGITS:
            raise ValueError(f"{token:.20}... has too many digits; round it, or put text in quotes")
        if re.fullmatch(r"[+-]?\d+", token):
            return int(token)
        written, nearest = Decimal(token), float(token)
        return nearest if Decimal(repr(nearest)) == written else written
    try:
        moment = _parse_temporal(token)
    except ValueError:
        raise ValueError(f"{token:.80} is no valid date or time; put text in quotes") from None
    return token if moment is None else moment.simplest()


def escape_controls(text: str) -> str:
    r"""Each as in `\u001b`, which rules, JSON and PostgreSQL all read."""
    return CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _can_be_bare(text: str) -> bool:
    if not _BARE.fullmatch(text) or not text.isprintable() or text.lower() in KEYWORDS:
        return False
    try:
        return isinstance(parse_value(text), str)
    except ValueError:
        return False


def _quote(text: str) -> str:
    def escaped(character: str) -> str:
        return character if character.isprintable() else ascii(character)[1:-1]

    return '"' + "".join(_ESCAPES.get(c) or escaped(c) for c in text) + '"'


def _unquote(token: str) -> str:
    def unescaped(match: re.Match) -> str:
        if len(escape := match[1]) > 1:
            return chr(int(escape[1:], 16))
        if escape not in _UNESCAPES:
            raise ValueError(f"{token!r} holds an unknown escape; write a backslash as \\\\")
        return _UNESCAPES[escape]

    pattern = r"(?s)\\(x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4}|.)"
    return re.sub(pattern, unescaped, token[1:-1])


def _as_bytes(text: str) -> bytes:
    if max(map(ord, text), default=0) > 255:
        raise ValueError(f"b{text!r} holds a character that is no byte; write bytes as \\xff")
    return text.encode("latin-1")


def fraction_digits(number: Fraction) -> str:
    """The digits after the decimal point, with no trailing zeros."""
    places = number.denominator.bit_length()
    return f"{int(number % 1 * 10**places):0{places}d}".rstrip("0")


def format_date(seconds: Fraction) -> str:
    year, month, day = str(np.datetime64(int(seconds // DAY), "D")).rsplit("-", 2)
    return f"{'-' * (int(year) < 0)}{abs(int(year)):04d}-{month}-{day}"


def format_clock(seconds: Fraction) -> str:
    """Hours and minutes, and seconds if there are any."""
    minutes, rest = divmod(seconds % DAY, 60)
    clock = f"{minutes // 60:02d}:{minutes % 60:02d}"
    return f"{clock}:{int(rest):02d}.{fraction_digits(rest)}".rstrip(".") if rest else clock


def _format_temporal(moment: Temporal) -> str:
    if moment.kind == "duration":
        return "-" * (moment.seconds < 0) + _format_span(abs(moment.seconds))
    if moment.kind == "time":
        return format_clock(moment.seconds)
    if moment.kind == "date":
        return format_date(moment.seconds)
    local = moment.seconds + (moment.offset or 0)
    text = f"{format_date(local)} {format_clock(local)}"
    if not moment.offset:
        return text if moment.offset is None else text + "Z"
    return text + ("-" if moment.offset < 0 else "+") + format_clock(Fraction(abs(moment.offset)))


def _format_span(seconds: Fraction) -> str:
    text = ""
    for unit in ("d", "h", "min"):
        count, seconds = divmod(seconds, _UNITS[unit])
        text += f"{count}{unit}" if count else ""
    if not seconds:
        return text or "0s"
    unit = next((unit for unit in ("s", "ms", "us") if seconds >= _UNITS[unit]), "ns")
    rest = seconds / _UNITS[unit]
    return text + f"{math.floor(rest)}.{fraction_digits(rest)}".rstrip(".") + unit


def _parse_temporal(token: str) -> Temporal | None:
    if match := re.fullmatch(_DATE, token, re.ASCII):
        return Temporal("date", _date_seconds(*match.groups()))
    if match := re.fullmatch(_CLOCK, token, re.ASCII):
        return Temporal("time", _clock_seconds(*match.groups()))
    if match := re.fullmatch(DATETIME, token, re.ASCII):
        *fields, zone = match.groups()
        offset = None if zone is None else 0
        if zone not in (None, "Z"):
            offset = int(_clock_seconds(*zone[1:].split(":"))) * (-1 if zone[0] == "-" else 1)
        local = _date_seconds(*fields[:3]) + _clock_seconds(*fields[3:])
        return Temporal("datetime", local - (offset or 0), offset)
    if re.fullmatch(rf"-?(?:{_SPAN})+", token, re.ASCII):
        parts = (Fraction(count) * _UNITS[unit] for count, unit in re.findall(_SPAN, token))
        return Temporal("duration", sum(parts, Fraction(0)) * (-1 if token[0] == "-" else 1))
    return None


def _date_seconds(year: str, month: str, day: str) -> Fraction:
    return as_temporal(np.datetime64(f"{year}-{month}-{day}", "D")).seconds


def _clock_seconds(hours: str, minutes: str, seconds: str | None = None) -> Fraction:
    rest = Fraction(seconds or 0)
    if int(hours) > 23 or int(minutes) > 59 or rest >= 60:
        raise ValueError("not a time of day")
    return 3600 * int(hours) + 60 * int(minutes) + rest
