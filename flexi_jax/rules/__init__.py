"""Rules: conditions on columns, as masks, text, JSON, SQL and data frame filters."""

from flexi_jax.rules.conditions import Condition, Interval, Missing, NoneOf, OneOf
from flexi_jax.rules.rule import Rule

__all__ = ["Condition", "Interval", "Missing", "NoneOf", "OneOf", "Rule"]
