"""Comparisons of a column with a rule's values, exact across types and units."""

import bisect
import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from flexi_jax.checks import suggestion
from flexi_jax.rules.literals import format_value
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.scalars import Exact, exact, family, level_key


def below(column: Column, bound: Any, *, or_equal: bool) -> Mask:
    """Where column < bound, or column <= bound. What it says of missing values is arbitrary."""
    if column.has_levels:
        return _by_level(column, _levels_below(column, bound, or_equal))
    _check_comparable(column, bound)
    size = exact(bound)
    if column.ranked:
        count_below = bisect.bisect_right if or_equal else bisect.bisect_left
        return column.values < count_below(column.ranked, size, key=exact)
    if column.values.dtype.kind == "f":
        nearest = nearest_float(bound, column.values.dtype)
        is_below = operator.le if or_equal or overflows(size, nearest.dtype) else operator.lt
        return is_below(column.values, nearest)
    if isinstance(size, float):
        return np.full(len(column.values), size > 0)
    steps = size / column.step
    return column.values <= math.floor(steps) if or_equal else column.values < math.ceil(steps)


def among(column: Column, values: Sequence) -> Mask:
    """Where the column holds one of the values."""
    families = column.families
    if families == {"numbers"}:  # files and databases often store Booleans as 0 and 1
        values = [int(value) if isinstance(value, bool) else value for value in values]
    elif families == {"Booleans"}:
        values = [bool(value) if value in (0, 1) else value for value in values]
    if families.isdisjoint(map(family, values)):
        raise _mismatch(column, values[0])
    if column.has_levels:
        keys = set(map(level_key, values))
        return _by_level(column, [level_key(level) in keys for level in column.levels])
    stored = [_stored(column, value) for value in values if family(value) in families]
    wanted = np.array([x for x in stored if x is not None], column.values.dtype)
    return np.isin(column.values, wanted) & column.present


def _by_level(column: Column, chosen: list[bool]) -> Mask:
    return np.array([*chosen, False]).take(column.values)


def _levels_below(column: Column, bound: Any, or_equal: bool) -> list[bool]:
    is_below = operator.le if or_equal else operator.lt
    keys, key = list(map(level_key, column.levels)), level_key(bound)
    if column.ordered and key in keys:
        rank = keys.index(key)
        return [is_below(code, rank) for code in range(len(keys))]
    is_label = isinstance(bound, str | bytes | bool)
    if column.ordered and (is_label or keys != sorted(keys)):
        remedy = suggestion(bound, column.levels)
        raise ValueError(f"{bound!r} is not a level of column {column.name!r}; {remedy}")
    _check_comparable(column, bound)
    if is_label:
        raise TypeError(
            f"column {column.name!r} has no order in which to place {format_value(bound)}; make "
            "it an ordered categorical, or list the levels as in x in {a, b}"
        )
    return [is_below(other, key) for other in keys]


def _check_comparable(column: Column, bound: Any) -> None:
    if column.families != {family(bound)}:
        raise _mismatch(column, bound)


def _mismatch(column: Column, value: Any) -> TypeError:
    return TypeError(
        f"column {column.name!r} holds {' and '.join(sorted(column.families))}, but the rule's "
        f"{format_value(value)} is for {family(value)}; convert the column, or rewrite the value"
    )


def overflows(size: Exact, dtype: np.dtype) -> bool:
    largest = float(np.finfo(dtype).max)  # it may print as a slightly larger number
    limit = max(Fraction(largest), Fraction(exact(largest)))
    return not isinstance(size, float) and not -limit <= size <= limit


def nearest_float(number: Any, dtype: np.dtype) -> np.floating:
    """Rounded as NumPy and the frame libraries do, but never from finite to infinite."""
    size = exact(number)
    if overflows(size, dtype):
        return dtype.type(np.finfo(dtype).max if size > 0 else -math.inf)
    return dtype.type(float(size))


def _stored(column: Column, value: Any) -> Any:
    """The entry of `column.values` that would stand for the value, if there can be one."""
    size, dtype = exact(value), column.values.dtype
    if column.ranked:
        rank = bisect.bisect_left(column.ranked, size, key=exact)
        return rank if rank < len(column.ranked) and exact(column.ranked[rank]) == size else None
    if dtype.kind == "f":
        return None if overflows(size, dtype) else nearest_float(value, dtype)
    if isinstance(size, float) or (count := size / column.step).denominator != 1:
        return None
    return int(count) if np.iinfo(dtype).min <= count <= np.iinfo(dtype).max else None
