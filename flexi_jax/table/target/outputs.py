"""The targets as columns of numbers that least squares can fit: one per class or number."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.processes import Gather
from flexi_jax.table.target.columns import TargetColumn

Weights = Annotated[np.ndarray, "m"] | None

# A mean without its log(1 / p) most extreme rows at each end has normal tails down to a chance of
# p. More rows than that can be evidence, and must keep their values.
_MOST_CLIPPED_ROWS, _MOST_CLIPPED_SHARE = 16, 0.005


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

    def for_search(self, gather: Gather, weights: Weights = None) -> Annotated[np.ndarray, "m"]:
        """Clipped, so that no handful of rows has much of a say, and with a variance of 1.

        Classes stay as 0 and 1, so that a rare one does not count as much as a common one.
        """
        values = self.values()
        if self.code is not None:
            return values
        if self.column.spec.role == "numeric":
            clip_extremes(values, gather, weights)
        return standardised(values, gather, weights)


def clip_extremes(
    values: Annotated[np.ndarray, "m"], gather: Gather, weights: Weights = None
) -> None:
    """In place: 0.5% of the rows at each end, and at most 16. Rows of weight 0 have no say."""
    counted = _counted(values, weights)
    lowest, highest = _inner_range(counted, gather)
    if lowest == highest:  # nearly constant, so the other rows are all that there is to explain
        others = _inner_range(counted[counted != lowest], gather)
        lowest, highest = min(lowest, others[0]), max(highest, others[1])
    values.clip(lowest, highest, out=values)


def standardised(
    values: Annotated[np.ndarray, "m"], gather: Gather, weights: Weights = None
) -> Annotated[np.ndarray, "m"]:
    """In place, with a weighted mean of 0 and a variance of 1. Rows of weight 0 become 0."""
    if weights is not None:
        values[weights == 0] = 0

    def mean(x: np.ndarray) -> float:
        own = (x.sum(), len(x)) if weights is None else (np.vecdot(x, weights), weights.sum())
        total, size = np.sum(gather(own), axis=0)
        return total / size

    values -= mean(values)
    if weights is not None:
        values[weights == 0] = 0
    values /= math.sqrt(mean(values * values)) or 1
    return values


def _counted(values: Annotated[np.ndarray, "m"], weights: Weights) -> Annotated[np.ndarray, "n"]:
    return values if weights is None else values[weights > 0]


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
    count = min(math.ceil(_MOST_CLIPPED_SHARE * n_rows), _MOST_CLIPPED_ROWS, (n_rows - 1) // 2)
    if len(values) > 2 * count + 2:
        values = np.partition(values, [count, -count - 1])
        values = np.concatenate([values[: count + 1], values[-count - 1 :]])
    ends = np.sort(np.concatenate(gather(values)))
    return float(ends[count]), float(ends[-count - 1])
