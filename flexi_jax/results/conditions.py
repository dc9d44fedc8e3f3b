"""What a rule can say about one column."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexi_jax.results.literals import format_name, format_value
from flexi_jax.results.matching import among, at_most
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.scalars import level_key, plain


@dataclass(frozen=True)
class Interval:
    """`lower < x <= upper`. None leaves a side open; with both open, x is not missing.

    Attributes:
        levels: for an ordinal column, all its labels in order. The bounds are two of them.
        listed: print the labels inside, not the bounds. For an order that the table does not
            know, since bounds typed back in would mean nothing there.
        unit: for durations, the column's unit. SQL has only counts of it.
    """

    column: str
    lower: Any = None
    upper: Any = None
    levels: tuple = ()
    listed: bool = False
    unit: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", plain(self.lower))
        object.__setattr__(self, "upper", plain(self.upper))
        object.__setattr__(self, "levels", _known(self.column, self.levels))
        if self.levels and not self.labels:
            raise ValueError(f"the interval of {self.column!r} is empty; move its bounds apart")

    @property
    def bounds(self) -> list:
        return [bound for bound in (self.lower, self.upper) if bound is not None]

    @property
    def labels(self) -> tuple:
        """The levels inside an ordinal interval."""
        ranks = {level_key(level): rank for rank, level in enumerate(self.levels)}
        for bound in self.bounds:
            if level_key(bound) not in ranks:
                raise ValueError(f"the bound {bound!r} is not among the levels of {self.column!r}")
        start = 0 if self.lower is None else ranks[level_key(self.lower)] + 1
        stop = None if self.upper is None else ranks[level_key(self.upper)] + 1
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
        if self.upper is None:
            return f"{name} > {format_value(self.lower)}"
        below = f"{name} <= {format_value(self.upper)}"
        return below if self.lower is None else f"{format_value(self.lower)} < {below}"

    def mask(self, column: Column) -> Mask:
        if self.levels and self.bounds:
            return self.without_order().mask(column)
        inside = column.present
        if column.is_empty:
            return inside
        if self.lower is not None:
            inside &= ~at_most(column, self.lower)
        if self.upper is not None:
            inside &= at_most(column, self.upper)
        return inside


@dataclass(frozen=True)
class OneOf:
    """`x = a`, or `x in {a, b}`."""

    column: str
    values: tuple

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _known(self.column, self.values))
        if not self.values:
            raise ValueError(f"the condition on {self.column!r} needs at least one value")

    def __str__(self) -> str:
        name, values = format_name(self.column), ", ".join(map(format_value, self.values))
        return f"{name} = {values}" if len(self.values) == 1 else f"{name} in {{{values}}}"

    def mask(self, column: Column) -> Mask:
        if column.is_empty:
            return np.zeros(len(column.values), bool)
        return among(column, self.values)


@dataclass(frozen=True)
class Missing:
    """`x is missing`."""

    column: str

    def __str__(self) -> str:
        return f"{format_name(self.column)} is missing"

    def mask(self, column: Column) -> Mask:
        return ~column.present


Condition = Interval | OneOf | Missing


def _known(column: str, values: Any) -> tuple:
    """Plain values, each once."""
    if isinstance(values, str | bytes):
        raise TypeError(f"the values of {column!r} must be a list, such as [{values!r}]")
    values = list(map(plain, values))
    if None in values:
        raise ValueError(f"a missing value is no level of {column!r}; use 'is missing'")
    return tuple({level_key(value): value for value in values}.values())
