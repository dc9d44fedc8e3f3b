"""Weak slices, rated on other rows or by another metric."""

from dataclasses import replace
from typing import Any

from flexi_jax.measures import Metric, Weakness
from flexi_jax.phrases import option
from flexi_jax.results.contents import Contents
from flexi_jax.results.design import design_again
from flexi_jax.results.slices.audit import Audit
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions import Predictions, Request, read_predictions
from flexi_jax.table.predictions.reading import ROLES
from flexi_jax.table.target.sources import weights_again


def slice_figures(
    result: Contents,
    table: Table,
    target: Any,
    weights: Any,
    groups: Any,
    confidence: float,
    metric: Any,
) -> dict[str, Any]:
    """The fields of a result that depend on the rows."""
    predictions = read_predictions_again(result, table, target, weights, metric)
    design = design_again(result, table, groups, predictions.sources.kept)
    audit, rules = Audit(predictions, table, design), [x.rule for x in result.subgroups]
    masks = [rule.mask(table)[predictions.kept] for rule in rules]
    return {
        "subgroups": audit.subgroups(rules, masks, confidence),
        "measure": predictions.measure,
        "description": audit.description,
        "n_rows": audit.n_rows,
        "library": table.library,
        "confidence": float(confidence),
        "remarks": tuple(predictions.notes),
        "model": predictions.description,
    } | design.recorded


def read_predictions_again(
    result: Contents, table: Table, target: Any, weights: Any, metric: Any = None
) -> Predictions:
    model, measure = result.model, result.measure
    assert model is not None and isinstance(measure, Weakness)
    usage = f"evaluate(data, ({', '.join(ROLES[: len(model.columns)])}))"
    if target is None:
        if None in model.columns:
            raise ValueError(f"the slices were found with arrays; pass these rows' own as {usage}")
        target = [names[0] if len(names) == 1 else list(names) for names in model.columns if names]
    elif not isinstance(target, tuple | list) or len(target) not in (2, 3):
        raise TypeError(
            f"weak slices need {option('y_true')} and {option('y_pred')} together, as in {usage}"
        )
    weights = weights_again(table, result.description, weights, "slices")
    chosen = metric if isinstance(metric, Metric) else measure
    if metric is not None and chosen is not metric:
        chosen = Metric(metric)
        if chosen.definition.needs == "labels":
            chosen = replace(chosen, threshold=measure.threshold)
    has_classes = bool(model.classes) and chosen.definition.needs not in ("numbers", "anything")
    request = Request(
        tuple(target),
        chosen.metric,
        model.positive if has_classes else None,
        chosen.threshold,
        model.classes if has_classes else None,
        weights,
        again=True,
    )
    predictions = read_predictions(table, request)
    exponent = getattr(chosen, "exponent", measure.exponent)
    return replace(predictions, measure=replace(predictions.measure, exponent=exponent))
