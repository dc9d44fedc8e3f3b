"""From the caller's y_true and y_pred to what a metric takes: sources, choice, classes."""

from flexi_jax.table.predictions.reading import (
    ModelDescription,
    Predictions,
    Request,
    read_predictions,
)

__all__ = ["ModelDescription", "Predictions", "Request", "read_predictions"]
