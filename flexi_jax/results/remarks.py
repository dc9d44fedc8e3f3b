"""Signs that the data will mislead a reader, each as a sentence that names its remedy."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Attribute, whole_codes
from flexi_jax.display.numbers import first_few, percent
from flexi_jax.phrases import keyword, phrase
from flexi_jax.processes import Gather
from flexi_jax.results.pages.wording import shift_label
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.rules.literals import format_name
from flexi_jax.table.coding import CodedColumn
from flexi_jax.table.target import Target
from flexi_jax.table.target.columns import TargetColumn
from flexi_jax.table.target.outputs import Output, clip_extremes

_LEAKING_SHARE = 0.9
_CLEARED_SHARE = 0.6  # a column that predicts less in a sample of the rows is no leak
# A column that leaks the target gives a first subgroup that explains at least this much.
_SUSPECT_SHARE = 0.1
DOMINATING_SHARE = 0.5
FEWEST_ROWS = 20  # among fewer, one row may dominate and one column may fit by chance
_MOST_CLASSES = 10
_SAMPLE_ROWS = 2**13  # they settle most questions, and spare a pass over all


def remarks(
    subgroups: Sequence[Subgroup], columns: Sequence[CodedColumn], target: Target, gather: Gather
) -> tuple[str, ...]:
    found = []
    numeric = [x for x in target.varying if x.spec.role == "numeric" and x.spec.kind == "number"]
    if target.n_rows >= FEWEST_ROWS:
        if subgroups and target.description.relation is None:
            found += _leaks(subgroups[0], columns, target, gather)
        found += _dominating_rows(target, gather)
    if target.description.relation is None and target.n_targets == 1 and numeric:
        found += _averaged_classes(numeric[0], target.description.in_table, gather)
    return tuple(found)


def dominated(target: Target, gather: Gather) -> list[tuple[TargetColumn, float, float]]:
    """The targets with a row that holds most of their variation; its value, and its share."""
    found, weights = [], target.exact_weights
    for column in target.varying:
        if column.spec.role != "numeric" or (weights is None and _is_spread(column, gather)):
            continue
        squares = column.standard(slice(None))
        squares *= squares if weights is None else squares * weights
        row = squares.argmax() if len(squares) else None
        own = (0, 0) if row is None else (squares[row], column.values[row] + column.origin)
        tops, totals = zip(*gather((own, squares.sum())), strict=True)
        largest, value = max(tops)
        if largest >= DOMINATING_SHARE * sum(totals) > 0:
            found.append((column, float(value), float(largest / sum(totals))))
    return found


def _is_spread(column: TargetColumn, gather: Gather) -> bool:
    """Whether the first rows alone vary too much for the farthest value to dominate."""
    farthest = max(column.highest / 2 - column.centre / 2, column.centre / 2 - column.lowest / 2)
    squares = sum(gather(np.square(column.standard(slice(_SAMPLE_ROWS))).sum()))
    return bool((farthest / column.scale * 2) ** 2 < DOMINATING_SHARE * squares)


def _dominating_rows(target: Target, gather: Gather) -> list[str]:
    return [
        f"One row dominates {format_name(column.spec.name)}"
        + (f": its value, {value:,.10g}," if column.spec.kind == "number" else ": it")
        + f" holds {percent(share)} of the variation, and distorts the means. If it is an error, "
        "drop it; if not, clip the target or take its logarithm."
        for column, value, share in dominated(target, gather)[:3]
    ]


def _leaks(
    first: Subgroup, columns: Sequence[CodedColumn], target: Target, gather: Gather
) -> list[str]:
    index, shift = max(enumerate(first.shifts), key=lambda pair: abs(pair[1].effect or 0))
    if (shift.effect or 0) ** 2 * first.share < _SUSPECT_SHARE * (1 - first.share):
        return []
    column = target.varying[index]
    code = column.spec.levels.index(shift.level) if column.spec.role == "classes" else None
    output, weights = Output(index, column, code), target.exact_weights
    named = {condition.column for condition in first.conditions}
    suspects = {x.description.name: x.attribute for x in columns if x.description.name in named}
    if sum(gather(len(column.values))) > _SAMPLE_ROWS and weights is None:
        rows = slice(None, None, max(len(column.values) // _SAMPLE_ROWS, 1))
        y = output.values(rows)
        if code is None:
            clip_extremes(y, gather)
        rough = {name: share_predicted(x, y, None, gather, rows) for name, x in suspects.items()}
        suspects = {name: x for name, x in suspects.items() if not 0 < rough[name] < _CLEARED_SHARE}
    if not suspects:
        return []
    y = output.for_search(gather, weights)
    shares = {name: share_predicted(x, y, weights, gather) for name, x in suspects.items()}
    variation = "the variation"
    if code is not None or target.n_targets > 1:
        variation += f" in {shift_label(shift)}"
    return [
        phrase(
            "Column {} gives the target away: alone, it predicts {} of {}. If it is a copy or a "
            "consequence of the target, pass {}.",
            format_name(name),
            percent(share),
            variation,
            keyword("ignore", [name]),
        )
        for name, share in shares.items()
        if share >= _LEAKING_SHARE
    ]


def share_predicted(
    attribute: Attribute,
    y: Annotated[np.ndarray, "rows"],
    weights: Annotated[np.ndarray, "rows"] | None,
    gather: Gather,
    rows: slice = slice(None),
) -> float:
    """The adjusted R² of the mean per code."""
    codes, n_codes = whole_codes(attribute)
    codes, weighted = codes[rows].astype(np.intp), y if weights is None else y * weights
    counted = None if weights is None else weights > 0
    own = [np.bincount(codes, x, n_codes) for x in (counted, weights, weighted, weighted * y)]
    counts, sizes, sums, squares = np.sum(gather(own), axis=0)
    used, n_rows = sizes > 0, counts.sum()
    total = squares.sum() - sums.sum() ** 2 / sizes.sum()
    left = max(squares.sum() - (sums[used] ** 2 / sizes[used]).sum(), 0)
    if total <= 0 or n_rows <= used.sum():
        return 0.0
    return float(1 - left / total * (n_rows - 1) / (n_rows - used.sum()))


def _averaged_classes(column: TargetColumn, in_table: bool, gather: Gather) -> list[str]:
    lowest, highest, values = column.lowest, column.highest, column.values
    if column.origin or lowest not in (-1, 0, 1) or not 2 <= highest - lowest < _MOST_CLASSES:
        return []
    if not all(gather(values.dtype.kind != "f" or np.array_equal(values, np.rint(values)))):
        return []
    counts = np.bincount(values.astype(np.intp) - int(lowest), minlength=_MOST_CLASSES)
    labels = np.flatnonzero(np.sum(gather(counts), axis=0)) + int(lowest)
    if len(labels) < 3:
        return []
    name = column.spec.name
    remedy = keyword("nominal", [name]) if in_table else "the target as text (y.astype(str))"
    return [
        phrase(
            "The values {} of {} were averaged as numbers. If they are classes, pass {}, or name "
            "one with {}.",
            first_few(map(str, labels)),
            format_name(name),
            remedy,
            keyword("positive"),
        )
    ]
