"""A classifier's y_true and y_pred as class codes, probabilities or scores."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import listed, suggestion
from flexi_jax.measures.metrics import Definition
from flexi_jax.phrases import keyword, keyword_choice, option
from flexi_jax.processes import alone
from flexi_jax.table.column import Column, nominal_column
from flexi_jax.table.predictions.headings import named_classes
from flexi_jax.table.predictions.sources import Given
from flexi_jax.table.scalars import level_key, plain
from flexi_jax.table.target.roles import in_role
from flexi_jax.table.target.survey import survey

# Wide enough for probabilities in bfloat16, or written with two decimals.
_SUM_TOLERANCE = 0.03


@dataclass(frozen=True)
class Classes:
    levels: tuple[Any, ...]  # in the order of the predictions' columns
    positive: Any  # None unless there are two classes, or one stands against the rest

    def codes(self, labels: Column) -> Annotated[np.ndarray, "m"]:
        """-1 for a label that is not among the levels."""
        places = {_key(level): code for code, level in enumerate(self.levels)}
        return np.array([places.get(_key(x), -1) for x in labels.levels], int)[labels.values]

    @property
    def positive_code(self) -> int:
        return list(map(_key, self.levels)).index(_key(self.positive))

    def for_metric(self, codes: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
        return (codes if self.positive is None else codes == self.positive_code).astype(np.float64)


def true_labels(truth: Given, classes: Any) -> Column:
    if truth.is_wide:
        ones = truth.numbers
        if not (truth.is_whole and truth.is_within_one and (ones.sum(1) == 1).all()):
            raise ValueError(
                f"{option('y_true')} has several columns, but not a single 1 in each row; pass "
                "one label per row, or a function as the metric"
            )
        levels = range(ones.shape[1]) if classes is None else classes
        if len(levels) != ones.shape[1]:
            raise ValueError(
                f"{option('y_true')} has {ones.shape[1]} columns for {len(levels)} classes"
            )
        return nominal_column("y_true", ones.argmax(1), list(map(plain, levels)))
    if not truth.is_discrete:
        raise ValueError(
            f"this metric needs classes, but {option('y_true')} holds fractions; pass labels, or "
            'choose "mae", "mse" or "bias" for a regression'
        )
    return truth.labels


def find_classes(
    labels: Column, models: list[Given], definition: Definition, classes: Any, positive: Any
) -> Classes:
    levels = _levels(labels, models, definition) if classes is None else _checked(classes, labels)
    if positive is not None:
        matches = [level for level in levels if _key(level) == _key(plain(positive))]
        if not matches:
            remedy = suggestion(positive, levels)
            raise ValueError(
                f"{keyword('positive', positive)} is not a class of {option('y_true')}; {remedy}"
            )
        return Classes(levels, matches[0])
    if len(levels) == 2:
        return Classes(levels, _default_positive(labels, levels, models[0], definition))
    if definition.needs_positive:
        raise ValueError(
            f"the {definition.title} needs two classes, but {option('y_true')} has "
            f"{len(levels):,}: {listed(levels, 5)}; name the class of interest with "
            f"{keyword('positive')}"
        )
    return Classes(levels, None)


def with_new_classes(known: tuple, labels: Column, models: list[Given]) -> tuple:
    """Among many labels, other rows may well have some more. Columns of scores fix the classes."""
    if len(known) <= 2 or any(model.is_wide or not model.is_discrete for model in models):
        return known
    levels = {_key(level): level for level in known}
    for column in [labels, *(model.labels for model in models)]:
        if _keys(known) & _keys(column.levels):  # or else they are spelled differently
            levels |= {_key(x): x for x in column.levels if _key(x) not in levels}
    return tuple(levels.values())


def holds_labels(model: Given, labels: Column, definition: Definition) -> bool:
    """Whole numbers are scores only for the AUC, and only if they are not the classes."""
    if model.is_wide or not model.is_discrete:
        return False
    if not model.has_numbers or definition.needs != "scores":
        return True
    return _keys(model.labels.levels) <= _keys(labels.levels)


def read_output(
    model: Given, labels: Column, classes: Classes, definition: Definition, threshold: float | None
) -> Annotated[np.ndarray, "m ..."]:
    """What the metric needs of the model, with the positive class as class 1."""
    if threshold is not None:
        threshold = model.rounded_alike(threshold)
        return (_positive_scores(model, classes) > threshold).astype(np.float64)
    if holds_labels(model, labels, definition):
        if definition.needs != "labels" and classes.positive is None:
            raise ValueError(
                f"the {definition.title} needs a probability per class, but {option(model.role)} "
                f"holds labels; pass those, or use {keyword_choice('metric', 'error')}"
            )
        codes = classes.codes(model.labels)
        if (codes < 0).any():
            raise _unknown_labels(model, classes.levels)
        return classes.for_metric(codes)
    if definition.needs == "labels" and model.is_wide:
        return classes.for_metric(_by_class(model, classes).argmax(1))
    if definition.needs != "scores" or model.is_wide:
        _check_probabilities(model, definition)
    if definition.needs == "labels":
        return (_positive_scores(model, classes) > 0.5).astype(np.float64)
    if definition.needs == "scores" or not model.is_wide:
        return _positive_scores(model, classes)
    if classes.positive is None:
        return _by_class(model, classes)
    if len(classes.levels) == 2:  # both columns, as 1 - p loses the small one's digits
        return _by_class(model, classes)[:, [1 - classes.positive_code, classes.positive_code]]
    return _positive_scores(model, classes)


def _key(level: Any) -> tuple[str, Any]:
    return level_key(int(level) if isinstance(level, bool) else level)


def _keys(levels: Any) -> set[tuple[str, Any]]:
    return set(map(_key, levels))


def _levels(labels: Column, models: list[Given], definition: Definition) -> tuple[Any, ...]:
    """Sorted, as scikit-learn has them, with the classes that only a model knows of."""
    levels = {_key(level): level for level in labels.levels}
    width = max(2, *(len(model.columns) for model in models))
    if levels.keys() <= _keys(range(width)):
        kind = type(labels.levels[0]) if width == 2 else int
        levels = {_key(code): kind(code) for code in range(width)}
    for model in models:
        if holds_labels(model, labels, definition) and (len(levels) > 2 or not model.has_numbers):
            predicted = {_key(level): level for level in model.labels.levels}
            unknown = predicted.keys() - levels.keys()
            # With true classes that are never predicted, unknown ones are those, misspelled.
            if levels.keys() <= predicted.keys() and len(unknown) <= len(levels):
                levels = predicted | levels
    return tuple(levels[key] for key in sorted(levels))


def _checked(classes: Any, labels: Column) -> tuple[Any, ...]:
    levels = tuple(map(plain, classes))
    if len(keys := _keys(levels)) < len(levels):
        raise ValueError("classes repeats a class; list each once")
    if unlisted := [level for level in labels.levels if _key(level) not in keys]:
        raise ValueError(
            f"{option('y_true')} holds {listed(unlisted, 3)}, but the classes are "
            f"{listed(levels, 5)}; spell them the same way, or list them all in "
            f"{keyword('classes')}"
        )
    return levels


def _default_positive(labels: Column, levels: tuple, model: Given, definition: Definition) -> Any:
    last = max(levels, key=_key)
    if len(labels.levels) < 2:
        return last
    usual = in_role(survey(labels, alone), "binary", None, None, alone).spec.positive
    if usual == last or model.is_wide or holds_labels(model, labels, definition):
        return usual
    # `mine` and scikit-learn would choose differently. The scores tell which class they are of.
    is_last = Classes((last,), None).codes(labels) == 0
    return last if model.numbers[is_last].mean() >= model.numbers[~is_last].mean() else usual


def _unknown_labels(model: Given, levels: tuple) -> ValueError:
    unknown = [level for level in model.labels.levels if _key(level) not in _keys(levels)]
    scores = (
        f". If they are scores, pass {keyword('threshold')}, or use the AUC"
        if model.has_numbers
        else ""
    )
    return ValueError(
        f"{option(model.role)} holds {listed(unknown, 3)}, but the classes of {option('y_true')} "
        f"are {listed(levels, 5)}; spell them the same way, or list them all in "
        f"{keyword('classes')}{scores}"
    )


def _by_class(model: Given, classes: Classes) -> Annotated[np.ndarray, "m c"]:
    if len(model.columns) != len(classes.levels):
        raise ValueError(
            f"{option(model.role)} has {len(model.columns)} columns, but there are "
            f"{len(classes.levels):,} classes: {listed(classes.levels, 5)}; give each column's "
            f"class with {keyword('classes')}"
        )
    named = named_classes(model, classes.levels)
    if named is None:
        return model.numbers
    places = {_key(level): place for place, level in enumerate(named)}
    return model.numbers[:, [places[_key(level)] for level in classes.levels]]


def _positive_scores(model: Given, classes: Classes) -> Annotated[np.ndarray, "m"]:
    if classes.positive is None:
        raise ValueError(
            f"there are {len(classes.levels):,} classes, so one score per row is not enough; pass "
            f"a column per class, name the scored class with {keyword('positive')}, or use "
            '"mae" for numbers'
        )
    return _by_class(model, classes)[:, classes.positive_code] if model.is_wide else model.numbers


def _check_probabilities(model: Given, definition: Definition) -> None:
    values, role = model.numbers, option(model.role)
    if not model.is_within_one:
        squash = "jax.nn.softmax" if model.is_wide else "jax.nn.sigmoid"
        other = f", or pass {keyword('threshold')}" if definition.needs == "labels" else ""
        raise ValueError(
            f"{role} runs from {values.min():.3g} to {values.max():.3g}, so it does not hold "
            f"probabilities; if these are logits, apply {squash}{other}"
        )
    if model.is_wide and (gaps := np.abs(values.sum(1) - 1)).max() > _SUM_TOLERANCE:
        raise ValueError(
            f"a row of {role} adds up to {values[gaps.argmax()].sum():.3g}, not to 1; pass a "
            "probability for each class"
        )
