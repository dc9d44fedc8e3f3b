"""The sums of each target over each cover. One pass over the rows serves all figures."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.sums import Covers
from flexi_jax.table.target.columns import TargetColumn


class Totals(NamedTuple):
    """A number has one line, of its standard values. So has a binary target, of its positives."""

    sums: Annotated[np.ndarray, "lines k+1"]  # the k covers, and then all rows
    squares: Annotated[np.ndarray, "lines"]  # over all rows
    sizes: Annotated[np.ndarray, "k+1"]


def is_number(column: TargetColumn) -> bool:
    return column.spec.role in ("numeric", "ordinal")


def total_up(covers: Covers, columns: Sequence[TargetColumn]) -> list[Totals]:
    totals = {}
    if numbers := list(filter(is_number, columns)):
        sums, sizes = covers.sums(lambda rows: [x.standard(rows) for x in numbers]), covers.sizes()
        squares = covers.only_all().sums(lambda rows: [x.standard(rows) ** 2 for x in numbers])
        totals = {x: Totals(sums[[i]], squares[i], sizes) for i, x in enumerate(numbers)}
    for column in columns:
        if column not in totals:
            sums = covers.class_sums(column.values, column.n_classes)
            lines = sums[1:] if column.spec.role == "binary" else sums
            totals[column] = Totals(lines, lines[:, -1], sums.sum(0))
    return [totals[column] for column in columns]
