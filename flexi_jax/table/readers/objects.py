"""Columns of Python objects, read as what they really hold."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Any

import numpy as np

from flexi_jax.table.column import Column, empty_column, if_any, nominal_column, recode
from flexi_jax.table.readers.factorize import group_equal, group_identical, text_column
from flexi_jax.table.scalars import (
    EPOCH,
    SECONDS_PER,
    as_temporal,
    exact,
    family,
    plain,
    zone_name,
)

_INT64 = range(-(2**63), 2**63)
_MICROSECOND = timedelta(microseconds=1)


def read_list(name: str, items: Any) -> Column:
    return read_objects(name, np.fromiter(items, object, len(items)))


def read_objects(name: str, objects: Annotated[np.ndarray, "m"]) -> Column:
    codes, examples = group_identical(objects)
    codes, items, types = _without_missing(codes, objects[examples].tolist())
    if not items:
        return empty_column(name, len(codes))
    if types == {str}:
        merged, distinct = group_equal(items)
        return text_column(name, recode(codes, merged), distinct, list)
    column = _read_built_in(name, items, types) or _read_any(name, items)
    if column.has_levels:
        return replace(column, values=recode(codes, column.values), missing=if_any(codes < 0))
    values, missing = column.values[codes], if_any(codes < 0)
    if missing is not None and values.dtype.kind == "f":
        values[missing] = np.nan
    return replace(column, values=values, missing=missing)


def _without_missing(codes: np.ndarray, items: list) -> tuple[np.ndarray, list, set[type]]:
    types = set(map(type, items))
    if types <= {str, int, bool, date, datetime, timedelta}:
        return codes, items, types
    known = [type(item) is str or plain(item) is not None for item in items]
    items = [item for item, is_known in zip(items, known, strict=True) if is_known]
    return recode(codes, np.where(known, np.cumsum(known) - 1, -1)), items, set(map(type, items))


def _read_built_in(name: str, items: list, types: set[type]) -> Column | None:
    """Short cuts for the commonest contents."""
    if types == {float}:
        return Column(name, "number", np.array(items, np.float64), None)
    if types == {int}:
        return _read_numbers(name, items)
    if types == {date}:
        days = np.array([item.toordinal() for item in items], np.int64) - EPOCH.toordinal()
        return Column(name, "date", days, None, unit="D")
    if types == {datetime} and all(item.tzinfo is None for item in items):
        ticks = np.array([(item - EPOCH) // _MICROSECOND for item in items], np.int64)
        return Column(name, "datetime", ticks, None, unit="us")
    return None


def _read_any(name: str, items: list) -> Column:
    values = list(map(plain, items))
    families = set(map(family, values))
    if len(families) > 1 or families <= {"text", "bytes", "Booleans"}:
        return nominal_column(name, np.arange(len(values)), values)
    if families == {"numbers"}:
        return _read_numbers(name, values)
    zones = {zone_name(getattr(item, "tzinfo", None)) for item in items}
    return _read_temporals(name, values, zones.pop() if len(zones) == 1 else "UTC")


def _read_numbers(name: str, numbers: list) -> Column:
    types = set(map(type, numbers))
    if types == {int}:
        low, high = min(numbers), max(numbers)
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
                return Column(name, "number", np.array(numbers, dtype), None)
    elif Decimal not in types and all(type(x) is float or abs(x) <= 2**53 for x in numbers):
        return Column(name, "number", np.array(numbers, np.float64), None)
    return _read_decimals(name, [_as_decimal(number) for number in numbers])


def _as_decimal(number: Any) -> Decimal:
    if not isinstance(number, float):
        return Decimal(number)
    size = exact(number)
    return Decimal(size if isinstance(size, int) else repr(number))


def _read_decimals(name: str, decimals: list[Decimal]) -> Column:
    codes, distinct = group_equal(decimals)
    if all(x.is_finite() and x.adjusted() < 19 for x in distinct):
        scale = max(0, *(-x.as_tuple().exponent for x in distinct))
        if scale <= 38:
            ratios = (x.as_integer_ratio() for x in distinct)
            counts = [above * 10**scale // below for above, below in ratios]
            if min(counts) in _INT64 and max(counts) in _INT64:
                return Column(name, "decimal", np.array(counts, np.int64)[codes], None, scale=scale)
    ranked = tuple(sorted(distinct))
    ranks = {x: rank for rank, x in enumerate(ranked)}
    return Column(name, "decimal", recode(codes, [ranks[x] for x in distinct]), None, ranked=ranked)


def _read_temporals(name: str, values: list, zone: str | None) -> Column:
    moments = list(map(as_temporal, values))
    kinds = {moment.kind for moment in moments}
    kind: Any = kinds.pop() if len(kinds) == 1 else "datetime"
    units = {"date": ["D"], "time": ["ns"]}.get(kind, ["us", "ns", "ms", "s", "ps", "fs", "as"])
    for unit in units:
        ticks = [moment.seconds / SECONDS_PER[unit] for moment in moments]
        if all(tick.denominator == 1 and tick.numerator in _INT64 for tick in ticks):
            counts = np.array([tick.numerator for tick in ticks], np.int64)
            return Column(name, kind, counts, None, unit=unit, zone=zone)
    raise TypeError("no one unit of time holds all its values in 64 bits")
