"""What each metric of a model is. The formulas take NumPy and JAX arrays alike.

Every metric but the AUC is the mean of a value per row, over the rows that it counts.
"""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

from flexi_jax.checks import suggestion
from flexi_jax.measures.base import namespace
from flexi_jax.phrases import by_front, option

Truth = Annotated[Any, "m"]  # class codes, with 1 for the positive class, or numbers
Predicted = Annotated[Any, "m ..."]  # one value per row, or one per class
PerRow = Annotated[Any, "m"]
Loss = Callable[[Any, Any], Any]


class Definition(NamedTuple):
    name: str
    title: str
    needs: Literal["labels", "probabilities", "scores", "numbers", "anything"]
    worse: Literal["high", "low", "both"]  # "both": far from 0
    values: Callable[[Truth, Predicted], PerRow] | None  # None for the AUC
    counts: Callable[[Truth, Predicted], PerRow] | None = None  # None for all rows

    @property
    def is_share(self) -> bool:
        return self.needs in ("labels", "scores")

    @property
    def is_bounded(self) -> bool:
        return self.needs not in ("numbers", "anything") and self.name != "log_loss"

    @property
    def needs_positive(self) -> bool:
        return self.counts is not None or self.values is None

    def badness(self, value: Any) -> Any:
        return abs(value) if self.worse == "both" else value if self.worse == "high" else -value


def positive_score(predicted: Predicted) -> PerRow:
    if predicted.ndim == 2 and predicted.shape[1] > 2:
        raise ValueError(
            f"this metric takes two classes; pass {option('y_true')} == k, and class k's column"
        )
    return predicted if predicted.ndim == 1 else predicted[:, 1]


def _wrong(truth: Truth, labels: Predicted) -> PerRow:
    return truth != labels


def _right(truth: Truth, labels: Predicted) -> PerRow:
    return truth == labels


def _one_hot(truth: Truth, probabilities: Annotated[Any, "m c"]) -> Annotated[Any, "m c"]:
    classes = namespace(truth).arange(probabilities.shape[1], dtype=truth.dtype)
    return (truth[:, None] == classes[None]).astype(probabilities.dtype)


def _log_loss(truth: Truth, p: Predicted) -> PerRow:
    xp = namespace(truth)
    of_truth = xp.where(truth == 1, p, 1 - p) if p.ndim == 1 else (_one_hot(truth, p) * p).sum(1)
    epsilon = float(xp.finfo(p.dtype).eps)
    return -xp.log(xp.clip(of_truth, epsilon, 1 - epsilon))


def _brier(truth: Truth, p: Predicted) -> PerRow:
    if p.ndim == 1:
        return (p - truth) ** 2
    return ((p - _one_hot(truth, p)) ** 2).sum(1) * (0.5 if p.shape[1] == 2 else 1.0)


def _miscalibration(truth: Truth, p: Predicted) -> PerRow:
    if p.ndim == 1 or p.shape[1] == 2:
        return positive_score(p) - truth
    return p.max(1) - (p.argmax(1).astype(truth.dtype) == truth).astype(p.dtype)


METRICS = {
    definition.name: definition
    for definition in [
        Definition("error", "error rate", "labels", "high", _wrong),
        Definition("accuracy", "accuracy", "labels", "low", _right),
        Definition("fpr", "false-positive rate", "labels", "high", _wrong, lambda y, _: y == 0),
        Definition("fnr", "false-negative rate", "labels", "high", _wrong, lambda y, _: y == 1),
        Definition("recall", "recall", "labels", "low", _right, lambda y, _: y == 1),
        Definition("precision", "precision", "labels", "low", _right, lambda _, p: p == 1),
        Definition("log_loss", "log loss", "probabilities", "high", _log_loss),
        Definition("brier", "Brier score", "probabilities", "high", _brier),
        Definition("calibration", "calibration", "probabilities", "both", _miscalibration),
        Definition("auc", "AUC", "scores", "low", None),
        Definition("mae", "absolute error", "numbers", "high", lambda y, p: abs(p - y)),
        Definition("mse", "squared error", "numbers", "high", lambda y, p: (p - y) ** 2),
        Definition("bias", "bias", "numbers", "both", lambda y, p: p - y),
    ]
}
_OTHER_NAMES = {
    "roc_auc": "auc",
    "cross_entropy": "log_loss",
    "mean_absolute_error": "mae",
    "mean_squared_error": "mse",
}


def _letters(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


_BY_LETTERS = {_letters(x): metric for metric in METRICS.values() for x in metric[:2]} | {
    _letters(other): METRICS[name] for other, name in _OTHER_NAMES.items()
}


def define(metric: str | Loss) -> Definition:
    """The metric of that name or title, or the mean of a loss of the caller's own."""
    if callable(metric):
        name = getattr(metric, "__name__", "")
        name = name if name.isidentifier() else "loss"
        return Definition(name, name, "anything", "high", metric)
    if not isinstance(metric, str):
        raise TypeError(
            f"{option('metric')} must be a name, or a function of {option('y_true')} and "
            f"{option('y_pred')} that gives each row's loss, not a {type(metric).__name__}; for "
            "losses that you have already, call fx.discover(data, losses)"
        )
    if _letters(metric) not in _BY_LETTERS:
        close = suggestion(metric, METRICS)
        own = by_front(", or pass a function that gives each row's loss")
        remedy = f"choose from {', '.join(METRICS)}{own}"
        hint = f" ({close})" if close.endswith("?") else ""
        raise ValueError(f"there is no metric {metric!r}{hint}; {remedy}")
    return _BY_LETTERS[_letters(metric)]
