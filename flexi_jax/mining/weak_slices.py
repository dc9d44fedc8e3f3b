"""`weak_slices`: where a model fails, by the metric that its owner reports."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.kernels.runtime.exchange import in_step
from flexi_jax.measures.explained import Explained
from flexi_jax.measures.metrics import Loss
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import find_rules
from flexi_jax.mining.task import ColumnChoice, TargetReader, Task, read_task
from flexi_jax.processes import Gather, alone, check_agreement
from flexi_jax.results import Result
from flexi_jax.results.slices.audit import Audit
from flexi_jax.results.slices.remarks import (
    check_defined,
    copies_of_truth,
    overall_figures,
    remarks,
)
from flexi_jax.rules import Rule
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions import Predictions, Request, read_predictions
from flexi_jax.table.target import Target, build_target
from flexi_jax.table.target.columns import TargetColumn, TargetSpec
from flexi_jax.table.target.outputs import standardised

_CONFIDENCE = 0.95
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
    """
    values = (y_true, y_pred) if baseline is None else (y_true, y_pred, baseline)
    audits: list[Audit] = []

    def read_options() -> ReportOptions:
        return ReportOptions("high", depth, top_k, alpha, min_support, progress=progress)

    def read_goal(table: Table, gather: Gather) -> Target:
        request = Request(values, metric, positive, threshold, classes, weights)
        audits.append(Audit(predictions := read_predictions(table, request, gather)))
        asked = predictions.measure.name, threshold, predictions.description
        check_agreement({"metrics or classes": asked}, gather)
        check_defined(audits[0])
        return _rows_to_search(predictions, gather)

    choice, goal = ColumnChoice(columns, ignore, nominal, ordinal), TargetReader(read_goal)
    task, options = read_task(data, goal, None, None, None, choice, mesh, read_options)
    result = _search(task, audits[0], options)
    if copies := copies_of_truth(result, task.table, audits[0], task.asked, task.shards.gather):
        names = [name for name in task.names if name not in copies]
        result = _search(replace(task, names=names), audits[0], options)
        result = replace(result, skipped=result.skipped | dict.fromkeys(copies, "holds y_true"))
    return result


def _rows_to_search(predictions: Predictions, gather: Gather) -> Target:
    """The coder needs only the rows and their weights; the search gets its values separately."""
    sources = predictions.sources
    blank = TargetColumn(TargetSpec("blame", "numeric", "number"), sources.columns[0].values)
    named = {name for names in predictions.description.columns for name in names or ()}
    return replace(build_target(sources, [blank], Explained(), gather), used=sources.used | named)


def _search(task: Task, audit: Audit, options: ReportOptions) -> Result:
    predictions, definition = audit.predictions, audit.definition
    views, weights = audit.blame()
    outputs = [standardised(view, alone)[predictions.own_rows] for view in views]
    own_weights = None if np.ptp(weights) == 0 else weights[predictions.own_rows]
    wider = replace(
        options,
        direction="both" if definition.worse == "both" else "high",
        top_k=max(options.top_k, _FEWEST_FINALISTS),
    )
    coded, answer = find_rules(task, outputs.__getitem__, len(outputs), own_weights, wider)

    slices = []
    for finding in answer.findings:
        bits = finding.rule.cover.view(np.uint8)
        own = np.unpackbits(bits, count=len(outputs[0]), bitorder="little").view(bool)
        mask = np.concatenate(task.shards.gather(own))
        if quality := audit.proven_quality(mask, answer.z):
            slices.append((quality, Rule(coded.plain_conditions(finding.rule.terms)), mask))
    shown = sorted(slices, key=lambda found: -found[0])[: options.top_k]
    notes = [*predictions.notes, *remarks(audit), *([] if slices else [overall_figures(audit)])]
    return Result(
        audit.subgroups([rule for _, rule, _ in shown], [mask for *_, mask in shown], _CONFIDENCE),
        predictions.measure,
        audit.description,
        audit.n_rows,
        {key: options.summary()[key] for key in ("depth", "top_k", "alpha", "min_support")},
        coded.skipped,
        False,
        task.table.library,
        confidence=_CONFIDENCE,
        remarks=tuple(notes),
        ending="limit" if answer.has_more or len(slices) > options.top_k else "chance",
        model=predictions.description,
    )
