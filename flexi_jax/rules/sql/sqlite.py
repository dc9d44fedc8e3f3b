"""SQLite, with values stored as pandas stores them: times as ISO text, durations as counts."""

import math

from flexi_jax.rules.conditions import Condition
from flexi_jax.rules.literals import format_clock, format_date, format_value
from flexi_jax.rules.origin import name_bytes
from flexi_jax.rules.sql.dialect import Dialect, Number, concatenated, quoted
from flexi_jax.rules.sql.spelling import as_float64, as_ratio, full_clock, is_infinite
from flexi_jax.table.scalars import Temporal

_LARGEST_SHIFT = 62


class PortableSQLite(Dialect):
    """The default. Its tests of text and finite numbers are standard SQL."""

    has_float32 = False

    def literal(self, value: str | bytes | Number) -> str:
        if isinstance(value, str):
            return " || char(0) || ".join(quoted(piece, "'") for piece in value.split("\0"))
        if isinstance(value, bytes):
            return f"X'{value.hex()}'"
        if isinstance(value, bool):
            return str(int(value))  # TRUE would name a column, if there is one called that
        if is_infinite(value):
            return "9e999" if value > 0 else "-9e999"
        return format_value(value)

    def spellings(self, value: object) -> list[str]:
        # pandas stores categories as text, in which 1.0 is not 1.
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            return [repr(value)]
        return super().spellings(value)

    def unit(self, condition: Condition) -> str | None:
        return self.duration_unit or getattr(condition, "unit", None)

    def compare_moment(self, x: str, sign: str, moment: Temporal) -> str:
        if moment.kind == "duration":
            raise ValueError(
                f"SQLite stores the durations in {x} as numbers; say what they count, as in "
                "rule.to_sql(duration_unit='us')"
            )
        shortest, longest = _iso_texts(moment)
        if moment.offset is not None:
            # datetime() turns offsets into UTC, but drops the fraction: compare that apart.
            tail = f"substr({x}, 20)"
            whole = f"datetime(substr({x}, 1, 19) || ltrim({tail}, '.0123456789'))"
            fraction = f"CAST('0' || {tail} AS REAL)"
            return f"({whole}, {fraction}) {sign} ('{longest[:19]}', 0{longest[19:]})"
        # Text sorts as time does, and every spelling of one moment lies between these two.
        if sign == "=":
            return f"{x} BETWEEN '{shortest}' AND '{longest}'"
        return f"{x} {sign} '{shortest if sign in ('>=', '<') else longest}'"


class SQLite(PortableSQLite):
    quote = "`"  # an unknown name in double quotes would be taken for text

    def identity(self, column: str) -> bytes:
        return name_bytes(column).lower()  # of ASCII letters only

    def literal(self, value: str | bytes | Number) -> str:
        return concatenated(value, "char") if isinstance(value, str) else super().literal(value)

    def compare_number(self, x: str, sign: str, number: Number) -> str:
        # The cast has a column of text, as categories are stored, compared as numbers.
        return f"{x} {sign} CAST({self._exactly(number)} AS NUMERIC)"

    def spellings(self, value: object) -> list[str]:
        if isinstance(value, bool) or not isinstance(value, Number):
            return super().spellings(value)
        if -(2**53) < value < 2**53 and value == int(value):
            return [f"{int(value)}", f"{int(value)}.0"]  # in a column of text, these differ
        return [self._exactly(value)]

    def _exactly(self, number: Number) -> str:
        """SQLite may misread the last bit of a float, but it divides and multiplies exactly."""
        if is_infinite(number) or (isinstance(number, int) and abs(number) < 2**63):
            return self.literal(number)
        whole, places = as_ratio(number)
        if abs(whole) < 2**53 and places <= 18:
            return self.literal(number) if places <= 4 else f"{whole} / 1e{places}"
        nearest = as_float64(number)
        return self.literal(nearest) if is_infinite(nearest) else _in_binary(nearest)


def _in_binary(number: float) -> str:
    fraction, exponent = math.frexp(number)
    full_shifts, rest = divmod(abs(exponent - 53), _LARGEST_SHIFT)
    factors = [f"(1 << {shift})" for shift in [_LARGEST_SHIFT] * full_shifts + [rest]]
    operator = " * " if exponent > 53 else " / "
    return operator.join([f"CAST({int(fraction * 2**53)} AS REAL)", *factors])


def _iso_texts(moment: Temporal) -> tuple[str, str]:
    """The shortest text of a moment, and the one with all digits of a microsecond."""
    shortest, longest = format_clock(moment.seconds), full_clock(moment.seconds, 6)
    if moment.kind == "time":
        return shortest, longest
    day = format_date(moment.seconds)
    return day if shortest == "00:00" else f"{day} {shortest}", f"{day} {longest}"
