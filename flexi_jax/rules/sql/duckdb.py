"""DuckDB. Its floats can be NaN, and it reads a number with a point as a decimal."""

from datetime import date, time, timedelta

from flexi_jax.rules.origin import name_bytes
from flexi_jax.rules.sql.dialect import Dialect, Number, concatenated
from flexi_jax.rules.sql.spelling import (
    as_float32,
    as_float64,
    as_ratio,
    digits,
    is_infinite,
    to_ticks,
    typed_moment,
)
from flexi_jax.table.scalars import DAY, Temporal, as_temporal

_REACH_OF_NANOSECONDS = 106_750 * DAY  # around 1970: the years 1677 to 2262


class DuckDB(Dialect):
    def identity(self, column: str) -> bytes:
        return name_bytes(column).lower()  # of ASCII letters only

    def literal(self, value: str | bytes | Number) -> str:
        if isinstance(value, str):
            return concatenated(value, "chr")
        if isinstance(value, bytes):
            return f"from_hex('{value.hex()}')"
        if isinstance(value, bool):
            return f"'{value:d}'"  # takes the column's type, Boolean or number
        return _double(value) if is_infinite(value) else digits(value)

    def compare_number(self, x: str, sign: str, number: Number) -> str:
        if is_infinite(number) or _converts_exactly(number):
            return super().compare_number(x, sign, number)
        narrow = number if (rounded := as_float32(number)) is None else rounded
        return (
            f"CASE typeof({x}) WHEN 'FLOAT' THEN {x} {sign} {_double(narrow)} "
            f"WHEN 'DOUBLE' THEN {x} {sign} {_double(number)} "
            f"ELSE {x} {sign} {self.literal(number)} END"
        )

    def spellings(self, value: object) -> list[str]:
        if isinstance(value, Number) and (is_infinite(value) or not _converts_exactly(value)):
            return []
        # DuckDB takes seconds to plan a thousand tests joined by OR, and no time for a list.
        if isinstance(value, date | time | timedelta) and not _is_far(moment := as_temporal(value)):
            return [_moment_literal(moment)]
        return super().spellings(value)

    def holds_nan(self, x: str) -> str:
        return f"typeof({x}) IN ('FLOAT', 'DOUBLE') AND isnan(TRY_CAST({x} AS DOUBLE))"

    def is_number(self, x: str) -> str:
        return f"NOT isnan({x})"

    def compare_moment(self, x: str, sign: str, moment: Temporal) -> str:
        if _is_far(moment):  # the bound would be cast to the type of a TIMESTAMP_NS column
            wide = "TIMESTAMP" if moment.offset is None else "TIMESTAMPTZ"
            return _compare_in_ticks(f"{x}::{wide}", sign, moment, "us")
        coarse = _compare_in_ticks(x, sign, moment, "us")
        fine = _compare_in_ticks(x, sign, moment, "ns")
        if moment.kind == "duration" or fine == coarse:
            return coarse
        return f"CASE WHEN typeof({x}) LIKE '%NS' THEN {fine} ELSE {coarse} END"


def _compare_in_ticks(x: str, sign: str, moment: Temporal, unit: str) -> str:
    rounded = to_ticks(sign, moment, unit)
    return f"{x} <> {x}" if rounded is None else f"{x} {sign} {_moment_literal(rounded)}"


def _moment_literal(moment: Temporal) -> str:
    # TIME cannot be compared with TIME_NS, which Polars' times become, and a TIMESTAMP has no
    # nanoseconds. A literal without a type takes the column's.
    is_untyped = moment.kind == "time" or to_ticks("=", moment, "us") is None
    return typed_moment(moment).partition(" ")[2] if is_untyped else typed_moment(moment)


def _is_far(moment: Temporal) -> bool:
    return moment.kind in ("date", "datetime") and abs(moment.seconds) >= _REACH_OF_NANOSECONDS


def _double(number: Number) -> str:
    return f"'{as_float64(number)!r}'::DOUBLE"


def _converts_exactly(number: Number) -> bool:
    """Whether DuckDB's conversion finds the nearest float: it divides by a power of ten."""
    whole, places = as_ratio(number)
    if "e" in digits(number):  # read as a double, and never narrowed
        return False
    return abs(whole) <= 2**53 if places == 0 else abs(whole) <= 2**24 and places <= 10
