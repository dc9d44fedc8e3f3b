"""One target at full precision, and the description of the targets that a result keeps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np

# How a target counts. "constant" is one that qr leaves out.
Role = Literal["binary", "classes", "ordinal", "numeric", "constant"]
Relation = Literal["correlation", "slope", "treatment effect"]
Statistic = Literal["rate", "mean", "mean rank", "metric", Relation]


@dataclass(frozen=True)
class TargetSpec:
    name: str
    role: Role
    kind: str  # of the column that it came from
    levels: tuple[Any, ...] = ()  # empty for numbers, unless there are just two
    positive: Any = None  # for a binary target


@dataclass(frozen=True)
class TargetDescription:
    """All that it takes to read the same targets from other rows."""

    specs: tuple[TargetSpec, ...]
    relation: Relation | None  # for a paired measure
    in_table: bool  # False for an array
    weighted: bool
    weights_column: str | None

    @property
    def varying(self) -> tuple[TargetSpec, ...]:
        return tuple(spec for spec in self.specs if spec.role != "constant")

    @property
    def shifted(self) -> tuple[TargetSpec, ...]:
        """The targets that a subgroup's shifts are of."""
        return self.varying[1:] if self.relation else self.varying


@dataclass(frozen=True, eq=False)
class TargetColumn:
    spec: TargetSpec
    # 0 and 1, codes into the levels, or numbers. Dates and durations are in seconds.
    values: Annotated[np.ndarray, "m"]
    lowest: float = 0.0
    highest: float = 0.0
    centre: float = 0.0  # near the mean
    origin: float = 0.0  # taken off integers that float64 could not tell apart

    @property
    def n_classes(self) -> int:
        return 2 if self.spec.role == "binary" else len(self.spec.levels)

    @cached_property
    def scale(self) -> float:
        return self.highest / 2 - self.lowest / 2 or 1.0

    def standard(self, rows: slice) -> Annotated[np.ndarray, "rows"]:
        """The values near 0 and 1, where sums of squares neither overflow nor cancel."""
        return np.subtract(self.values[rows], self.centre, dtype=np.float64) / self.scale
