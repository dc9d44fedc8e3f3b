"""The targets as columns of numbers that least squares can fit: one per class or number."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.measures.contrast import Response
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
        return self.response(gather, weights).values

    def response(self, gather: Gather, weights: Weights = None) -> Response:
        """Classes stay as 0 and 1, so that a rare one does not count as much as a common one."""
        if self.code is not None:
            return Response(self.values())
        if self.column.spec.role == "numeric":
            return clipped_response(self.values(), gather, weights)
        return Response(standardised(self.values(), gather, weights))


def clipped_response(
    values: Annotated[np.ndarray, "m"], gather: Gather, weights: Weights = None
) -> Response:
    """Clipped, so that no handful of rows has much of a say, and with a variance of 1.

    A finding must also point the right way without clipping. There only the one most extreme row
    at each end is held back, since the report names a row that dominates.
    """
    counted = _counted(values, weights)
    ends = _ends(counted, gather)
    clipped = values.clip(*_inner_range(counted, ends, gather))
    centre, deviation = _centre_and_deviation(clipped, gather, weights)
    varies = len(ends) > 2 and ends[1] < ends[-2]
    values = values.clip(ends[1], ends[-2]) if varies else values.copy()
    return Response(*(_rescaled(x, centre, deviation, weights) for x in (clipped, values)))


def clip_extremes(
    values: Annotated[np.ndarray, "m"], gather: Gather, weights: Weights = None
) -> None:
    """In place: 0.5% of the rows at each end, and at most 16. Rows of weight 0 have no say."""
    counted = _counted(values, weights)
    values.clip(*_inner_range(counted, _ends(counted, gather), gather), out=values)


def standardised(
    values: Annotated[np.ndarray, "m"], gather: Gather, weights: Weights = None
) -> Annotated[np.ndarray, "m"]:
    """In place, with a weighted mean of 0 and a variance of 1. Rows of weight 0 become 0."""
    return _rescaled(values, *_centre_and_deviation(values, gather, weights), weights)


def outputs_of(columns: tuple[TargetColumn, ...]) -> list[Output]:
    return [
        Output(place, column, code)
        for place, column in enumerate(columns)
        for code in (range(column.n_classes) if column.spec.role == "classes" else [None])
    ]


def _centre_and_deviation(
    values: Annotated[np.ndarray, "m"], gather: Gather, weights: Weights
) -> tuple[float, float]:
    values, mass = _counted(values, weights), None if weights is None else weights[weights > 0]

    def mean(x: np.ndarray) -> float:
        own = (x.sum(), len(x)) if mass is None else (np.vecdot(x, mass), mass.sum())
        total, size = np.sum(gather(own), axis=0)
        return total / size

    centre = mean(values)
    return centre, math.sqrt(mean(np.square(values - centre))) or 1


def _rescaled(
    values: Annotated[np.ndarray, "m"], centre: float, deviation: float, weights: Weights
) -> Annotated[np.ndarray, "m"]:
    """In place."""
    if weights is not None:
        values[weights == 0] = centre
    values -= centre
    values /= deviation
    return values


def _counted(values: Annotated[np.ndarray, "m"], weights: Weights) -> Annotated[np.ndarray, "n"]:
    return values if weights is None else values[weights > 0]


def _inner_range(
    values: Annotated[np.ndarray, "m"], ends: Annotated[np.ndarray, "n"], gather: Gather
) -> tuple[float, float]:
    """The range that remains without the most extreme rows on each side."""

    def of(rows: np.ndarray, ends: np.ndarray) -> tuple[float, float]:
        if not (n_rows := sum(gather(len(rows)))):
            return math.inf, -math.inf
        count = min(math.ceil(_MOST_CLIPPED_SHARE * n_rows), _MOST_CLIPPED_ROWS, (n_rows - 1) // 2)
        return float(ends[count]), float(ends[-count - 1])

    lowest, highest = of(values, ends)
    if lowest == highest:  # nearly constant, so the other rows are all that there is to explain
        others = of(rest := values[values != lowest], _ends(rest, gather))
        return min(lowest, others[0]), max(highest, others[1])
    return lowest, highest


def _ends(values: Annotated[np.ndarray, "m"], gather: Gather) -> Annotated[np.ndarray, "n"]:
    """Ascending values that include the lowest and the highest few of all processes."""
    count = _MOST_CLIPPED_ROWS + 1
    if len(values) > 2 * count:
        # The extremes of some rows bound those of all, and leave few to sort.
        some = np.sort(values[:: max(len(values) // 4096, 1)])
        low, high = some[count - 1], some[-count]
        beyond = values[(values < low) | (values > high)]
        values = np.sort(np.concatenate([beyond, np.repeat([low, high], count)]))
        values = np.concatenate([values[:count], values[-count:]])
    return np.sort(np.concatenate(gather(values)))
