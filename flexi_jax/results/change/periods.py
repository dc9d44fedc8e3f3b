"""Which rows are before and which are after, as two rules."""

from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import listed
from flexi_jax.phrases import by_front, keyword, option, phrase
from flexi_jax.rules import OneOf, Rule
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.libraries import is_column

# Labels that mean the first side, though the alphabet may put them second.
_EARLIER = ("before", "pre", "old", "previous", "prior", "plan", "budget", "forecast", "baseline")


def read_periods(table: Table, by: Any, periods: Any) -> tuple[tuple[Rule, Rule], list[str]]:
    """The two rules, and a note if their order is a guess."""
    if by is not None and not table.is_label(by):
        raise TypeError(
            f"{option('by')} must be the name of a column; add the periods to the table as one"
        )
    column = None if by is None else table.column(table.resolve(by, "period column"))
    notes: list[str] = []
    if periods is None:
        if column is None:
            raise ValueError(
                "nothing says what to compare; name the column of the periods in "
                f"{keyword('by')}, or give two columns as the target, such as ['plan', 'actual']"
            )
        periods, notes = _only_two(column)
    if not is_column(periods) or len(periods := list(periods)) != 2:
        raise ValueError(
            f"{option('periods')} must be a pair, before and after, not {periods!r:.60}"
        )
    return (_as_rule(periods[0], column), _as_rule(periods[1], column)), notes


def rows_of(periods: tuple[Rule, Rule], table: Table) -> Annotated[np.ndarray, "2 rows"]:
    present = np.array([period.mask(table) for period in periods])
    for period, rows in zip(periods, present, strict=True):
        if not rows.any():
            raise ValueError(f"no row has {period}; {_remedy(period, table)}")
    if n_shared := np.count_nonzero(present.all(0)):
        raise ValueError(
            f"{n_shared:,} rows are in both periods, {periods[0]} and {periods[1]}; "
            "choose periods that do not overlap"
        )
    return present


def period_column(known: tuple[Rule, Rule]) -> str | None:
    """The column of which the periods are values, unless they are other rules."""
    conditions = [condition for period in known for condition in period.conditions]
    names = {condition.column for condition in conditions}
    are_values = len(names) == 1 and all(isinstance(x, OneOf) for x in conditions)
    return names.pop() if are_values else None


def _only_two(column: Column) -> tuple[list, list[str]]:
    values = _values(column)
    if len(values) != 2:
        example = by_front("periods=(before, after)", "--periods BEFORE AFTER")
        remedy = f"choose two, as in {example}" if values[2:] else "it needs two"
        raise ValueError(f"column {column.name!r} holds {listed(values) or 'no value'}; {remedy}")
    if column.ordered or not all(isinstance(value, str) for value in values):
        return values, []
    is_earlier = [value.strip().lower() in _EARLIER for value in values]
    if any(is_earlier):
        return (values if is_earlier[0] else values[::-1]), []
    return values, [
        phrase(
            "The periods are in alphabetical order; {} swaps them.",
            keyword("periods", tuple(values[::-1])),
        )
    ]


def _as_rule(period: Any, column: Column | None) -> Rule:
    if isinstance(period, Rule):
        return period
    if column is not None:
        several = is_column(period) or isinstance(period, set | frozenset)
        return Rule((OneOf(column.name, tuple(period) if several else (period,)),))
    try:
        return Rule.parse(period)
    except (TypeError, ValueError):
        raise ValueError(
            f"the period {period!r} is no rule, such as 'month <= 6'; if it is a value, name its "
            f"column in {keyword('by')}"
        ) from None


def _values(column: Column) -> list:
    return [column.typed(stored) for stored in np.unique(column.known)]


def _remedy(period: Rule, table: Table) -> str:
    match period.conditions:
        case [OneOf(name)]:
            return f"choose {keyword('periods')} from {listed(_values(table.column(name)))}"
    return f"choose other {keyword('periods')}"
