"""Rows of weight 0 count as rows, but their targets must not matter to anything.

Such rows often hold a code for "unknown", such as 999999999. It is overwritten as soon as the
target is read, so that no later step has to remember to look away:

    weights   1    2    0          1
    target    3    5    999999999  9    becomes    3  5  5  9

The stand-in is the value nearest to the mean of the other rows. It adds no class and no extreme,
and depends neither on the order of the rows nor on how processes share them.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from flexi_jax.processes import Gather
from flexi_jax.table.column import Column, Mask, recode


def with_stand_in(column: Column, has_weight: Mask, gather: Gather) -> Column:
    """The column without any trace of what its rows of weight 0 held."""
    column = only_levels_of(has_weight, column, gather)
    stand_in = _nearest_to_mean(column.values[has_weight], gather)
    return replace(column, values=np.where(has_weight, column.values, stand_in), missing=None)


def only_levels_of(rows: Mask, column: Column, gather: Gather) -> Column:
    """Levels that only other rows have become missing. An order keeps all of its levels."""
    known = column.levels if column.kind == "nominal" else column.ranked
    if not known:
        return column
    occurs = np.sum(gather(np.bincount(column.values[rows], minlength=len(known))), axis=0) > 0
    kept = tuple(level for level, is_kept in zip(known, occurs, strict=True) if is_kept)
    codes = recode(column.values, np.where(occurs, np.cumsum(occurs) - 1, -1))
    column = replace(column, values=codes)
    return replace(column, ranked=kept) if column.ranked else replace(column, levels=kept)


def _nearest_to_mean(values: Annotated[np.ndarray, "m"], gather: Gather) -> Any:
    """Of all processes' values. The lower one wins a tie."""
    with np.errstate(over="ignore", invalid="ignore"):
        total, count = np.sum(gather((values.sum(dtype=np.float64), len(values))), axis=0)
        mean = total / count
        below, above = values[values <= mean], values[~(values <= mean)]
        neighbours = [np.max(below)] if len(below) else []
        neighbours += [np.min(above)] if len(above) else []
        nearby = np.sort([value for part in gather(neighbours) for value in part])
        return nearby[np.argmin(np.abs(nearby - mean))]
