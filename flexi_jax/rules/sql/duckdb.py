"""DuckDB. Its floats can be NaN, and it reads a number with a point as a decimal."""

from flexi_jax.rules.sql.dialect import Dialect, Number, quoted
from flexi_jax.rules.sql.spelling import (
    as_float32,
    as_float64,
    as_ratio,
    digits,
    is_infinite,
    to_microseconds,
    typed_moment,
)
from flexi_jax.table.scalars import Temporal


class DuckDB(Dialect):
    def literal(self, value: str | bytes | Number) -> str:
        if isinstance(value, str):
            return " || chr(0) || ".join(quoted(piece, "'") for piece in value.split("\0"))
        if isinstance(value, bytes):
            return f"from_hex('{value.hex()}')"
        if isinstance(value, bool):
            return f"'{value:d}'"  # takes the column's type, Boolean or number
        return _double(value) if is_infinite(value) else digits(value)

    def compare_number(self, x: str, sign: str, number: Number) -> str:
        if is_infinite(number) or _converts_exactly(number):
            return super().compare_number(x, sign, number)
        narrow = as_float32(number) or number
        return (
            f"CASE typeof({x}) WHEN 'FLOAT' THEN {x} {sign} {_double(narrow)} "
            f"WHEN 'DOUBLE' THEN {x} {sign} {_double(number)} "
            f"ELSE {x} {sign} {self.literal(number)} END"
        )

    def spellings(self, value: object) -> list[str]:
        if isinstance(value, Number) and (is_infinite(value) or not _converts_exactly(value)):
            return []
        return super().spellings(value)

    def holds_nan(self, x: str) -> str:
        return f"typeof({x}) IN ('FLOAT', 'DOUBLE') AND isnan(TRY_CAST({x} AS DOUBLE))"

    def is_number(self, x: str) -> str:
        return f"NOT isnan({x})"

    def compare_moment(self, x: str, sign: str, moment: Temporal) -> str:
        rounded = to_microseconds(sign, moment)
        if rounded != moment and moment.kind == "datetime" and moment.offset is None:
            return f"{x} {sign} {typed_moment(moment).replace('TIMESTAMP', 'TIMESTAMP_NS')}"
        return f"{x} <> {x}" if rounded is None else f"{x} {sign} {typed_moment(rounded)}"


def _double(number: Number) -> str:
    return f"'{as_float64(number)!r}'::DOUBLE"


def _converts_exactly(number: Number) -> bool:
    """Whether DuckDB's conversion finds the nearest float: it divides by a power of ten."""
    whole, places = as_ratio(number)
    if "e" in digits(number):  # read as a double, and never narrowed
        return False
    return abs(whole) <= 2**53 if places == 0 else abs(whole) <= 2**24 and places <= 10
