"""The targets as columns of numbers that least squares can fit: one per class or number."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.table.sharing import Gather
from flexi_jax.table.target.columns import TargetColumn

_CLIPPED_SHARE = 0.005


class Output(NamedTuple):
    target: int  # its place among the varying targets
    column: TargetColumn
    code: int | None  # of its class

    @property
    def level(self) -> Any:
        return None if self.code is None else self.column.spec.levels[self.code]

    @property
    def unit(self) -> float:
        """What `values` were divided by."""
        return self.column.scale if self.code is None else 1.0

    def values(self, rows: slice = slice(None)) -> Annotated[np.ndarray, "rows"]:
        if self.code is None:
            return self.column.standard(rows)
        return (self.column.values[rows] == self.code).astype(np.float64)

    def clipped(self, gather: Gather) -> Annotated[np.ndarray, "m"]:
        """`values`, on which no handful of rows has much of a say."""
        values = self.values()
        if self.column.spec.role != "numeric":
            return values
        lowest, highest = _inner_range(values, gather)
        if lowest == highest:  # nearly constant, so the other rows are all that there is to explain
            others = _inner_range(values[values != lowest], gather)
            lowest, highest = min(lowest, others[0]), max(highest, others[1])
        return values.clip(lowest, highest, out=values) if lowest < highest else values


def outputs_of(columns: tuple[TargetColumn, ...]) -> list[Output]:
    return [
        Output(place, column, code)
        for place, column in enumerate(columns)
        for code in (range(column.n_classes) if column.spec.role == "classes" else [None])
    ]


def _inner_range(values: Annotated[np.ndarray, "m"], gather: Gather) -> tuple[float, float]:
    """The ends that remain without the most extreme rows on each side."""
    n_rows = sum(gather(len(values)))
    if not n_rows:
        return math.inf, -math.inf
    count = min(math.ceil(_CLIPPED_SHARE * n_rows), (n_rows - 1) // 2)
    if len(values) > 2 * count + 2:
        values = np.partition(values, [count, -count - 1])
        values = np.concatenate([values[: count + 1], values[-count - 1 :]])
    ends = np.sort(np.concatenate(gather(values)))
    return float(ends[count]), float(ends[-count - 1])
