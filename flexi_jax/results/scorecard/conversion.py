"""A scorecard as arrays: those of its bins, with points in place of weights of evidence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from flexi_jax.arrays.conditions import LevelsByColumn, NamedColumns
from flexi_jax.arrays.conversions import bins_to_arrays
from flexi_jax.arrays.scorecard import ScorecardArrays
from flexi_jax.results.bins import BinTable, ColumnBins
from flexi_jax.rules import Interval, Rule
from flexi_jax.runtime.settings import with_own_settings


@with_own_settings
def card_to_arrays(
    bins: BinTable,
    base: int,
    points: Mapping[str, Sequence[int]],
    columns: Iterable[Any],
    levels: LevelsByColumn | None,
) -> ScorecardArrays:
    names, scored = NamedColumns(columns, levels).names, {}
    for name, own in points.items():
        column = bins[name] if name in names else _of_indices(bins[name])
        if column.name not in names:
            raise ValueError(f"the score needs {name!r} or {column.name!r} in x; add one of them")
        with_points = (replace(each, woe=x) for each, x in zip(column, own, strict=True))
        scored[column.name] = replace(column, bins=tuple(with_points))
    unread = [name for name in names if name is not None and name not in scored]
    try:
        arrays = bins_to_arrays(scored, unread, names, levels)
    except ValueError as why:
        raise ValueError(
            f'{why}. Or put its column of card.bins.transform(data, "index") in x, and add '
            "'_index' to its name"
        ) from None
    whole = np.asarray(arrays.value).astype(np.int32)
    return ScorecardArrays(
        jax.device_put(np.int32(base)), arrays._replace(value=jax.device_put(whole))
    )


def _of_indices(column: ColumnBins) -> ColumnBins:
    """The same bins, for a column that holds their indices."""
    name, last = f"{column.name}_index", len(column) - 1
    rules = [Interval(name, i - 1 if i else None, i if i < last else None) for i in range(last + 1)]
    bins = [replace(each, rule=Rule((x,))) for each, x in zip(column, rules, strict=True)]
    return replace(column, name=name, bins=tuple(bins))
