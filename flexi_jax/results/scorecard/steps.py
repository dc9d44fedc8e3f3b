"""Each column's points as a step function of float32 values, for `apply_scorecard`.

A bound is an edge. A special value or a level is the narrow step between two edges that hold it
alone. So x <= 5 with 10 points, x > 5 with -4 and x = 9 with 0 become

    edges        5     just below 9     9
    points   10     -4                0    -4
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import jax
import numpy as np

from flexi_jax.arrays.conditions import Layout, Levels, NoInterval, number_bounds
from flexi_jax.arrays.floats import LARGEST
from flexi_jax.arrays.scorecard import ScorecardArrays
from flexi_jax.results.bins import BinTable, ColumnBins
from flexi_jax.rules import Interval, OneOf
from flexi_jax.table.readers.libraries import read_column
from flexi_jax.table.scalars import family

# The edges, and the bin of each of the steps that they make.
Steps = tuple[Annotated[np.ndarray, "k"], Annotated[np.ndarray, "k+1"]]


def card_to_arrays(
    bins: BinTable,
    base: int,
    points: Mapping[str, Sequence[int]],
    columns: Iterable[Any],
    levels: Levels | None,
) -> ScorecardArrays:
    layout = Layout(columns, levels)
    steps = dict(_place_and_steps(bins[name], layout) for name in points)
    n, width = len(layout.names), max([1, *(len(edges) for edges, _ in steps.values())])
    edges = np.full((n, width), np.inf, np.float32)
    table, missing = np.zeros((n, width + 1), np.int32), np.zeros(n, np.int32)
    for (place, (own, numbers)), by_bin in zip(steps.items(), points.values(), strict=True):
        edges[place, : len(own)] = own
        table[place, : len(numbers)], missing[place] = np.take(by_bin, numbers), by_bin[-1]
    return ScorecardArrays(*jax.device_put((np.int32(base), edges, table, missing)))


def _place_and_steps(column: ColumnBins, layout: Layout) -> tuple[int, Steps]:
    name, indexed = column.name, f"{column.name}_index"
    if name not in layout.names and indexed in layout.names:
        return layout.names.index(indexed), (np.arange(len(column) - 1), np.arange(len(column)))
    if name not in layout.names:
        raise ValueError(f"the score needs {name!r} among the columns; add it")
    try:
        steps = _of_codes(column, layout) if name in layout.levels else _of_numbers(column)
    except NoInterval as why:
        raise ValueError(
            f"arrays cannot hold the bins of {name!r}: {why}. Or put "
            f'card.bins.transform(data, "index")[{name!r}] in x, and name that column {indexed!r}'
        ) from None
    return layout.names.index(name), steps


def _of_codes(column: ColumnBins, layout: Layout) -> Steps:
    """A code that has no level, such as -1, stands for an unseen one."""
    levels = list(layout.levels[column.name])
    if (rest := _rest(column)) is None:
        raise NoInterval("it was binned as numbers; leave it out of levels")
    numbers = column.numbers(read_column(column.name, levels))
    edges, numbers = np.arange(len(levels) + 1) - 0.5, np.array([rest, *numbers, rest])
    changes = numbers[1:] != numbers[:-1]
    return edges[changes], numbers[np.append(True, changes)]


def _of_numbers(column: ColumnBins) -> Steps:
    # Later ranges lie over earlier ones: the rest first, then the bins in order.
    rest = _rest(column)
    ranges = [] if rest is None else [(-np.inf, np.inf, rest)]
    for index, each in enumerate(column[:-1]):
        first = each.rule.conditions[0]
        first = first.without_order() if isinstance(first, Interval) else first
        if isinstance(first, Interval):
            ranges.append((*number_bounds(first), index))
        elif isinstance(first, OneOf):
            ranges += [(*_around(column.name, value), index) for value in first.values]
    edges = np.unique([x for *ends, _ in ranges for x in ends if np.isfinite(x)])
    tops, numbers = np.append(edges, np.inf), np.zeros(len(edges) + 1, np.int32)
    for lower, upper, index in ranges:
        numbers[(lower < tops) & (tops <= upper)] = index
    return edges, numbers


def _around(name: str, value: Any) -> tuple[Any, Any]:
    """The bounds that hold one value alone."""
    if family(value) not in ("numbers", "Booleans"):
        raise NoInterval(f"code its levels as 0, 1, ... in x, and pass levels={{{name!r}: [...]}}")
    if abs(value) == np.inf:
        return (LARGEST, np.inf) if value > 0 else (-np.inf, -LARGEST)
    number = int(value) if isinstance(value, bool) else value
    return number_bounds(Interval(name, number, number, includes_lower=True))


def _rest(column: ColumnBins) -> int | None:
    return next((index for index, each in enumerate(column) if each.kind == "rest"), None)
