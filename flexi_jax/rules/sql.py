"""Conditions as SQL for SQLite. Only datetimes with a zone use functions of its own."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

from flexi_jax.checks import check_choice
from flexi_jax.rules.conditions import Condition, Interval, Missing, NoneOf, OneOf
from flexi_jax.rules.literals import format_clock, format_date, format_value, fraction_digits
from flexi_jax.table.scalars import SECONDS_PER, Temporal, as_temporal

_NOT_TEMPORAL = str | bytes | int | float | Decimal


def conditions_to_sql(conditions: tuple[Condition, ...], duration_unit: str | None) -> str:
    if duration_unit is not None:
        check_choice("duration_unit", duration_unit, SECONDS_PER)
    return " AND ".join(_condition(c, duration_unit) for c in conditions) or "1 = 1"


def _condition(condition: Condition, unit: str | None) -> str:
    if "\0" in condition.column:
        raise ValueError(f"SQL cannot name the column {condition.column!r}; rename it")
    name = '"' + condition.column.replace('"', '""') + '"'
    if isinstance(condition, Interval):
        unit, condition = unit or condition.unit, condition.without_order()
    if isinstance(condition, Missing):
        return f"{name} IS NULL"
    if isinstance(condition, OneOf):
        return _one_of(name, condition.values, unit)
    if isinstance(condition, NoneOf):
        return f"NOT ({_one_of(name, condition.values, unit)})"
    if any(isinstance(bound, str | bytes | bool) for bound in condition.bounds):
        raise ValueError(
            f"SQL does not know the order of the labels in {str(condition)!r}; list them, as in "
            "x in {a, b}"
        )
    tests = [_compare(name, sign, bound, unit) for sign, bound in condition.comparisons]
    return " AND ".join(tests) or f"{name} IS NOT NULL"


def _one_of(name: str, values: tuple, unit: str | None) -> str:
    if len(values) == 1:
        return _compare(name, "=", values[0], unit)
    if all(isinstance(value, _NOT_TEMPORAL) for value in values):
        return f"{name} IN ({', '.join(map(_literal, values))})"
    return "(" + " OR ".join(_compare(name, "=", value, unit) for value in values) + ")"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        pieces = ("'" + piece.replace("'", "''") + "'" for piece in value.split("\0"))
        return " || char(0) || ".join(pieces)
    if isinstance(value, bytes):
        return f"X'{value.hex()}'"
    if isinstance(value, bool):
        return str(int(value))  # TRUE would name a column, if there is one called that
    if value in (math.inf, -math.inf):
        return "9e999" if value > 0 else "-9e999"
    return format_value(value)


def _compare(name: str, sign: str, value: Any, unit: str | None) -> str:
    if isinstance(value, _NOT_TEMPORAL):
        return f"{name} {sign} {_literal(value)}"
    moment = as_temporal(value)
    if moment.kind == "duration":
        return f"{name} {sign} {_count(name, moment.seconds, unit)}"
    shortest, longest = _spellings(moment)
    if moment.offset is not None:
        # SQLite turns offsets into UTC, but keeps only milliseconds: compare the fraction apart.
        tail = f"substr({name}, 20)"
        whole = f"datetime(substr({name}, 1, 19) || ltrim({tail}, '.0123456789'))"
        fraction = f"CAST('0' || {tail} AS REAL)"
        return f"({whole}, {fraction}) {sign} ('{longest[:19]}', 0{longest[19:]})"
    # Text sorts as time does, and every spelling of one moment lies between these two.
    if sign == "=":
        return f"{name} BETWEEN '{shortest}' AND '{longest}'"
    return f"{name} {sign} '{shortest if sign in ('>=', '<') else longest}'"


def _spellings(moment: Temporal) -> tuple[str, str]:
    """The shortest ISO text of a moment, and the one with all digits of a microsecond."""
    clock = format_clock(moment.seconds)
    digits = fraction_digits(moment.seconds).ljust(6, "0")
    full_clock = f"{clock[:5]}:{int(moment.seconds % 60):02d}.{digits}"
    if moment.kind == "time":
        return clock, full_clock
    day = format_date(moment.seconds)
    if len(day) != len("2000-01-01"):
        raise ValueError(f"SQL has no date {day}; its years run from 0 to 9999")
    return day if clock == "00:00" else f"{day} {clock}", f"{day} {full_clock}"


def _count(name: str, seconds: Fraction, unit: str | None) -> str:
    if unit is None:
        raise ValueError(
            f"SQL stores the durations in {name} as numbers; say what they count, as in "
            "rule.to_sql(duration_unit='us')"
        )
    count = seconds / SECONDS_PER[unit]
    return str(count) if count.denominator == 1 else repr(float(count))
