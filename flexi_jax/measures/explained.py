"""The measure of a report of findings, which rates its rules together."""

from dataclasses import dataclass
from typing import Any, NoReturn

from flexi_jax.measures.base import Measure


@dataclass(frozen=True)
class Explained(Measure):
    """A finding's part of the variation that all findings explain: Pratt's split of R²."""

    name = "explained"
    target = "any"

    def statistics(self, y: Any, weights: Any) -> NoReturn:
        raise ValueError(
            "'explained' rates the findings of a report together, not one rule at a time; "
            "use discover and Result.evaluate, or choose another measure"
        )
