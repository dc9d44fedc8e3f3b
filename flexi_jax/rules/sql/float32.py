"""Conditions on a float32 column, for a database that holds it as float64.

`Rule.mask` rounds a bound to the column's type, so the float32 nearest 0.1 meets `x <= 0.1`. SQLite
stores that float as 0.10000000149..., which does not. So the number and its rounding both count as
the bound: `x <= 0.1` becomes `x <= 0.100000002`, and `x = 0.1` lists both. No float32 lies
between the two, and a database that was given the digits 0.1 agrees as well.
"""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np

from flexi_jax.rules.conditions import Condition, Interval, NoneOf, OneOf
from flexi_jax.rules.matching import nearest_float, overflows
from flexi_jax.table.scalars import exact, family

_FLOAT32 = np.dtype(np.float32)
_FLOAT32_DIGITS = 9  # significant digits that tell any two apart


def widened(condition: Condition) -> Condition:
    """The condition that selects the same values once they are held as float64."""
    if isinstance(condition, OneOf | NoneOf):
        rounded = (x for x in map(_rounded, condition.values) if x is not None)
        return replace(condition, values=(*condition.values, *rounded))
    if isinstance(condition, Interval) and not condition.levels:
        return replace(
            condition,
            lower=_bound(condition.lower, equal_is_below=not condition.includes_lower),
            upper=_bound(condition.upper, equal_is_below=condition.includes_upper),
        )
    return condition


def _rounded(value: Any) -> float | None:
    """None for what is no number, or beyond the reach of float32."""
    if value is None or family(value) != "numbers" or overflows(exact(value), _FLOAT32):
        return None
    return float(nearest_float(value, _FLOAT32))


def _bound(bound: Any, equal_is_below: bool) -> Any:
    """The bound, moved just past its rounding if that lies on the wrong side of it."""
    rounded = _rounded(bound)
    if rounded is None or (rounded <= bound if equal_is_below else rounded >= bound):
        return bound
    past = ROUND_CEILING if equal_is_below else ROUND_FLOOR
    return float(Context(_FLOAT32_DIGITS, past).create_decimal(Decimal(rounded)))
