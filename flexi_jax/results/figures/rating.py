"""The figures of plain targets under some rules: shifts, what each adds, and what all explain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from flexi_jax.measures.explained import Explained
from flexi_jax.results.figures.shifts import (
    Totals,
    is_number,
    measure_relations,
    measure_shifts,
    total_up,
)
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.search.controls import Controls
from flexi_jax.search.regression import Regression
from flexi_jax.search.sums import Covers
from flexi_jax.table.target import Target
from flexi_jax.table.target.columns import TargetColumn

# Relative to the mean square. Below this a variance is rounding noise.
_LEAST_VARIANCE = 1e-14


def rates_together(target: Target) -> bool:
    """Whether the rules' qualities are their parts of one R², as in a report."""
    return isinstance(target.measure, Explained)


def with_shifts(
    subgroups: Sequence[Subgroup],
    covers: Covers,
    target: Target,
    classes: Sequence[Sequence[Any]],
    controls: Controls | None = None,
) -> list[Subgroup]:
    """Rules that are rated together also get their `adds` and their qualities here."""
    if not subgroups:
        return []
    columns, relation = target.varying, target.description.relation
    totals = [] if relation else total_up(covers, columns)
    if relation:
        shifts = measure_relations(covers, columns[0], columns[1], relation)
    else:
        shifts = measure_shifts(columns, totals, classes)
    rated = [replace(x, shifts=own) for x, own in zip(subgroups, shifts, strict=True)]
    if rates_together(target):
        return _with_adds(rated, covers, columns, totals, controls)
    return rated


def explained_by(subgroups: Sequence[Subgroup], target: Target) -> float | None:
    return float(sum(x.quality for x in subgroups)) if rates_together(target) else None


def _with_adds(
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
