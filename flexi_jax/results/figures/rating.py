"""The figures of plain targets under some rules, but for intervals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flexi_jax.measures.explained import Explained
from flexi_jax.results.figures.explaining import explain
from flexi_jax.results.figures.shifts import measure_relations, measure_shifts
from flexi_jax.results.figures.totals import total_up
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.search.controls import Controls
from flexi_jax.search.sums import Covers
from flexi_jax.table.target import Target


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
    if isinstance(target.measure, Explained):
        return explain(rated, covers, columns, totals, controls)
    return rated


def explained_by(subgroups: Sequence[Subgroup], target: Target) -> float | None:
    is_together = isinstance(target.measure, Explained)
    return float(sum(subgroup.quality for subgroup in subgroups)) if is_together else None
