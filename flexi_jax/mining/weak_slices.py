"""`weak_slices`: where a model fails, by the metric that its owner reports."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.measures.metrics import Loss
from flexi_jax.mining.estimating import CONFIDENCE
from flexi_jax.mining.inquiry import Inquiry, blank_target, read_derived_task
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.task import ColumnChoice
from flexi_jax.phrases import option, phrase
from flexi_jax.processes import Gather, alone, check_agreement
from flexi_jax.results import Result
from flexi_jax.results.slices.audit import Audit
from flexi_jax.results.slices.remarks import (
    check_defined,
    copies_of_truth,
    overall_figures,
    remarks,
)
from flexi_jax.runtime.exchange import in_step
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions import Predictions, Request, read_predictions
from flexi_jax.table.target import Target
from flexi_jax.table.target.outputs import standardised

# Findings that the exact metric refuses must not use up a small `top_k`.
_FEWEST_FINALISTS = 5


@in_step
def weak_slices(
    data: Any,
    y_true: Any,
    y_pred: Any,
    metric: str | Loss = "auto",
    baseline: Any = None,
    positive: Any = None,
    threshold: float | None = None,
    classes: Sequence | None = None,
    depth: int = 3,
    top_k: int = 10,
    alpha: float = 0.05,
    min_support: float = 10,
    columns: Any = None,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
    weights: Any = None,
    mesh: Mesh | None = None,
    progress: bool | str = "auto",
    groups: Any = None,
    given: Any = (),
    sample: bool = True,
) -> Result:
    """Report where a model is worse than overall: a few rules, each real and each new.

    Args:
        data: a pandas, Polars or Arrow table, a dict of columns, or a 2-D array.
        y_true: the true labels or numbers, as a column name or an array.
        y_pred: labels, numbers or probabilities, as a column name or an array. A list of names
            or a 2-D array gives a column per class.
        metric: "error", "accuracy", "fpr", "fnr", "recall", "precision", "log_loss", "brier",
            "calibration", "auc", "mae", "mse" or "bias"; or a function of y_true and y_pred that
            gives each row's loss.
        baseline: a second model's predictions. The slices are then where `y_pred` is worse.
        positive: the class of interest, which stands against all others.
        threshold: a score above it predicts the positive class; by default, the likeliest class.
        classes: the class of each column of `y_pred`; by default, the labels in sorted order.
        depth: the most conditions in a rule.
        top_k: the most slices. The report ends earlier if nothing more stands out.
        alpha: about the chance that a model which is equally good everywhere gets any slice.
        min_support: the fewest rows in a slice, or their share if below 1.
        columns: the only columns that rules may use; by default, all that are not named above.
        ignore: columns to leave out.
        nominal: columns to treat as labels without an order.
        ordinal: for each such column, its levels from lowest to highest.
        weights: a column name or an array. They weigh the figures; a row stays one observation.
        mesh: the devices to spread the rows over. With several processes, each passes its own rows.
        progress: "auto" shows a bar for long work in a terminal or a notebook.
        groups: a column name, several, or an array, if rows come in groups such as schools or
            days. Tests and intervals then count groups.
        given: columns or rules whose effects are known. They are held fixed, and the report says
            what else matters.
        sample: whether a long table is searched in a sample first. All figures are of all rows.
    """
    read_options = partial(ReportOptions.read, dict(locals()))
    values = (y_true, y_pred) if baseline is None else (y_true, y_pred, baseline)

    def read(table: Table, gather: Gather) -> tuple[Target, Predictions]:
        request = Request(values, metric, positive, threshold, classes, weights)
        predictions = read_predictions(table, request, gather)
        asked = predictions.measure.name, threshold, predictions.description
        check_agreement({"metrics or classes": asked}, gather)
        named = [name for names in predictions.description.columns for name in names or ()]
        return blank_target(predictions.sources, gather, named), predictions

    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    task, options, predictions = read_derived_task(data, read, choice, mesh, read_options)
    inquiry = Inquiry.read(task, options, groups, given)
    inquiry.check_columns()
    audit = Audit(predictions, task.table, inquiry.design, task.shards.gather)
    check_defined(audit)
    result = _search(inquiry, audit)
    if copies := copies_of_truth(result, task.table, audit, task.asked, task.shards.gather):
        result = _search(inquiry.without(copies), audit)
        result = replace(
            result,
            skipped=result.skipped | dict.fromkeys(copies, phrase("holds {}", option("y_true"))),
        )
    return result


def _search(inquiry: Inquiry, audit: Audit) -> Result:
    task, options, predictions = inquiry.task, inquiry.options, audit.predictions
    searched, weights = audit.search_values()
    is_even = np.ptp(weights) == 0
    outputs = [
        standardised(x, alone, None if is_even else weights)[predictions.own_rows] for x in searched
    ]
    wider = inquiry.with_options(
        direction="both" if audit.definition.worse == "both" else "high",
        top_k=max(options.top_k, _FEWEST_FINALISTS),
    )
    own_weights = None if is_even else weights[predictions.own_rows]
    coded, answer = wider.find(outputs.__getitem__, len(outputs), own_weights)

    slices = []
    for finding in answer.findings:
        if quality := audit.proven_quality(rows := inquiry.rows_of(finding), answer.z):
            slices.append((quality, inquiry.rule_of(finding, coded), rows))
    shown = sorted(slices, key=lambda found: -found[0])[: options.top_k]
    rules, masks = [rule for _, rule, _ in shown], [rows for *_, rows in shown]
    notes = [*predictions.notes, *remarks(audit), *answer.notes]
    if not slices:
        notes.append(overall_figures(audit))
    notes += inquiry.notes_on_identifiers(rules, outputs[0].__getitem__, coded)
    return Result(
        audit.subgroups(rules, masks, CONFIDENCE),
        predictions.measure,
        audit.description,
        audit.n_rows,
        options.short_summary(),
        coded.skipped,
        approximate=False,
        library=task.table.library,
        confidence=CONFIDENCE,
        remarks=tuple(notes),
        ending="limit" if answer.has_more or len(slices) > options.top_k else "chance",
        model=predictions.description,
        kind="slices",
        **inquiry.recorded,
    )
