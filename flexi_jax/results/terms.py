"""From the search's terms, which are over codes, to the conditions that a reader sees."""

from typing import Any

import numpy as np

from flexi_jax.codes.attributes import Levels, Ordered, OtherLevels, Range, Term
from flexi_jax.results.bounds import interval_in_gaps
from flexi_jax.rules import Condition, Missing, NoneOf, OneOf
from flexi_jax.table.coding import CodedColumn
from flexi_jax.table.column import Column


def condition_of(term: Term, column: Column) -> Condition:
    if isinstance(term, Range):
        return interval_in_gaps(column, term.lower, term.upper)
    if isinstance(term, Levels | OtherLevels):
        kind = OneOf if isinstance(term, Levels) else NoneOf
        return kind(column.name, tuple(column.levels[level] for level in term.levels))
    return Missing(column.name, column.sql_unit)


def as_equality(term: Term, coded: CodedColumn) -> OneOf | None:
    """A range of whole numbers or ranks that holds only one value, as `x = 0` or `month = 12`."""
    column, attribute = coded.description, coded.attribute
    if not (isinstance(term, Range) and isinstance(attribute, Ordered)):
        return None
    if column.kind not in ("number", "ordinal") or not _is_whole(attribute):
        return None
    if (stored := _only_value(term, attribute)) is None:
        return None
    value = column.typed(stored)
    is_float = column.kind == "number" and isinstance(value, float)
    return OneOf(column.name, (int(value) if is_float else value,))


def _only_value(term: Range, attribute: Ordered) -> Any:
    """A gap holds the two values next to a bound, the lower one first."""
    lower, upper = term.lower, term.upper
    if lower is None and upper is None:
        return None
    first = attribute.extremes[0] if lower is None else lower[1]
    last = attribute.extremes[1] if upper is None else upper[0]
    if first != last:
        return None
    # Between two others, a value with room beside it may be just a sample of that range.
    is_alone = lower is None or upper is None or upper[1] == lower[0] + 2
    return first if is_alone else None


def _is_whole(attribute: Ordered) -> bool:
    values = np.concatenate([attribute.extremes, attribute.grid.below, attribute.grid.above])
    if values.dtype.kind != "f":
        return True
    # Large floats are all whole, which says nothing about what they measure.
    return bool((np.abs(values) < 2.0 ** np.finfo(values.dtype).nmant).all()) and not any(
        values % 1
    )
