"""What each finding adds with the others held fixed, and what all of them explain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np

from flexi_jax.results.figures.totals import Totals, is_number
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.search.controls import Controls
from flexi_jax.search.regression import Regression
from flexi_jax.search.sums import Covers
from flexi_jax.table.target.columns import TargetColumn

# Relative to the mean square. Below this a variance is rounding noise.
_LEAST_VARIANCE = 1e-14


def explain(
    subgroups: Sequence[Subgroup],
    covers: Covers,
    columns: Sequence[TargetColumn],
    totals: Sequence[Totals],
    controls: Controls | None,
) -> list[Subgroup]:
    """The subgroups with `adds`, and with their parts of R² as qualities.

    Each target counts the same, and a target of several classes counts as their indicators. With
    `controls`, R² is a share of what those leave unexplained.
    """
    regression = Regression(covers, controls)
    parts, adds = np.zeros(len(subgroups)), []
    for index, (column, own) in enumerate(zip(columns, totals, strict=True)):
        left = own if controls is None else _of_residuals(column, own, covers, controls)
        moments = regression.moments(left.sums)
        slopes = regression.coefficients(moments)
        variance = (left.squares - left.sums[:, -1] ** 2 / regression.total).sum()
        if variance > _LEAST_VARIANCE * own.squares.sum():
            parts += (slopes * moments).sum(0) / variance / len(columns)
        lines = [0] * len(subgroups)
        if column.spec.role == "classes":
            lines = [column.spec.levels.index(x.shifts[index].level) for x in subgroups]
        unit = column.scale if is_number(column) else 1
        adds.append((slopes[lines, range(len(subgroups))] * unit).tolist())

    def explained(place: int, is_defined: bool) -> Subgroup:
        pairs = zip(subgroups[place].shifts, adds, strict=True)
        shifts = tuple(replace(x, adds=own[place] if is_defined else None) for x, own in pairs)
        return replace(subgroups[place], quality=float(parts[place]), shifts=shifts)

    return [explained(*pair) for pair in enumerate(regression.is_defined)]


def _of_residuals(column: TargetColumn, own: Totals, covers: Covers, controls: Controls) -> Totals:
    def line(code: int) -> tuple[Annotated[np.ndarray, "k+1"], float]:
        is_class = column.values == (1 if column.spec.role == "binary" else code)
        left = controls.residuals(
            column.standard(slice(None)) if is_number(column) else 1.0 * is_class
        )
        squares = covers.only_all().sums(lambda rows: [left[rows] ** 2])
        return covers.sums(lambda rows: [left[rows]])[0], squares[0, 0]

    sums, squares = map(np.array, zip(*map(line, range(len(own.sums))), strict=True))
    return Totals(sums, squares, own.sizes)
