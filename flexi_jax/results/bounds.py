"""The roundest bound in the gap between two neighbouring values of a column."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any

import numpy as np

from flexi_jax.codes.grid import Gap
from flexi_jax.rules import matching
from flexi_jax.rules.conditions import Interval
from flexi_jax.table.column import Column
from flexi_jax.table.scalars import DAY, Temporal, as_temporal, exact, level_key, utc_offset

_CLOCK_STEPS = (DAY, 6 * 3600, 3600, 1800, 600, 300, 60, 30, 10, 5)


def interval_in_gaps(column: Column, lower: Gap | None, upper: Gap | None) -> Interval:
    """The interval whose bounds lie in the two gaps and have the fewest digits."""
    low, high = (None if gap is None else bound_in_gap(column, gap) for gap in (lower, upper))
    if column.kind == "ordinal" and (lower is not None or upper is not None):
        return Interval(
            column.name, low, high, tuple(column.levels), listed=not _bounds_are_clear(column)
        )
    return Interval(column.name, low, high, unit=column.sql_unit)


def intervals_between(column: Column, gaps: list[Gap]) -> list[Interval]:
    """For ascending gaps. The outer intervals are open."""
    if not gaps:
        return [interval_in_gaps(column, None, None)]
    ending = [interval_in_gaps(column, None, gap) for gap in gaps]
    bounds = itertools.pairwise([None, *(interval.upper for interval in ending), None])
    return [replace(ending[0], lower=lower, upper=upper) for lower, upper in bounds]


def _bounds_are_clear(column: Column) -> bool:
    """Whether labels printed as bounds can only be read in the ordinal column's own order."""
    families, keys = column.families, list(map(level_key, column.levels))
    if column.declared or len(families) > 1 or families == {"Booleans"}:
        return False
    return families == {"text"} or keys == sorted(keys)


def roundest_gap(column: Column, values: Annotated[np.ndarray, "n"], favourite: int) -> int:
    """Of the gaps between ascending values, the one with the roundest bound nearest a favourite."""
    if column.kind == "ordinal" or len(values) == 2 or np.isinf(values[[0, -1]]).any():
        return favourite
    low, high = (Fraction(exact(column.typed(x))) for x in values[favourite : favourite + 2])
    bound = bound_in_gap(column, (values[0], values[-1]), near=(3 * low + high) / 4)
    below = matching.below(replace(column, values=values), bound, or_equal=True)
    return min(max(int(np.count_nonzero(below)), 1), len(values) - 1) - 1


def bound_in_gap(column: Column, gap: Gap, near: Fraction | None = None) -> Any:
    """With `near`, a last digit of 5 counts as rounder than others, and the nearest is chosen."""
    below, above = map(column.typed, gap)
    if column.kind == "ordinal" or below == -math.inf:
        return below
    if column.kind == "number" and type(below) is int and above - below == 1:
        return below
    low = Fraction(exact(below))
    high = low + max(abs(low), Fraction(1)) if above == math.inf else Fraction(exact(above))
    if column.unit:
        return _temporal_bound(column, low, high)
    steps = _powers_of_ten(high - low)
    if near is not None:
        steps = (part for step in steps for part in (step, Fraction(step) / 2))
    candidates = _multiples(low, high, steps, near)
    if column.kind == "decimal":
        return _as_decimal(next(candidates))
    if column.values.dtype.kind != "f":
        return int(next(candidates))
    # Libraries compare a float32 column with the bound rounded to float32, SQL with the bound
    # itself. It must stay in the gap either way.
    rounded, largest = column.values.dtype.type, float(np.finfo(column.values.dtype).max)
    for candidate in candidates:
        if candidate == low or (abs(candidate) <= largest and rounded(float(candidate)) < above):
            return float(candidate)
    raise AssertionError("the lower end of a gap is always a candidate")


def _powers_of_ten(width: Fraction) -> Iterator[Fraction | int]:
    """Descending from one so large that a gap of this width holds at most one multiple."""
    first = math.ceil(math.log10(width.numerator) - math.log10(width.denominator)) + 1
    return (
        10**power if power >= 0 else Fraction(1, 10**-power) for power in itertools.count(first, -1)
    )


def _multiples(
    low: Fraction, high: Fraction, steps: Iterable[Fraction | int], near: Fraction | None = None
) -> Iterator[Fraction]:
    """For each step in turn, its multiples in [low, high) nearest the middle, then the lowest."""
    for step in steps:
        first, last = _steps_to(low, step), _steps_to(high, step) - 1
        if first <= last:
            middle = min(
                max(round(((low + high) / 2 if near is None else near) / step), first), last
            )
            yield Fraction(middle * step)
            yield Fraction(first * step)


def _steps_to(value: Fraction, step: Fraction | int) -> int:
    """`ceil(value / step)`, in integers, which are many times faster than fractions."""
    return -(-value.numerator * step.denominator // (value.denominator * step.numerator))


def _as_decimal(number: Fraction) -> Decimal:
    places = next(n for n in itertools.count() if 10**n % number.denominator == 0)
    return Decimal(f"{int(number * 10**places)}e-{places}")


def _temporal_bound(column: Column, low: Fraction, high: Fraction) -> Any:
    if column.zone is None:
        seconds = _roundest_time(column.kind, low, high)
        is_date = column.kind == "datetime" and low % DAY == high % DAY == 0
        return Temporal("date" if is_date else column.kind, seconds).simplest()
    # Round on the local clock. If the offset changes in the gap, try the one in force there.
    offset = utc_offset(column.zone, low)
    seconds = _roundest_time(column.kind, low + offset, high + offset) - offset
    offset = utc_offset(column.zone, seconds)
    seconds = _roundest_time(column.kind, low + offset, high + offset) - offset
    return Temporal(column.kind, seconds, offset).simplest()


def _roundest_time(kind: str, low: Fraction, high: Fraction) -> Fraction:
    steps: list[int] = list(_CLOCK_STEPS)
    if kind == "duration":
        steps = [1000 * DAY, 100 * DAY, 10 * DAY, *steps]
    elif kind != "time":
        first_day = np.datetime64(math.ceil(low / DAY), "D")
        for unit in "YM":
            period = first_day.astype(f"M8[{unit}]")
            start = period if period == first_day else period + np.ones((), f"m8[{unit}]")
            if (seconds := as_temporal(start).seconds) < high:
                return seconds
    decimal_steps = (Fraction(1, 10**places) for places in itertools.count())
    return next(_multiples(low, high, itertools.chain(steps, decimal_steps)))
