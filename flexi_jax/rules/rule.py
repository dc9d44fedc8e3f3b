"""A conjunction of conditions, which stands on its own: it needs no result and no JAX device."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flexi_jax.checks import check_choice
from flexi_jax.rules.conditions import Condition
from flexi_jax.rules.origin import Origin
from flexi_jax.rules.parsing import ALL_ROWS, parse_conditions
from flexi_jax.rules.sql import conditions_to_sql
from flexi_jax.rules.storage import decode_condition, encode_condition
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table


@dataclass(frozen=True, repr=False)
class Rule:
    """The rows that meet all of some conditions.

    >>> Rule.parse("age > 27 and status = married").mask(
    ...     {"age": [25, 40, 60], "status": ["married", "married", None]}
    ... )
    array([False,  True, False])
    """

    conditions: tuple[Condition, ...]
    origin: Origin = field(default=Origin(), compare=False)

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

    def for_table(self, data: Any) -> "Rule":
        """The same rule, whose SQL allows for the table's float32 columns and confusable names.

        A rule that a verb has found knows its table already.
        """
        table = data if isinstance(data, Table) else Table(data)
        names = dict.fromkeys(condition.column for condition in self.conditions)
        return replace(self, origin=Origin.of(map(table.column, names), table.names))

    def to_sql(self, duration_unit: str | None = None, dialect: str | None = None) -> str:
        """The rule as the condition of a WHERE clause, with names and values quoted.

        Args:
            duration_unit: what the database's numbers count in columns of durations, such as
                "s". By default, SQLite's count what pandas would write for the mined column, and
                the other engines hold intervals.
            dialect: "sqlite", "duckdb" or "postgresql", for SQL that selects the rows of `mask`
                there. The default is SQLite's, kept to standard SQL for text and finite numbers.
        """
        return conditions_to_sql(self.conditions, duration_unit, dialect, self.origin)

    def to_expression(self, library: str = "polars") -> Any:
        """The rule as a filter: for `frame.filter(...)` in Polars, `frame.loc[...]` in pandas."""
        check_choice("library", library, ("polars", "pandas"))
        if library == "pandas":
            return self._select_in_pandas
        from flexi_jax.rules.expressions import polars_expression

        return polars_expression(self.conditions)

    def _select_in_pandas(self, frame: Any) -> Any:
        import pandas as pd

        return pd.Series(self.mask(frame), index=frame.index)

    def to_dict(self) -> dict[str, Any]:
        """The rule in types that JSON can hold."""
        return {"conditions": [*map(encode_condition, self.conditions)], **self.origin.to_dict()}

    @classmethod
    def from_dict(cls, encoded: Any) -> "Rule":
        """The inverse of `to_dict`."""
        if not isinstance(encoded, dict) or not isinstance(encoded.get("conditions"), list):
            raise ValueError("a stored rule must be a dict with a list of 'conditions'")
        return cls(tuple(map(decode_condition, encoded["conditions"])), Origin.from_dict(encoded))
