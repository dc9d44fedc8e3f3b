"""What `mine` returns: rules, the figures of their rows, and ways to show and store them."""

from flexi_jax.results.conditions import Condition, Interval, Missing, OneOf
from flexi_jax.results.result import Result
from flexi_jax.results.rule import Rule
from flexi_jax.results.subgroup import Shift, Subgroup

__all__ = ["Condition", "Interval", "Missing", "OneOf", "Result", "Rule", "Shift", "Subgroup"]
