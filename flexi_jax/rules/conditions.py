"""What a rule can say about one column."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.rules.matching import among, below
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.scalars import level_key, plain


@dataclass(frozen=True)
class Interval:
    """`lower < x <= upper`. None leaves a side unbounded; with no bound, x is not missing.

    Attributes:
        levels: for an ordinal column, all its labels in order. The bounds are two of them.
        listed: print the labels inside, not the bounds. For an order that the table does not
            know, since bounds typed back in would mean nothing there.
        unit: for durations, what the numbers count that pandas writes to a database.
        includes_lower: `lower <= x`. Only typed rules have this.
        includes_upper: if False, `x < upper`. Only typed rules have that.
    """

    column: str
    lower: Any = None
    upper: Any = None
    levels: tuple = ()
    listed: bool = False
    unit: str | None = field(default=None, compare=False)
    includes_lower: bool = False
    includes_upper: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "column", str(self.column))
        object.__setattr__(self, "lower", plain(self.lower))
        object.__setattr__(self, "upper", plain(self.upper))
        object.__setattr__(self, "levels", _known(self.column, self.levels))
        if self.levels and not self.labels:
            raise ValueError(f"the interval of {self.column!r} is empty; move its bounds apart")

    @property
    def bounds(self) -> list:
        return [bound for bound in (self.lower, self.upper) if bound is not None]

    @property
    def comparisons(self) -> list[tuple[str, Any]]:
        """The sign and the bound of each side that has one, as they stand to the right of x."""
        sides = [(">=" if self.includes_lower else ">", self.lower)]
        sides += [("<=" if self.includes_upper else "<", self.upper)]
        return [(sign, bound) for sign, bound in sides if bound is not None]

    @property
    def labels(self) -> tuple:
        """The levels inside an ordinal interval."""
        ranks = {level_key(level): rank for rank, level in enumerate(self.levels)}
        for bound in self.bounds:
            if level_key(bound) not in ranks:
                raise ValueError(f"the bound {bound!r} is not among the levels of {self.column!r}")
        start, stop = 0, len(self.levels)
        if self.lower is not None:
            start = ranks[level_key(self.lower)] + (not self.includes_lower)
        if self.upper is not None:
            stop = ranks[level_key(self.upper)] + self.includes_upper
        return self.levels[start:stop]

    def without_order(self) -> "Interval | OneOf":
        """The same condition in a form that needs no order of labels."""
        return OneOf(self.column, self.labels) if self.levels and self.bounds else self

    def __str__(self) -> str:
        name = format_name(self.column)
        if not self.bounds:
            return f"{name} is not missing"
        if self.listed and self.levels:
            return str(self.without_order())
        sign, bound = self.comparisons[-1]
        text = f"{name} {sign} {format_value(bound)}"
        if len(self.bounds) == 1:
            return text
        return f"{format_value(self.lower)} {'<=' if self.includes_lower else '<'} {text}"

    def mask(self, column: Column) -> Mask:
        if self.levels and self.bounds:
            return self.without_order().mask(column)
        inside = column.present
        if column.is_empty:
            return inside
        if self.lower is not None:
            inside &= ~below(column, self.lower, or_equal=not self.includes_lower)
        if self.upper is not None:
            inside &= below(column, self.upper, or_equal=self.includes_upper)
        return inside


@dataclass(frozen=True)
class OneOf:
    """`x = a`, or `x in {a, b}`."""

    column: str
    values: tuple

    def __post_init__(self) -> None:
        object.__setattr__(self, "column", str(self.column))
        object.__setattr__(self, "values", _some_known(self.column, self.values))

    def __str__(self) -> str:
        return _membership(self, "=", "in")

    def mask(self, column: Column) -> Mask:
        if column.is_empty:
            return np.zeros(len(column.values), bool)
        return among(column, self.values)


@dataclass(frozen=True)
class NoneOf:
    """`x != a`, or `x not in {a, b}`: any other value, but not a missing one."""

    column: str
    values: tuple

    def __post_init__(self) -> None:
        object.__setattr__(self, "column", str(self.column))
        object.__setattr__(self, "values", _some_known(self.column, self.values))

    def __str__(self) -> str:
        return _membership(self, "!=", "not in")

    def mask(self, column: Column) -> Mask:
        return column.present & ~OneOf(self.column, self.values).mask(column)


@dataclass(frozen=True)
class Missing:
    """`x is missing`. Its `unit` is that of `Interval`: pandas writes NaT as a count too."""

    column: str
    unit: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "column", str(self.column))

    def __str__(self) -> str:
        return f"{format_name(self.column)} is missing"

    def mask(self, column: Column) -> Mask:
        return ~column.present


Condition = Interval | OneOf | NoneOf | Missing


def _membership(condition: OneOf | NoneOf, sign_for_one: str, sign_for_several: str) -> str:
    name, values = format_name(condition.column), ", ".join(map(format_value, condition.values))
    if len(condition.values) == 1:
        return f"{name} {sign_for_one} {values}"
    return f"{name} {sign_for_several} {{{values}}}"


def _some_known(column: str, values: Any) -> tuple:
    if known := _known(column, values):
        return known
    raise ValueError(f"the condition on {column!r} needs at least one value")


def _known(column: str, values: Any) -> tuple:
    """Plain values, each once."""
    if isinstance(values, str | bytes):
        raise TypeError(f"the values of {column!r} must be a list, such as [{values!r}]")
    values = list(map(plain, values))
    if None in values:
        raise ValueError(f"a missing value is no level of {column!r}; use 'is missing'")
    return tuple({level_key(value): value for value in values}.values())
