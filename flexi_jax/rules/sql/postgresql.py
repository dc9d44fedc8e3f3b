"""PostgreSQL. Its floats and decimals can be NaN, and its times count microseconds."""

import hashlib

from flexi_jax.rules.literals import CONTROL, escape_controls
from flexi_jax.rules.origin import LONGEST_NAME, name_bytes
from flexi_jax.rules.sql.dialect import Dialect, Number, quoted
from flexi_jax.rules.sql.spelling import (
    as_float32,
    digits,
    is_infinite,
    to_ticks,
    typed_moment,
)
from flexi_jax.table.scalars import Temporal


class PostgreSQL(Dialect):
    def identity(self, column: str) -> bytes:
        return name_bytes(column, LONGEST_NAME)

    def name(self, column: str) -> str:
        name = super().name(column)
        if not CONTROL.search(name):
            return name
        return "U&" + CONTROL.sub(lambda x: f"\\{ord(x[0]):04x}", name.replace("\\", "\\\\"))

    def alias(self, name: str, suffix: str) -> str:
        if len(name_bytes(name + suffix)) <= LONGEST_NAME:
            return super().alias(name, suffix)
        # A digest of the whole name, unlike a counter, does not depend on the other columns.
        end = f"_{hashlib.sha256(name_bytes(name)).hexdigest()[:8]}{suffix}"
        return super().alias(name_bytes(name, LONGEST_NAME - len(name_bytes(end))).decode(), end)

    def literal(self, value: str | bytes | Number) -> str:
        if isinstance(value, str):
            return _text(value)
        if isinstance(value, bytes):
            return f"decode('{value.hex()}', 'hex')"
        if isinstance(value, bool):
            return f"'{value:d}'"  # takes the column's type, Boolean or number
        if is_infinite(value):
            return "'Infinity'::float8" if value > 0 else "'-Infinity'::float8"
        return digits(value)

    def compare_number(self, x: str, sign: str, number: Number) -> str:
        if as_float32(number) in (None, number):
            return super().compare_number(x, sign, number)
        if as_float32(number) == 0:  # PostgreSQL refuses to round a number to 0
            is_real = f"pg_typeof({x}) = 'real'::regtype"
            return f"{x} {sign} CASE WHEN {is_real} THEN 0 ELSE {self.literal(number)} END"
        # A real column would be widened, and its 0.1 be above 0.1. COALESCE narrows the number.
        return f"{x} {sign} COALESCE({self.literal(number)}, {x})"

    def spellings(self, value: object) -> list[str]:
        # A list takes one type, which for these could round the column or overflow.
        is_delicate = isinstance(value, Number) and value != 0 and as_float32(value) != value
        return [] if is_delicate else super().spellings(value)

    def holds_nan(self, x: str) -> str:
        return f"{x}::text = 'NaN' AND pg_typeof({x}) IN ('real', 'float8', 'numeric')"

    def is_number(self, x: str) -> str:
        return f"{x} <> 'NaN'::numeric"

    def compare_moment(self, x: str, sign: str, moment: Temporal) -> str:
        rounded = to_ticks(sign, moment, "us")
        return f"{x} <> {x}" if rounded is None else f"{x} {sign} {typed_moment(rounded)}"


def _text(text: str) -> str:
    if "\0" in text:
        raise ValueError(f"PostgreSQL cannot hold the NUL character in {text!r}; replace it")
    # After E, a backslash means the same under every setting of standard_conforming_strings.
    escaped = escape_controls(text.replace("\\", "\\\\"))
    return "E" * (escaped != text) + quoted(escaped, "'")
