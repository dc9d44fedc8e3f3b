"""A model inside a weak slice, beside the model on the other rows. A baseline is dashed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from flexi_jax.display.numbers import percent
from flexi_jax.estimands.auc import Auc
from flexi_jax.estimands.mean import Mean
from flexi_jax.measures.metrics import positive_score
from flexi_jax.plot import scales
from flexi_jax.plot.canvas import GREY, LITERAL
from flexi_jax.results.slices.audit import Audit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RELIABILITY_BINS = 10
_MOST_POINTS = 1000
_TAIL = 0.005
_STYLES = ("-", "--")

Rows = Annotated[np.ndarray, "s"]


def draw_model(ax: "Axes", audit: Audit, sides: Sequence[tuple[Rows, str]]) -> None:
    """`sides` holds the rows and the colour of the slice, and then of the rest."""
    definition, predictions = audit.definition, audit.predictions
    if definition.needs == "labels":
        return _draw_rates(ax, audit, sides)
    is_reliability = (
        definition.name == "calibration" and predictions.description.positive is not None
    )
    for estimator, model, style in zip(audit.estimators, predictions.models, _STYLES, strict=False):
        for rows, colour in sides:
            weights = estimator.weights[rows]
            if isinstance(estimator, Auc):
                points = _roc(estimator, rows)
            elif is_reliability:
                points = _reliability(predictions.truth[rows], positive_score(model)[rows], weights)
            else:
                points = _distribution(estimator, rows)
            ax.plot(*points, style, color=colour, lw=2, marker="o" if is_reliability else None)
    if not audit.measure.is_additive or is_reliability:
        ax.axline((0, 0), slope=1, color=GREY, lw=0.8, ls=":")
        names = ("predicted", "observed") if is_reliability else ("false-positive rate", "recall")
        scales.label_shares(ax.xaxis, names[0] + " (dashed: the baseline)" * audit.measure.baseline)
        scales.label_shares(ax.yaxis, names[1])
    else:
        dashed = " (dashed: the baseline)" * audit.measure.baseline
        subject = "predicted less true" if definition.worse == "both" else definition.title
        ax.set_xlabel(f"{subject}, per row{dashed}", **LITERAL)
        scales.label_shares(ax.yaxis, "cumulative share of rows")
    return None


def _draw_rates(ax: "Axes", audit: Audit, sides: Sequence[tuple[Rows, str]]) -> None:
    for (rows, colour), offset in zip(sides, (-0.2, 0.2), strict=True):
        mask = np.zeros(audit.n_rows, bool)
        mask[rows] = True
        rates = [estimator.estimate(mask).value for estimator in audit.estimators]
        bars = ax.bar(np.arange(len(rates)) + offset, rates, 0.38, color=colour)
        ax.bar_label(bars, ["" if np.isnan(x) else percent(x) for x in rates], padding=3)
    ax.set_xticks(range(len(audit.estimators)), ["model", "baseline"][: len(audit.estimators)])
    ax.set_xlim(-0.8, len(audit.estimators) - 0.2)
    ax.margins(y=0.12)
    scales.label_shares(ax.yaxis, audit.definition.title)


def _roc(estimator: Auc, rows: Rows) -> list[np.ndarray]:
    falling = estimator.n_ranks - estimator.ranks[rows]  # from 1, so that the curve starts at 0
    weights, positive = estimator.weights[rows], estimator.positive[rows]
    totals = [np.bincount(falling, weights * side).cumsum() for side in (~positive, positive)]
    if not all(total[-1] for total in totals):
        raise ValueError("the slice or the rest holds one class only here, so it has no ROC curve")
    steps = np.flatnonzero(np.diff(totals[0] + totals[1], prepend=-1))
    shown = steps[np.linspace(0, len(steps) - 1, _MOST_POINTS).round().astype(int)]
    return [total[shown] / total[-1] for total in totals]


def _reliability(truth: np.ndarray, p: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    bins = np.searchsorted(np.quantile(p, np.arange(1, _RELIABILITY_BINS) / _RELIABILITY_BINS), p)
    sizes, *sums = (np.bincount(bins, weights * x) for x in (1, p, truth))
    return [x[sizes > 0] / sizes[sizes > 0] for x in sums]


def _distribution(estimator: Mean, rows: Rows) -> list[Any]:
    shares, weights = np.linspace(_TAIL, 1 - _TAIL, _MOST_POINTS), estimator.weights[rows]
    return [
        np.quantile(estimator.values[rows], shares, weights=weights, method="inverted_cdf"),
        shares,
    ]
