"""A result's rules, scored on other rows."""

from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np

from flexi_jax.arrays import quality
from flexi_jax.checks import check_share
from flexi_jax.measures import QR
from flexi_jax.measures.explained import Explained
from flexi_jax.processes import alone
from flexi_jax.results.contents import Contents
from flexi_jax.results.figures.explaining import explain
from flexi_jax.results.figures.shifts import measure_shifts
from flexi_jax.results.slices.evaluation import evaluate_slices
from flexi_jax.results.storage import StoredMeasure
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.search.sums import Covers
from flexi_jax.table.frames import Table
from flexi_jax.table.target import Target, build_target, read_columns_again
from flexi_jax.table.target.measures import as_measure, check_fit

AnyResult = TypeVar("AnyResult", bound=Contents)


def evaluate(
    result: AnyResult, data: Any, target: Any, weights: Any, confidence: float, measure: Any
) -> AnyResult:
    check_share("confidence", confidence)
    if confidence in (0, 1):
        raise ValueError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}")
    if result.model is not None:
        return evaluate_slices(result, Table(data), target, weights, confidence, measure)
    if measure is None and isinstance(result.measure, StoredMeasure):
        raise ValueError(
            f"JSON holds only the name of the measure {result.measure.name!r}; "
            "pass the object, as in evaluate(data, measure=...)"
        )
    measure = result.measure if measure is None else as_measure(measure)
    check_fit(measure, result.description)
    table = Table(data)
    new = build_target(*read_columns_again(table, result.description, target, weights), measure)
    masks = np.empty((len(result.subgroups), new.n_rows), bool)
    for mask, subgroup in zip(masks, result.subgroups, strict=True):
        mask[:] = subgroup.mask(table)[slice(None) if new.kept is None else new.kept]

    approximate = _is_beyond_exact_limit(new)
    bits = np.packbits(masks, axis=1, bitorder="little")
    covers = Covers(bits, new.n_rows, new.exact_weights, alone)
    classes = [[shift.level for shift in subgroup.shifts] for subgroup in result.subgroups]
    shifts = measure_shifts(covers, new, confidence, classes)
    together = isinstance(measure, Explained)
    qualities = np.zeros(len(masks)) if together else _qualities(masks, new, approximate)
    figures = (qualities.tolist(), masks.sum(1).tolist(), shifts)
    subgroups = [
        Subgroup(subgroup.rule, value, support, support / new.n_rows, moved)
        for subgroup, value, support, moved in zip(result.subgroups, *figures, strict=True)
    ]
    if together:
        subgroups = explain(subgroups, covers, new)
    return replace(
        result,
        subgroups=tuple(subgroups),
        remarks=(),
        certificate=None,
        explained=float(sum(x.quality for x in subgroups)) if together else None,
        ending=None,
        measure=new.measure,
        description=new.description,
        n_rows=new.n_rows,
        approximate=approximate,
        library=table.library,
        confidence=float(confidence),
    )


def _is_beyond_exact_limit(target: Target) -> bool:
    limit = target.measure.exact_limit if isinstance(target.measure, QR) else None
    if limit is None or target.n_targets == 1 or target.n_rows <= limit:
        return False
    rows = np.ascontiguousarray(target.y).view(f"V{target.y[0].nbytes}")
    return len(np.unique(rows)) > limit


def _qualities(
    masks: Annotated[np.ndarray, "k m"], target: Target, approximate: bool
) -> Annotated[np.ndarray, "k"]:
    measure = target.measure
    if isinstance(measure, QR):  # whichever method guided the search
        measure = replace(measure, method="lowrank" if approximate else "exact")
    values = quality(masks, target.exact_y(), measure, weights=target.weights)
    return np.asarray(values, np.float64)
