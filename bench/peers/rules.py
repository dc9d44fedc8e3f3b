"""The neutral form in which every contender hands in its rules."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Self

Operator = Literal["<", "<=", ">", ">=", "in", "missing", "present"]


class Condition(NamedTuple):
    column: str
    operator: Operator
    value: float | tuple[Any, ...] | None = None  # a bound, or the values of "in"


class Rule(NamedTuple):
    conditions: tuple[Condition, ...]
    support: int  # as its finder counted it, which lets the scorer catch a wrong translation

    @classmethod
    def from_json(cls, fields: list[Any]) -> Self:
        conditions, support = fields
        return cls(
            tuple(
                Condition(column, operator, tuple(value) if operator == "in" else value)
                for column, operator, value in conditions
            ),
            support,
        )


# What is timed. A runner does all that should not count, and then returns one of these.
TimedCall = Callable[[], list[Rule]]
