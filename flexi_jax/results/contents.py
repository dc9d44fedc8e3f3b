"""What a result holds. `Result` adds the ways to show, store and evaluate it."""

from dataclasses import dataclass
from typing import Any, Literal

from flexi_jax.measures import Measure
from flexi_jax.results.certificate import Certificate
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.table.predictions import ModelDescription
from flexi_jax.table.target.columns import TargetDescription

Ending = Literal["chance", "limit"]


@dataclass(frozen=True, repr=False)
class Contents:
    subgroups: tuple[Subgroup, ...]
    measure: Measure
    description: TargetDescription
    n_rows: int
    options: dict[str, Any]
    skipped: dict[str, str]
    approximate: bool
    library: str
    # Older pickles lack the fields from here on, so each needs a plain default.
    confidence: float | None = None
    remarks: tuple[str, ...] = ()
    certificate: Certificate | None = None
    explained: float | None = None
    ending: Ending | None = None
    model: ModelDescription | None = None

    @property
    def is_report(self) -> bool:
        """Whether the subgroups are findings, chosen together, rather than a ranking."""
        return "alpha" in self.options
