"""Which metric suits y_true and y_pred, and whether they look swapped."""

import numpy as np

from flexi_jax.table.predictions.sources import Given

# Beyond this many values, whole numbers are taken for counts, unless most are predicted exactly.
_MOST_PLAIN_CLASSES = 20
_SWAP = "they look swapped: pass the true values first"


def choose_metric(
    truth: Given, model: Given, classified: bool, thresholded: bool
) -> tuple[str, str]:
    """A metric's name, and the reason. `classified` says that an option spoke of classes."""
    check_order(truth, model)
    if thresholded:
        return "error", "a threshold is given"
    if model.is_wide:
        return "log_loss", "y_pred has a column per class"
    if not model.has_numbers:
        return "error", "y_pred holds labels"
    if truth.is_discrete and not truth.is_wide:
        n_values = len(truth.labels.levels)
        if classified or n_values <= 2 or not truth.has_numbers:
            if model.is_whole:
                return "error", "y_pred holds labels"
            return "log_loss", "y_pred holds probabilities"
        agreement = np.mean(truth.numbers == model.numbers)
        if model.is_whole and (n_values <= _MOST_PLAIN_CLASSES or agreement > 0.5):
            return "error", "y_true and y_pred hold whole numbers, taken as labels"
    if truth.is_wide:
        return "error", "y_pred holds labels"
    return "mae", "y_true holds numbers"


def check_order(truth: Given, model: Given) -> None:
    """Predictions can be finer than classes; the truth about classes cannot."""
    if truth.is_discrete or not model.is_discrete:
        return
    if truth.is_wide:
        raise ValueError(f"y_true has fractions in several columns, and y_pred labels; {_SWAP}")
    if not model.has_numbers or len(np.unique(model.numbers)) <= 2:
        raise ValueError(
            f"y_true holds fractions, and y_pred labels; {_SWAP}. For a regression, "
            'pass metric="mae"'
        )
