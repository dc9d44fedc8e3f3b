"""Conditions on a float32 or float16 column, for a database that holds it in a wider type.

`Rule.mask` rounds a bound to the column's type, so the float32 nearest 0.1 meets `x <= 0.1`. SQLite
stores that float as 0.10000000149..., which does not. So the number and its rounding both count as
the bound: `x <= 0.1` becomes `x <= 0.100000002`, and `x = 0.1` lists both. No narrow float lies
between the two, and a database that was given the digits 0.1 agrees as well.
"""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np

from flexi_jax.rules.conditions import Condition, Interval, NoneOf, OneOf
from flexi_jax.rules.matching import nearest_float, overflows
from flexi_jax.table.scalars import exact, family

_FLOAT32_DIGITS = 9  # significant digits that tell any two apart


def widened(condition: Condition, bits: int) -> Condition:
    """The condition that selects the same values once they are held as float64."""
    dtype = np.dtype(f"float{bits}")
    if isinstance(condition, OneOf | NoneOf):
        numbers = (x for x in condition.values if _is_number(x) and not overflows(exact(x), dtype))
        rounded = (float(nearest_float(number, dtype)) for number in numbers)
        return replace(condition, values=(*condition.values, *rounded))
    if isinstance(condition, Interval) and not condition.levels:
        return replace(
            condition,
            lower=_bound(condition.lower, dtype, equal_is_below=not condition.includes_lower),
            upper=_bound(condition.upper, dtype, equal_is_below=condition.includes_upper),
        )
    return condition


def _is_number(value: Any) -> bool:
    return value is not None and family(value) == "numbers"


def _bound(bound: Any, dtype: np.dtype, equal_is_below: bool) -> Any:
    """The bound, moved just past its rounding if that lies on the wrong side of it."""
    if not _is_number(bound) or overflows(exact(bound), dtype):
        return bound
    rounded = float(nearest_float(bound, dtype))
    if rounded <= bound if equal_is_below else rounded >= bound:
        return bound
    past = ROUND_CEILING if equal_is_below else ROUND_FLOOR
    return float(Context(_FLOAT32_DIGITS, past).create_decimal(Decimal(rounded)))
