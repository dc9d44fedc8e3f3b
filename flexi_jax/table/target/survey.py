"""A first look at a target's values, over all processes."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.processes import Gather
from flexi_jax.table.column import Column

_GLANCE = 64


class Survey(NamedTuple):
    column: Column
    lowest: Any  # as in `column.values`
    highest: Any
    two_valued: bool

    @property
    def constant(self) -> bool:
        return bool(self.lowest == self.highest)


def survey(column: Column, gather: Gather) -> Survey:
    values = column.values
    lowest, highest = _extremes(values, gather)
    if np.isinf(lowest) or np.isinf(highest):
        raise ValueError(
            f"target {column.name!r} holds infinite values; clip them, or leave those rows out"
        )
    at_ends = all(((x == lowest) | (x == highest)).all() for x in (values[:_GLANCE], values))
    two_valued = all(gather(at_ends)) and lowest < highest
    return Survey(column, lowest, highest, bool(two_valued))


def _extremes(values: Annotated[np.ndarray, "m"], gather: Gather) -> tuple[Any, Any]:
    own = [values.min(), values.max()] if len(values) else []
    ends = [end for part in gather(own) for end in part]
    return min(ends), max(ends)
