"""Conditions as a Polars expression. It is built as an object, so no name or value is ever code."""

import functools
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl
import polars.selectors as cs

from flexi_jax.rules.conditions import Condition, Interval, Missing, NoneOf, OneOf
from flexi_jax.rules.literals import format_value
from flexi_jax.table.scalars import SECONDS_PER, as_temporal, exact

Comparison = Callable[[Any, Any], Any]
_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_UNITS: tuple = ("ms", "us", "ns")
_BEYOND_ANY_INTEGER = 2**126
_DECIMAL_DIGITS = 38


def polars_expression(conditions: tuple[Condition, ...]) -> pl.Expr:
    if not conditions:
        return pl.repeat(True, pl.len())
    return functools.reduce(operator.and_, map(_condition, conditions))


def _condition(condition: Condition) -> pl.Expr:
    name = condition.column
    if isinstance(condition, Interval):
        condition = condition.without_order()
    if isinstance(condition, OneOf):
        return _any([_compare(name, operator.eq, value) for value in condition.values])
    missing = _any([_if_type(name, cs.all()).is_null(), _if_type(name, cs.float()).is_nan()])
    if isinstance(condition, Missing):
        return missing
    if isinstance(condition, NoneOf):
        return ~missing & ~_condition(OneOf(name, condition.values))
    tests = [_compare(name, _COMPARISONS[sign], bound) for sign, bound in condition.comparisons]
    return functools.reduce(operator.and_, tests, ~missing)


def _any(tests: list[pl.Expr]) -> pl.Expr:
    return pl.any_horizontal(tests).fill_null(False)


def _if_type(name: str, of_type: cs.Selector) -> pl.Expr:
    """The column if it has that type, and otherwise nothing."""
    return (cs.by_name(name) & of_type).as_expr()  # pl.col would read "*" and "^a$" as patterns


def _compare(name: str, test: Comparison, value: Any) -> pl.Expr:
    """One comparison for each type that the column may have; Polars keeps the one that applies.

    Left to itself it would round the column to the value's unit, or integers to floats.
    """

    def refuse(series: pl.Series) -> pl.Series:
        if series.null_count() == len(series):
            return series.is_not_null()
        raise TypeError(
            f"the rule cannot compare column {name!r} of type {series.dtype} with "
            f"{format_value(value)}; convert the column, or use Rule.mask"
        )

    cases = _cases(test, value)
    unfit = ~functools.reduce(operator.or_, (of_type for of_type, _ in cases))
    tests = [compare(_if_type(name, of_type)) for of_type, compare in cases]
    return _any([*tests, _if_type(name, unfit).map_batches(refuse, pl.Boolean)])


def _cases(test: Comparison, value: Any) -> list[tuple[cs.Selector, Callable[[pl.Expr], pl.Expr]]]:
    if isinstance(value, bytes):
        return [(cs.binary(), lambda x: test(x, value))]
    if isinstance(value, str):
        unordered = cs.string(include_categorical=True)
        labels = cs.enum() | unordered if test is operator.eq else cs.enum()
        return [(labels, lambda x: test(x, pl.lit(value)))]
    size = exact(value)
    if isinstance(value, int | float | Decimal):
        written = Decimal(format_value(size if isinstance(size, int) else value))
        return [
            (cs.float(), lambda x: test(x, float(written))),
            (cs.integer() | cs.boolean(), lambda x: _on_integers(x, test, size)),
            (cs.decimal(), lambda x: _on_decimals(x, test, written)),
        ]
    moment = as_temporal(value)
    return [
        (of_type, functools.partial(_on_integers, test=test, size=size / step))
        for of_type, step in _time_types(moment.kind, moment.offset is not None)
    ]


def _on_decimals(decimals: pl.Expr, test: Comparison, value: Decimal) -> pl.Expr:
    digits = f"{value:f}"
    if value.is_finite() and len(digits.lstrip("-0").replace(".", "")) <= _DECIMAL_DIGITS:
        return test(decimals, pl.lit(Decimal(digits)))
    return test(decimals.cast(pl.Float64), float(value))


def _on_integers(integers: pl.Expr, test: Comparison, size: Fraction | float) -> pl.Expr:
    if test is operator.eq and size % 1 != 0:
        return integers.is_null() & False
    rounded = math.ceil if test in (operator.ge, operator.lt) else math.floor
    whole = rounded(min(max(size, -_BEYOND_ANY_INTEGER), _BEYOND_ANY_INTEGER))
    return test(integers.to_physical(), whole)


def _time_types(kind: str, has_zone: bool) -> list[tuple[cs.Selector, Fraction]]:
    """The types that can hold such a value, and the seconds in one step of each."""
    if kind == "time":
        return [(cs.time(), SECONDS_PER["ns"])]
    if kind == "duration":
        return [(cs.duration(unit), SECONDS_PER[unit]) for unit in _UNITS]
    zone = "*" if has_zone else None
    datetimes = [(cs.datetime(unit, zone), SECONDS_PER[unit]) for unit in _UNITS]
    return datetimes if has_zone else [*datetimes, (cs.date(), SECONDS_PER["D"])]
