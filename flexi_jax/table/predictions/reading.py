"""The caller's y_true and predictions, checked, and in the form that their metric takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from flexi_jax.measures.metrics import Definition, Loss, define
from flexi_jax.measures.model import Weakness
from flexi_jax.phrases import keyword, keyword_choice, option, phrase
from flexi_jax.processes import Gather, alone, check_agreement, together
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions.choice import check_order, choose_metric
from flexi_jax.table.predictions.classes import (
    Classes,
    find_classes,
    holds_labels,
    read_output,
    true_labels,
    with_new_classes,
)
from flexi_jax.table.predictions.headings import classes_of_columns
from flexi_jax.table.predictions.sources import Given, read_given
from flexi_jax.table.target.sources import Sources, read_sources

ROLES = ("y_true", "y_pred", "baseline")
_CLEAR_Z = 4


class Request(NamedTuple):
    """The arguments that say what to rate."""

    values: tuple[Any, ...]  # y_true, y_pred and, if there is one, the baseline
    metric: str | Loss
    positive: Any = None
    threshold: float | None = None
    classes: Any = None
    weights: Any = None
    again: bool = False  # for other rows, which may have further classes


@dataclass(frozen=True)
class ModelDescription:
    """All that it takes to read the same predictions from other rows."""

    columns: tuple[tuple[str, ...] | None, ...]  # of y_true and each model; None for an array
    classes: tuple[Any, ...] = ()  # empty for numbers
    positive: Any = None
    searched: bool = True  # whether the slices were chosen on the rows that their figures are of


@dataclass(frozen=True, eq=False)
class Predictions:
    """Arrays hold the kept rows of all processes, since an AUC does not add up over them."""

    measure: Weakness
    truth: Annotated[np.ndarray, "m"]
    models: list[Annotated[np.ndarray, "m ..."]]  # y_pred, and then the baseline
    weights: Annotated[np.ndarray, "m"] | None
    description: ModelDescription
    sources: Sources  # this process's kept rows and their weights
    own_rows: slice  # where those are among all
    notes: list[str]

    @property
    def kept(self) -> Annotated[np.ndarray, "rows"] | slice:
        """Selects this process's rows that have y_true and all predictions."""
        return slice(None) if self.sources.kept is None else self.sources.kept


def read_predictions(table: Table, request: Request, gather: Gather = alone) -> Predictions:
    if isinstance(request.classes, str) or not isinstance(request.classes, Iterable | None):
        raise TypeError(f"{option('classes')} must list the classes, not be {request.classes!r}")
    named = list(zip(ROLES, request.values, strict=False))
    own = together(lambda: [read_given(table, role, value) for role, value in named], gather)
    check_agreement({"predictions": [(x.names, len(x.columns)) for x in own]}, gather)
    sources = _rows_and_weights(table, own, request.weights, gather)
    truth, *models = (given.of_all_processes(sources.kept, gather) for given in own)
    weights = None if sources.weights is None else np.concatenate(gather(sources.weights))
    if weights is not None and not weights.all():
        truth, *models = (given.with_stand_ins(weights > 0) for given in (truth, *models))
    if truth.names is not None and truth.names == models[0].names:
        raise ValueError(
            f"{option('y_true')} and {option('y_pred')} are both {truth.names[0]!r}; name two "
            "columns"
        )

    metric, notes = request.metric, []
    if isinstance(metric, str) and metric == "auto":
        classified = request.positive is not None or request.classes is not None
        metric, reason = choose_metric(truth, models[0], classified, request.threshold is not None)
        notes.append(
            phrase(
                "Rated by the {}, as {}; {} chooses another.",
                define(metric).title,
                reason,
                keyword("metric"),
            )
        )
    measure = Weakness(metric, request.threshold, baseline=len(models) > 1)
    if measure.definition.needs in ("numbers", "anything"):
        classes, arrays = Classes((), None), _regression(truth, models, measure.definition, request)
    else:
        classes, arrays = _classification(truth, models, measure, request, notes)

    names = tuple(given.names for given in own)
    description = ModelDescription(names, classes.levels, classes.positive, not request.again)
    counts = gather(len(sources.columns[0].values))
    start = sum(counts[: 0 if gather is alone else jax.process_index()])
    own_rows = slice(start, start + len(sources.columns[0].values))
    sources.warn_of_missing(f"{option('y_true')} or a prediction")
    return Predictions(
        measure, arrays[0], arrays[1:], weights, description, sources, own_rows, notes
    )


def _rows_and_weights(table: Table, own: list[Given], weights: Any, gather: Gather) -> Sources:
    kept = np.logical_and.reduce([column.present for given in own for column in given.columns])
    if not any(gather(kept.any())):
        raise ValueError(f"no row has both {option('y_true')} and a prediction; pass rows that do")
    return read_sources(table, np.where(kept, 0.0, np.nan), weights, gather)


def _regression(
    truth: Given, models: list[Given], definition: Definition, request: Request
) -> list[np.ndarray]:
    if request.positive is not None or request.classes is not None:
        raise ValueError(f"positive and classes do not apply to the {definition.title}; omit them")
    if definition.needs == "anything":
        return [given.as_given() for given in (truth, *models)]
    for given in (truth, *models):
        if given.is_wide:
            raise ValueError(
                f"the {definition.title} takes one number per row, but {option(given.role)} has "
                f"{len(given.columns)}; pass one column, or a function as the metric"
            )
    return [given.numbers for given in (truth, *models)]


def _classification(
    truth: Given, models: list[Given], measure: Weakness, request: Request, notes: list[str]
) -> tuple[Classes, list[np.ndarray]]:
    definition = measure.definition
    check_order(truth, models[0])
    labels = true_labels(truth, request.classes)
    known = request.classes
    if request.again and known is not None:
        known = with_new_classes(known, labels, models)
    if known is None:
        known = classes_of_columns(labels, models, notes)
    classes = find_classes(labels, models, definition, known, request.positive)
    arrays = [classes.for_metric(classes.codes(labels))]
    for model in models:
        output = read_output(model, labels, classes, definition, measure.threshold)
        if definition.name == "log_loss":  # as scikit-learn does
            epsilon = float(np.finfo(model.precision).eps)
            output = output.clip(epsilon, 1 - epsilon)
        arrays.append(output)
        if definition.needs != "labels" and holds_labels(model, labels, definition):
            notes.append(
                phrase(
                    "{} holds only labels, and the {} is meant for {}; pass those, or use {}.",
                    option(model.role),
                    definition.title,
                    definition.needs,
                    keyword_choice("metric", "error"),
                )
            )
        elif not model.is_wide and not model.is_discrete and _runs_backwards(arrays[0], model):
            notes.append(
                phrase(
                    "{} is lower for {!r} than for the other rows; if it scores the other class, "
                    "name that with {}.",
                    option(model.role),
                    classes.positive,
                    keyword("positive"),
                )
            )
    return classes, arrays


def _runs_backwards(truth: Annotated[np.ndarray, "m"], model: Given) -> bool:
    scores = model.numbers
    if truth.min() == truth.max() or scores.min() == scores.max():
        return False
    return bool(np.corrcoef(truth, scores)[0, 1] * np.sqrt(len(truth)) < -_CLEAR_Z)
