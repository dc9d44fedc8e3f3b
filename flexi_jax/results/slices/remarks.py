"""What would leave a search for weak slices empty or misleading, and the remedy."""

from collections.abc import Collection

import numpy as np

from flexi_jax.display.numbers import percent
from flexi_jax.estimands.mean import Mean
from flexi_jax.phrases import keyword, option
from flexi_jax.processes import Gather
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages.slices import over_all_rows
from flexi_jax.results.remarks import DOMINATING_SHARE, FEWEST_ROWS
from flexi_jax.results.slices.audit import Audit
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions.reading import ROLES

_SAMPLE_ROWS = 1000


def check_defined(audit: Audit) -> None:
    for role, estimate in zip(ROLES[1:], audit.overall, strict=False):
        if not estimate.is_defined:
            why = _why_undefined(audit.definition.name, role)
            raise ValueError(
                f"the {audit.definition.title} is undefined, as {why}; check "
                f"{keyword('positive')} and {keyword('threshold')}, or choose another metric"
            )


def _why_undefined(metric: str, role: str) -> str:
    if metric == "precision":
        return f"{option(role)} predicts the positive class for no row"
    held = {"auc": "only one class", "fpr": "no negative row"}.get(metric, "no positive row")
    return f"{option('y_true')} holds {held}"


def overall_figures(audit: Audit) -> str:
    """For a result without slices, which must not suggest that the model is good."""
    return over_all_rows(audit.description.specs[0], [x.value for x in audit.overall[:2]])


def remarks(audit: Audit) -> list[str]:
    title, mean = audit.definition.title, audit.estimators[0]
    influence = audit.overall[-1].influence(audit.n_rows)
    if not influence.any():
        subject = "The difference between the models" if audit.measure.baseline else f"The {title}"
        return [f"{subject} is the same on all rows, so no slice can stand out."]
    if audit.definition.is_bounded or audit.n_rows < FEWEST_ROWS:
        return []
    assert isinstance(mean, Mean)
    squares = (influence / np.abs(influence).max()) ** 2
    if (share := squares.max() / squares.sum()) < DOMINATING_SHARE:
        return []
    return [
        f"One row dominates the {title}: its value, {mean.values[squares.argmax()]:.4g}, holds "
        f"{percent(share)} of the variation, and can hide slices. If it is an error, drop it; if "
        "not, choose a metric that large errors sway less."
    ]


def copies_of_truth(
    result: Contents, table: Table, audit: Audit, asked: Collection[str], gather: Gather
) -> list[str]:
    """The rules' columns that hold y_true, which came as an array. They would only restate it."""
    predictions = audit.predictions
    if predictions.description.columns[0] is not None or predictions.truth.ndim > 1:
        return []
    truth, n_classes = predictions.truth[predictions.own_rows], len(predictions.description.classes)
    rows = np.arange(table.n_rows)[predictions.kept]
    if (weights := predictions.sources.weights) is not None:  # y_true is not kept at a weight of 0
        rows, truth = rows[weights > 0], truth[weights > 0]
    names = {x.column for subgroup in result.subgroups for x in subgroup.conditions}
    return [
        name
        for name in sorted(names.difference(asked))
        if all(gather(_holds(table.column(name), rows, truth, n_classes)))
    ]


def _holds(column: Column, rows: np.ndarray, truth: np.ndarray, n_classes: int) -> bool:
    values = column.values[rows]
    if not n_classes:
        return column.kind == "number" and np.array_equal(values, truth)
    if len(np.unique(values[:_SAMPLE_ROWS])) > n_classes:  # spares most columns the sort
        return False
    distinct, first, codes = np.unique(values, return_index=True, return_inverse=True)
    return len(distinct) <= n_classes and np.array_equal(truth[first][codes], truth)
