"""The passes over a column's rows. What they tell holds whatever options a verb is given."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Ordered, Values
from flexi_jax.codes.cutting import cut
from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.codes.narrowing import narrowed
from flexi_jax.codes.selection import cut_by_selection
from flexi_jax.processes import Gather
from flexi_jax.table.column import Column
from flexi_jax.table.disguised import held_as_text
from flexi_jax.table.skipping import names_rows


class Examined(NamedTuple):
    """Counts are over all processes."""

    description: Column  # without rows
    n_present: int
    n_missing: int
    attribute: Ordered | None = None  # of an ordered column that has values
    level_counts: Annotated[np.ndarray, "levels"] | None = None  # of a nominal one
    disguise: str | None = None  # such as "numbers held as text"
    names_rows: str | None = None  # "identifier" or "row number"


def examine(
    column: Column,
    weights: Annotated[np.ndarray, "m"] | None,
    n_codes: int,
    gather: Gather,
    read: Callable[[], Values],
) -> Examined:
    """`read` gives the column's values again, so that its attribute need not keep them."""
    n_missing = 0 if column.missing is None else np.count_nonzero(column.missing)
    own = len(column.values) - n_missing, n_missing
    n_present, n_missing = np.sum(gather(own), axis=0).tolist()
    found = Examined(column.without_rows(), n_present, n_missing)
    if not n_present:
        return found
    if not column.ordered:
        counts = np.sum(gather(column.level_counts()), axis=0)
        return found._replace(
            level_counts=counts,
            disguise=held_as_text(column.levels, counts),
            names_rows="identifier" if counts.max() == 1 else None,
        )
    codes, grid, extremes = cut(column.values, column.missing, weights, n_codes, gather)
    naming = names_rows(found.description, extremes, n_present, n_missing, lambda: column, gather)
    return found._replace(attribute=Ordered([codes], grid, extremes, read), names_rows=naming)


def examine_on_device(
    name: str,
    column: DeviceColumn,
    n_codes: int,
    gather: Gather,
    read: Callable[[], Values],
    read_whole: Callable[[], Column],
) -> Examined:
    """The whole column is read only if its extremes and its name suggest that it numbers rows."""
    description = Column(name, "number", np.empty(0, column.dtype), None)
    n_rows, found = sum(gather(len(column))), cut_by_selection(column, n_codes, gather)
    if found is None:
        return Examined(description, 0, n_rows)
    codes, grid, extremes = found
    n_missing = sum(gather(int(np.count_nonzero(codes == n_codes - 1))))
    counts = n_rows - n_missing, n_missing
    naming = names_rows(description, extremes, *counts, read_whole, gather)
    return Examined(description, *counts, Ordered([codes], grid, extremes, read), names_rows=naming)


def examine_part(
    whole: Examined,
    rows: Annotated[np.ndarray, "m"] | None,
    weights: Annotated[np.ndarray, "m"] | None,
    gather: Gather,
    read: Callable[[], Values],
) -> Examined | None:
    """Some rows of an ordered column, from its codes. None if those are too coarse for them."""
    found = whole.attribute and narrowed(whole.attribute, rows, weights, gather)
    if not found:
        return None
    attribute, counts = found
    return whole._replace(
        attribute=replace(attribute, read=read),
        n_present=int(counts[:-1].sum()),
        n_missing=int(counts[-1]),
    )
