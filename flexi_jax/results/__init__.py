"""What the verbs return: subgroups, the figures of their rows, and ways to show and store them."""

from flexi_jax.results.result import Result
from flexi_jax.results.subgroup import Alternative, Shift, Subgroup
from flexi_jax.rules import Condition, Interval, Missing, OneOf, Rule

__all__ = [
    "Alternative",
    "Condition",
    "Interval",
    "Missing",
    "OneOf",
    "Result",
    "Rule",
    "Shift",
    "Subgroup",
]
