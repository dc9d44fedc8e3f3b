"""Which metric suits y_true and y_pred, and whether they look swapped."""

import numpy as np

from flexi_jax.phrases import keyword_choice, option, phrase
from flexi_jax.table.predictions.sources import Given

# Beyond this many values, whole numbers are taken for counts, unless most are predicted exactly.
_MOST_PLAIN_CLASSES = 20
_LABELS = phrase("{} holds labels", option("y_pred"))
_SWAP = "they look swapped: pass the true values first"


def choose_metric(
    truth: Given, model: Given, classified: bool, thresholded: bool
) -> tuple[str, str]:
    """A metric's name, and the reason. `classified` says that an option spoke of classes."""
    check_order(truth, model)
    if thresholded:
        return "error", "a threshold is given"
    if model.is_wide:
        return "log_loss", phrase("{} has a column per class", option("y_pred"))
    if not model.has_numbers:
        return "error", _LABELS
    if truth.is_discrete and not truth.is_wide:
        n_values = len(truth.labels.levels)
        if classified or n_values <= 2 or not truth.has_numbers:
            if model.is_whole:
                return "error", _LABELS
            return "log_loss", phrase("{} holds probabilities", option("y_pred"))
        agreement = np.mean(truth.numbers == model.numbers)
        if model.is_whole and (n_values <= _MOST_PLAIN_CLASSES or agreement > 0.5):
            return "error", phrase(
                "{} and {} hold whole numbers, taken as labels", option("y_true"), option("y_pred")
            )
    if truth.is_wide:
        return "error", _LABELS
    return "mae", phrase("{} holds numbers", option("y_true"))


def check_order(truth: Given, model: Given) -> None:
    """Predictions can be finer than classes; the truth about classes cannot."""
    if truth.is_discrete or not model.is_discrete:
        return
    if truth.is_wide:
        raise ValueError(
            f"{option('y_true')} has fractions in several columns, and {option('y_pred')} labels; "
            f"{_SWAP}"
        )
    if not model.has_numbers or len(np.unique(model.numbers)) <= 2:
        raise ValueError(
            f"{option('y_true')} holds fractions, and {option('y_pred')} labels; {_SWAP}. For a "
            f"regression, pass {keyword_choice('metric', 'mae')}"
        )
