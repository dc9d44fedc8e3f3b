"""Conditions on named columns as intervals on the columns of an array, and back.

With the columns ["age", "cut"] and the levels {"cut": ["Fair", "Good", "Ideal"]}:

    age > 27                 column 0, (27, inf]
    cut in {Good, Ideal}     column 1, (just below 1, 2]
    cut in {Fair, Ideal}     no interval, so it needs a column of its own
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from flexi_jax.arrays.floats import LARGEST, comparable, just_below
from flexi_jax.checks import listed, suggestion, warn
from flexi_jax.rules import Condition, Interval, Missing, NoneOf, OneOf, Rule
from flexi_jax.table.scalars import family, level_key, plain

LevelsByColumn = Mapping[Any, Sequence[Any]]
Bounds = tuple[Any, Any]

_WHOLE_NUMBERS_MERGE = 2**24


class NoInterval(ValueError):
    """No interval of float32 selects a condition's rows. The message says why."""


class NamedColumns:
    """What the columns of an array are called, and what the codes in some of them stand for."""

    def __init__(self, names: Iterable[Any], levels: LevelsByColumn | None) -> None:
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise TypeError(f"pass a list with the name of each column of x, not {names!r}")
        names = getattr(names, "columns", names)
        self.names = [None if name is None else str(name) for name in names]
        named = [name for name in self.names if name is not None]
        if len(set(named)) < len(named):
            twice = sorted({name for name in named if named.count(name) > 1})
            raise ValueError(f"the columns {listed(twice)} are named twice; name each once")
        self.levels = {str(name): tuple(map(plain, own)) for name, own in (levels or {}).items()}
        for name, own in self.levels.items():
            if name not in named:
                raise ValueError(f"levels names no column {name!r}; {suggestion(name, named)}")
            if None in own or len(set(map(level_key, own))) < len(own):
                raise ValueError(
                    f"the levels of {name!r} must be distinct and not missing; "
                    "in x, a missing value is NaN"
                )

    def interval(self, condition: Condition) -> tuple[int, Any, Any]:
        """The column, the lower bound and the upper bound."""
        text, name = str(condition), condition.column
        if text in self.names:
            return self.names.index(text), np.float32(0), np.float32(np.inf)
        if name not in self.names:
            raise ValueError(f"the condition {text!r} needs {name!r} among the columns; add it")
        try:
            return self.names.index(name), *self._bounds(condition)
        except NoInterval as why:
            raise ValueError(
                f"arrays cannot hold the condition {text!r}: {why}. Or give x a column with "
                "fx.Rule.parse(text).mask(data), and name that column by the condition's text"
            ) from None

    def condition(self, column: int, lower: np.float32, upper: np.float32) -> Condition:
        """The inverse of `interval`."""
        name = self.names[column]
        if name is None:
            raise ValueError(f"a rule is on column {column}, whose name is None; name it")
        if np.isnan(upper):
            return Missing(name)
        if (lower, upper) == (-np.inf, np.inf):
            return Interval(name)
        if name in self.levels:
            own = [x for code, x in enumerate(self.levels[name]) if lower < code <= upper]
            if not own:
                raise ValueError(
                    f"a rule asks for codes of {name!r} up to {upper:g}, but it has "
                    f"{len(self.levels[name])} levels; list one for each code from 0"
                )
            return OneOf(name, tuple(own))
        if lower == just_below(upper) and upper != -LARGEST:
            return OneOf(name, (_shortest(upper),))
        (low, includes_low), (high, excludes_high) = _written(lower), _written(upper)
        return Interval(
            name,
            None if lower == -np.inf else low,
            None if upper == np.inf else high,
            includes_lower=includes_low,
            includes_upper=not excludes_high,
        )

    def codes_in(self, rule: Rule, name: str) -> Annotated[np.ndarray, "levels"]:
        """Which of a column's codes a rule on that column selects."""
        return rule.mask({name: list(self.levels[name])})

    def _bounds(self, condition: Condition) -> Bounds:
        if isinstance(condition, Missing):
            return np.nan, np.nan
        if isinstance(condition, Interval) and not condition.bounds:
            return -np.inf, np.inf
        if condition.column in self.levels:
            codes = np.flatnonzero(self.codes_in(Rule((condition,)), condition.column))
            if not len(codes):
                raise NoInterval("it selects none of the levels given; add its own to them")
            if codes[-1] - codes[0] >= len(codes):
                raise NoInterval("the codes of its levels are not neighbours; reorder the levels")
            return just_below(np.float32(codes[0])), np.float32(codes[-1])
        if isinstance(condition, Interval) and not condition.levels:
            return number_bounds(condition)
        return _level_bounds(condition)


def places_of_change(condition: Condition) -> list:
    """The cuts at which a condition can turn true or false, on a column without codes."""
    if isinstance(condition, Missing):
        return []
    if isinstance(condition, Interval) and not (condition.levels and condition.bounds):
        return list(number_bounds(condition))
    values = condition.labels if isinstance(condition, Interval) else condition.values
    return [cut for value in values for cut in _level_bounds(OneOf(condition.column, (value,)))]


def number_bounds(interval: Interval) -> Bounds:
    """The interval that selects what `Rule.mask` does in a column of float32."""
    lower, upper = np.float32(-np.inf), np.float32(np.inf)
    if interval.lower is not None:
        lower = _cut(interval.column, interval.lower, keeps_bound=not interval.includes_lower)
    if interval.upper is not None:
        upper = _cut(interval.column, interval.upper, keeps_bound=interval.includes_upper)
    return lower, upper


def _cut(name: str, bound: Any, keeps_bound: bool) -> Any:
    """The largest float32 on the lower side of a cut, which may keep the bound itself."""
    if family(bound) != "numbers":
        raise NoInterval(f"x holds numbers, not {family(bound)}; search a numeric form of {name!r}")
    if LARGEST.item() < abs(bound) < math.inf:
        return LARGEST if bound > 0 else -LARGEST
    nearest = comparable(np.float32(bound))[()]
    if not _survives(bound):
        warn(
            f"float32 cannot tell the bound {bound} of {name!r} from its neighbours, so rows near "
            "it may change sides; if that matters, shift or scale the column before the search"
        )
    return nearest if keeps_bound else just_below(nearest)


def _level_bounds(condition: Interval | OneOf | NoneOf) -> Bounds:
    """For a column without codes, whose levels x holds as they are."""
    values = condition.labels if isinstance(condition, Interval) else condition.values
    if isinstance(condition, NoneOf) and values in [(False,), (True,)] and type(values[0]) is bool:
        return _level_bounds(OneOf(condition.column, (not values[0],)))
    is_number = family(values[0]) in ("numbers", "Booleans")
    if (
        isinstance(condition, NoneOf)
        or len(values) > 1
        or not is_number
        or not _survives(values[0])
    ):
        raise NoInterval(
            f"code the column's levels as 0, 1, ... in x, and pass levels={{{condition.column!r}: "
            "[...]} in that order"
        )
    level = comparable(np.float32(values[0]))
    return just_below(level), level


def _survives(number: Any) -> bool:
    """Whether float32 keeps all digits that the number is written with."""
    if abs(number) >= _WHOLE_NUMBERS_MERGE:
        return abs(number) == math.inf
    nearest = comparable(np.float32(number))[()]
    return float(number) in (float(nearest), _shortest(nearest))


def _shortest(value: np.float32) -> int | float:
    """The number with the fewest digits that rounds to this float32."""
    number = float(np.format_float_scientific(value))
    return int(value) if number.is_integer() and abs(number) < 2**53 else number


def _written(cut: np.float32) -> tuple[int | float, bool]:
    """A cut's number, and whether that is the value just above it: x < 5 for x <= 4.9999995."""
    with np.errstate(over="ignore", under="ignore"):
        above = comparable(np.nextafter(cut, np.float32(np.inf)))[()]
    if np.isfinite(cut) and np.isfinite(above) and 2 * _count_digits(above) < _count_digits(cut):
        return _shortest(above), True
    return _shortest(cut), False


def _count_digits(value: np.float32) -> int:
    return sum(map(str.isdigit, np.format_float_scientific(value).partition("e")[0]))
