"""The fields of a `Change`, which its page and its JSON read."""

from dataclasses import dataclass, field
from typing import Any, Literal

from flexi_jax.results.change.segment import Segment
from flexi_jax.results.change.sides import Comparison


@dataclass(frozen=True, repr=False)
class Contents:
    segments: tuple[Segment, ...]
    rest: Segment
    before: float
    after: float
    p_value: float
    comparison: Comparison
    n_rows: int
    options: dict[str, Any]
    library: str
    n_groups: int | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    ending: Literal["chance", "limit"] | None = None

    @property
    def total(self) -> float:
        """`after - before`, to which the contributions of the segments and the rest add up."""
        return self.after - self.before
