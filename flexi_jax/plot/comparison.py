"""One subgroup's targets beside those of the other rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.checks import check_integer
from flexi_jax.display.numbers import percent
from flexi_jax.plot import canvas, scales
from flexi_jax.plot.canvas import GREY, HIGHER, LITERAL
from flexi_jax.plot.estimands import draw_estimand
from flexi_jax.plot.slices import draw_model
from flexi_jax.results import Result
from flexi_jax.results.design import Design
from flexi_jax.results.evaluation import estimate_again, open_again
from flexi_jax.results.pages import wording
from flexi_jax.results.slices.audit import Audit
from flexi_jax.results.slices.evaluation import read_predictions_again
from flexi_jax.rules.literals import format_name
from flexi_jax.table.frames import Table
from flexi_jax.table.target import read_columns_again
from flexi_jax.table.target.columns import TargetColumn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 12
_MOST_POINTS = 2000
_HISTOGRAM_BINS = 40
_TAIL = 0.005


class _Side(NamedTuple):
    """The subgroup, or the rest."""

    label: str
    colour: str
    offset: float  # of its bars from the middle of a row
    rows: Annotated[np.ndarray, "s"]
    weights: Annotated[np.ndarray, "s"]

    def numbers(self, column: TargetColumn) -> Annotated[np.ndarray, "s"]:
        values = column.values[self.rows].astype(np.float64) + column.origin
        return scales.positions(values, column.spec)

    def shares(self, column: TargetColumn) -> Annotated[np.ndarray, "c"]:
        weights = np.bincount(column.values[self.rows], self.weights, column.n_classes)
        return weights / weights.sum()

    def quantiles(self, values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
        return np.quantile(values, shares, weights=self.weights, method="inverted_cdf")


def subgroup(
    result: Result,
    data: Any,
    index: int = 0,
    *,
    target: Any = None,
    weights: Any = None,
    groups: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The targets inside `result[index]` against the other rows of `data`.

    Classes are drawn as bars, a number as histograms, two numbers as points, and more as boxes.
    A weak slice gets its ROC curve, its calibration, its rate or its errors, and an estimand
    its curve or its interval. `target`, `weights` and `groups` are as for `Result.evaluate`.
    """
    canvas.check_result(result)
    if not result:
        raise ValueError("the result is empty, so there is no subgroup to draw; see plot.overview")
    check_integer("index", index, -len(result), len(result) - 1)
    table, rule = open_again(result, data), result[index].rule
    if result.estimand is not None:
        estimation = estimate_again(result, table, target, weights, groups)
        mask = estimation.sample.mask(rule)
        sides, ax = _sides(mask, estimation.sample.weights), canvas.axes_or_new(ax, 7, 5)
        draw_estimand(ax, result, estimation, [(mask, sides[0].colour), (~mask, sides[1].colour)])
    else:
        draw = _draw_weak_slice if result.kind == "slices" else _draw_targets
        ax, sides = draw(result, table, rule.mask(table), target, weights, ax)
    canvas.set_title(ax, canvas.rule_label(result[index].rule, 64))
    _add_legend(ax, sides)
    return ax


def _draw_weak_slice(
    result: Result, table: Table, mask: np.ndarray, target: Any, weights: Any, ax: "Axes | None"
) -> tuple["Axes", list[_Side]]:
    predictions = read_predictions_again(result, table, target, weights)
    mask, weights = mask[predictions.kept], predictions.weights
    sides = _sides(mask, np.ones(len(mask)) if weights is None else weights)
    ax = canvas.axes_or_new(ax, 7, 5)
    draw_model(
        ax, Audit(predictions, table, Design()), [(side.rows, side.colour) for side in sides]
    )
    return ax, sides


def _draw_targets(
    result: Result, table: Table, mask: np.ndarray, target: Any, weights: Any, ax: "Axes | None"
) -> tuple["Axes", list[_Side]]:
    sources, columns = read_columns_again(table, result.description, target, weights)
    columns = [column for column in columns if column.spec.role != "constant"]
    mask = mask[slice(None) if sources.kept is None else sources.kept]
    sides = _sides(mask, np.ones(len(mask)) if sources.weights is None else sources.weights)

    ax = canvas.axes_or_new(ax, 7, 5)
    roles, relation = [column.spec.role for column in columns], result.description.relation
    if relation == "treatment effect":
        _draw_arms(ax, sides, columns[0], columns[1])
    elif relation or roles == ["numeric", "numeric"]:
        _draw_points(ax, sides, columns[0], columns[1], fit=relation is not None)
    elif roles == ["numeric"]:
        _draw_histograms(ax, sides, columns[0])
    elif "numeric" in roles:
        _draw_boxes(ax, sides, columns)
    else:
        _draw_shares(ax, sides, columns)
    return ax, sides


def _sides(mask: Annotated[np.ndarray, "m"], weights: Annotated[np.ndarray, "m"]) -> list[_Side]:
    sides = []
    for name, colour, offset, chosen in [
        ("subgroup", HIGHER, -0.2, mask),
        ("rest", GREY, 0.2, ~mask),
    ]:
        rows = np.flatnonzero(chosen & (weights > 0))
        if not len(rows):
            raise ValueError(
                f"the {name} has no rows in this table, so there is nothing to compare"
            )
        sides.append(_Side(f"{name}, {chosen.sum():,} rows", colour, offset, rows, weights[rows]))
    return sides


def _add_legend(ax: "Axes", sides: list[_Side]) -> None:
    from matplotlib.patches import Patch

    patches = [Patch(color=side.colour, label=side.label) for side in sides]
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "borderaxespad": 4.5,
    }
    ax.legend(handles=patches, ncols=2, frameon=False, fontsize="small", **place)


def _largest(changes: np.ndarray) -> np.ndarray:
    """Where the largest changes are, in their own order."""
    return np.sort(np.argsort(-np.abs(changes), kind="stable")[:_MOST_ROWS])


def _some(n_shown: int, n_all: int, what: str) -> str:
    return f" (the {n_shown} of {n_all:,} {what} that differ most)" if n_shown < n_all else ""


def _draw_shares(ax: "Axes", sides: list[_Side], columns: list[TargetColumn]) -> None:
    labels = [
        f"{canvas.shortened(format_name(column.spec.name), 20)} = {name}"
        for column in columns
        for name in scales.class_names(column.spec)
    ]
    shares = np.array([np.concatenate([side.shares(x) for x in columns]) for side in sides])
    chosen = _largest(shares[0] - shares[1])
    for side, lengths in zip(sides, shares[:, chosen], strict=True):
        bars = ax.barh(np.arange(len(chosen)) + side.offset, lengths, 0.38, color=side.colour)
        ax.bar_label(bars, list(map(percent, lengths)), padding=3, fontsize="x-small")
    canvas.label_rows(ax, [labels[i] for i in chosen])
    ax.set_xlim(0, 1.12 * shares[:, chosen].max())
    scales.label_shares(ax.xaxis, "share of rows" + _some(len(chosen), len(labels), "classes"))


def _draw_histograms(ax: "Axes", sides: list[_Side], column: TargetColumn) -> None:
    values = [side.numbers(column) for side in sides]
    # A few far values would squeeze all others into one bar, so the outer bars take them in.
    ends = [x.quantiles(y, [_TAIL, 1 - _TAIL]) for x, y in zip(sides, values, strict=True)]
    low, high = np.min(ends), np.max(ends)
    if low == high:
        low, high = min(map(np.min, values)), max(map(np.max, values))
    edges = np.histogram_bin_edges([low, high], _HISTOGRAM_BINS)
    if high - low < 2**30 and all((x == np.floor(x)).all() for x in values):
        width = np.ceil((high - low + 1) / _HISTOGRAM_BINS)  # as many whole numbers in every bar
        edges = low - 0.5 + width * np.arange((high - low) // width + 2)
    for side, numbers in zip(sides[::-1], values[::-1], strict=True):
        shares = np.histogram(numbers.clip(low, high), edges, weights=side.weights)[0]
        # Outlines keep both sides readable where they overlap.
        style: dict[str, Any] = {"facecolor": (side.colour, 0.3), "edgecolor": side.colour}
        ax.stairs(shares / shares.sum(), edges, fill=True, lw=1.4, **style)
        ax.axvline(np.average(numbers, weights=side.weights), color=side.colour, ls="--", lw=1.2)
    name = canvas.shortened(format_name(column.spec.name))
    scales.label_axis(ax.xaxis, f"{name} (dashed: means)", column.spec)
    scales.label_shares(ax.yaxis, "share of rows")


def _draw_points(
    ax: "Axes", sides: list[_Side], first: TargetColumn, second: TargetColumn, fit: bool
) -> None:
    for side in sides[::-1]:
        x, y = side.numbers(first), side.numbers(second)
        sample = np.random.default_rng(0).permutation(len(x))[:_MOST_POINTS]
        areas = 10 * np.minimum(side.weights[sample] / side.weights.mean(), 10)
        ax.scatter(x[sample], y[sample], areas, color=side.colour, alpha=0.45, linewidths=0)
        if fit and x.min() < x.max():
            line = np.polynomial.Polynomial.fit(x, y, 1, w=np.sqrt(side.weights))
            ends = np.array([x[sample].min(), x[sample].max()])
            ax.plot(ends, line(ends), color=side.colour, lw=2)
    for axis, column in [(ax.xaxis, first), (ax.yaxis, second)]:
        scales.label_axis(axis, wording.target_label(column.spec), column.spec)


def _draw_arms(
    ax: "Axes", sides: list[_Side], treatment: TargetColumn, outcome: TargetColumn
) -> None:
    for side in sides:
        arm, y = treatment.values[side.rows], side.numbers(outcome)
        with np.errstate(invalid="ignore"):  # an empty arm has no point
            means = np.bincount(arm, side.weights * y, 2) / np.bincount(arm, side.weights, 2)
        ax.plot([0, 1], means, "o-", color=side.colour, lw=2)
    ax.set_xticks([0, 1], scales.class_names(treatment.spec), **LITERAL)
    ax.set_xlim(-0.3, 1.3)
    ax.set_xlabel(canvas.shortened(format_name(treatment.spec.name)), **LITERAL)
    scales.label_axis(ax.yaxis, f"mean of {wording.target_label(outcome.spec)}", outcome.spec)


def _draw_boxes(ax: "Axes", sides: list[_Side], columns: list[TargetColumn]) -> None:
    """Per target and side: the middle 90% and 50% of the rows, and the mean."""
    weights = np.concatenate([side.weights for side in sides])
    figures = np.empty((len(columns), len(sides), 5))
    for figure, column in zip(figures, columns, strict=True):
        values = [column.standard(slice(None))[side.rows] for side in sides]
        mean = np.average(np.concatenate(values), weights=weights)
        deviation = np.sqrt(np.average((np.concatenate(values) - mean) ** 2, weights=weights)) or 1
        for row, side, own in zip(figure, sides, values, strict=True):
            row[:4] = side.quantiles(own, [0.05, 0.95, 0.25, 0.75])
            row[4] = np.average(own, weights=side.weights)
        figure[:] = (figure - mean) / deviation
    chosen = _largest(figures[:, 0, 4] - figures[:, 1, 4])
    for side, own in zip(sides, figures[chosen].transpose(1, 2, 0), strict=True):
        rows = np.arange(len(chosen)) + side.offset
        ax.hlines(rows, own[0], own[1], color=side.colour, lw=1)
        ax.barh(rows, own[3] - own[2], 0.32, own[2], color=side.colour, alpha=0.6)
        ax.plot(own[4], rows, "o", color=side.colour, markeredgecolor="white", ms=6)
    ax.use_sticky_edges = False
    canvas.label_rows(ax, [canvas.shortened(wording.target_label(columns[i].spec)) for i in chosen])
    some = _some(len(chosen), len(columns), "targets")
    ax.set_xlabel(f"standard deviations from the mean{some}", fontsize="small" if some else None)
