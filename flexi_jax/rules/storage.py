"""Conditions in JSON's types. A reader refuses any key that it does not know."""

from typing import Any

from flexi_jax.rules.conditions import Condition, Interval, Missing, NoneOf, OneOf
from flexi_jax.rules.values import decode_value, encode_value
from flexi_jax.table.scalars import SECONDS_PER

_SETS: dict[str, type[OneOf | NoneOf]] = {"one_of": OneOf, "none_of": NoneOf}
# The keys that an interval may lack, and what that means.
_DEFAULTS = {"levels": [], "listed": False, "includes_lower": False, "includes_upper": True}


def format_version(condition: Condition) -> int:
    """The first version of the result format that could hold the condition."""
    if isinstance(condition, Interval):
        return 2 if condition.includes_lower or not condition.includes_upper else 1
    if isinstance(condition, Missing):
        return 2 if condition.unit else 1
    return 2 if isinstance(condition, NoneOf) else 1


def encode_condition(condition: Condition) -> dict[str, Any]:
    named = {"column": condition.column}
    if isinstance(condition, Missing):
        return {"type": "missing", **named} | ({"unit": condition.unit} if condition.unit else {})
    if isinstance(condition, Interval):
        return {"type": "interval", **named, **_encode_interval(condition)}
    kind = "one_of" if isinstance(condition, OneOf) else "none_of"
    return {"type": kind, **named, "values": list(map(encode_value, condition.values))}


def _encode_interval(interval: Interval) -> dict[str, Any]:
    encoded = {"lower": encode_value(interval.lower), "upper": encode_value(interval.upper)}
    if interval.levels:
        encoded |= {"levels": list(map(encode_value, interval.levels)), "listed": interval.listed}
    elif interval.unit:
        encoded["unit"] = interval.unit
    if interval.includes_lower:
        encoded["includes_lower"] = True
    if not interval.includes_upper:
        encoded["includes_upper"] = False
    return encoded


def decode_condition(encoded: Any) -> Condition:
    match encoded:
        case {"type": "missing", "column": str(column), **rest} if not rest:
            return Missing(column)
        case {"type": "missing", "column": str(column), "unit": str(counted), **rest}:
            if counted in SECONDS_PER and not rest:
                return Missing(column, counted)
        case {"type": str(kind), "column": str(column), "values": list(values), **rest}:
            if kind in _SETS and not rest:
                return _SETS[kind](column, tuple(map(decode_value, values)))
        case {"type": "interval", "column": str(column), "lower": lower, "upper": upper, **rest}:
            details: dict[Any, Any] = {**_DEFAULTS, **rest}
            unit = details.pop("unit", None)
            is_sound = all(
                key in _DEFAULTS and type(x) is type(_DEFAULTS[key]) for key, x in details.items()
            )
            if is_sound and unit in (None, *SECONDS_PER):
                lower, upper, *levels = map(decode_value, [lower, upper, *details.pop("levels")])
                return Interval(column, lower, upper, tuple(levels), unit=unit, **details)
    raise ValueError(f"the stored condition {encoded!r:.120} is damaged or from a newer version")
