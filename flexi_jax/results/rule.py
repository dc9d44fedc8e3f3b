"""A conjunction of conditions, which stands on its own: it needs no result and no JAX device."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexi_jax.checks import check_choice
from flexi_jax.results.conditions import Condition, Interval, Missing, OneOf
from flexi_jax.results.parsing import ALL_ROWS, parse_conditions
from flexi_jax.results.sql import conditions_to_sql
from flexi_jax.results.values import decode_value, encode_value
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.scalars import SECONDS_PER


@dataclass(frozen=True, repr=False)
class Rule:
    """The rows that meet all of some conditions.

    >>> Rule.parse("age > 27 and status = married").mask(
    ...     {"age": [25, 40, 60], "status": ["married", "married", None]}
    ... )
    array([False,  True, False])
    """

    conditions: tuple[Condition, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "conditions", tuple(self.conditions))
        if not all(isinstance(condition, Condition) for condition in self.conditions):
            raise TypeError("a Rule is made of conditions; to read one from text, use Rule.parse")

    def __str__(self) -> str:
        return " and ".join(map(str, self.conditions)) or ALL_ROWS

    def __repr__(self) -> str:
        return f"Rule({str(self)!r})"

    @classmethod
    def parse(cls, text: str) -> "Rule":
        """Reads a rule as `str` prints it."""
        return cls(parse_conditions(text))

    def mask(self, data: Any) -> Mask:
        """Which rows the rule selects, in any table that has its columns."""
        table = data if isinstance(data, Table) else Table(data)
        selected = np.ones(table.n_rows, bool)
        for condition in self.conditions:
            selected &= condition.mask(table.column(condition.column))
        return selected

    def to_sql(self, duration_unit: str | None = None) -> str:
        """The rule as the condition of a WHERE clause, with names and values quoted.

        Args:
            duration_unit: what the database's numbers count in columns of durations, such as
                "s". By default the unit of the mined column, which is what pandas writes.
        """
        return conditions_to_sql(self.conditions, duration_unit)

    def to_expression(self, library: str = "polars") -> Any:
        """The rule as a filter: for `frame.filter(...)` in Polars, `frame.loc[...]` in pandas."""
        check_choice("library", library, ("polars", "pandas"))
        if library == "pandas":
            return self._select_in_pandas
        from flexi_jax.results.expressions import polars_expression

        return polars_expression(self.conditions)

    def _select_in_pandas(self, frame: Any) -> Any:
        import pandas as pd

        return pd.Series(self.mask(frame), index=frame.index)

    def to_dict(self) -> dict[str, Any]:
        """The rule in types that JSON can hold."""
        return {"conditions": [_encode(condition) for condition in self.conditions]}

    @classmethod
    def from_dict(cls, encoded: Any) -> "Rule":
        """The inverse of `to_dict`."""
        if not isinstance(encoded, dict) or not isinstance(encoded.get("conditions"), list):
            raise ValueError("a stored rule must be a dict with a list of 'conditions'")
        return cls(tuple(map(_decode, encoded["conditions"])))


def _encode(condition: Condition) -> dict[str, Any]:
    named = {"column": condition.column}
    if isinstance(condition, Missing):
        return {"type": "missing", **named}
    if isinstance(condition, OneOf):
        return {"type": "one_of", **named, "values": list(map(encode_value, condition.values))}
    encoded = {"type": "interval", **named}
    encoded |= {"lower": encode_value(condition.lower), "upper": encode_value(condition.upper)}
    if not condition.levels:
        return {**encoded, "unit": condition.unit} if condition.unit else encoded
    levels = list(map(encode_value, condition.levels))
    return {**encoded, "levels": levels, "listed": condition.listed}


def _decode(encoded: Any) -> Condition:
    match encoded:
        case {"type": "missing", "column": str(column), **rest} if not rest:
            return Missing(column)
        case {"type": "one_of", "column": str(column), "values": list(values), **rest} if not rest:
            return OneOf(column, tuple(map(decode_value, values)))
        case {"type": "interval", "column": str(column), "lower": lower, "upper": upper, **rest}:
            details: dict[Any, Any] = dict(rest)
            levels, listed = details.pop("levels", []), details.pop("listed", False)
            unit = details.pop("unit", None)
            is_sound = isinstance(levels, list) and isinstance(listed, bool)
            if is_sound and unit in (None, *SECONDS_PER) and not details:
                lower, upper, *labels = map(decode_value, [lower, upper, *levels])
                return Interval(column, lower, upper, tuple(labels), listed, unit)
    raise ValueError(f"the stored condition {encoded!r:.120} is damaged or from a newer version")
