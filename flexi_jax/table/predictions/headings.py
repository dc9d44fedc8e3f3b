"""Which class each column of probabilities stands for, where y_true alone cannot tell."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from flexi_jax.checks import listed
from flexi_jax.phrases import keyword, option, phrase
from flexi_jax.table.column import Column
from flexi_jax.table.predictions.sources import Given
from flexi_jax.table.scalars import level_key


def classes_of_columns(labels: Column, models: list[Given], notes: list[str]) -> tuple | None:
    """All classes in sorted order, if some have a column but no row; otherwise None."""
    wide = [model for model in models if len(model.columns) > len(labels.levels) and model.is_wide]
    for model in wide:
        if named := named_classes(model, labels.levels):
            return tuple(sorted(named, key=level_key))
    width = len(wide[0].columns) if wide else 0
    if width < 3 or not all(_is_number(x) and x in range(1, width) for x in labels.levels):
        return None
    # With neither 0 nor the highest number among the labels, classes may count from 0 or from 1.
    truth, scores = np.array(labels.levels, int)[labels.values], wide[0].numbers
    rows = np.arange(len(truth))
    first = int(scores[rows, truth - 1].sum() > scores[rows, truth].sum())
    classes = tuple(range(first, first + width))
    notes.append(
        phrase(
            "Not every class has a row, so the columns of {} were taken for {}, which fits {} "
            "best; if they are not, pass {}.",
            option(wide[0].role),
            listed(classes, 5),
            option("y_true"),
            keyword("classes"),
        )
    )
    return classes


def named_classes(model: Given, levels: Sequence) -> tuple | None:
    """The class of each column, if every one of the levels has a column that is named after it."""
    if model.headings is None:
        return None
    spelled = {str(level): level for level in levels}
    as_numbers = all(map(_is_number, levels))
    classes = tuple(spelled.get(x, _number(x) if as_numbers else x) for x in model.headings)
    keys = set(map(level_key, classes))
    return classes if len(keys) == len(classes) and keys >= set(map(level_key, levels)) else None


def _is_number(level: Any) -> bool:
    return isinstance(level, int | float) and not isinstance(level, bool)


def _number(heading: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            if math.isfinite(number := kind(heading)):
                return number
    return heading
