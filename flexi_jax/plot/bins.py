"""One column's bins: the rows in each, and the target's rate or mean there."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flexi_jax.arrays import quality
from flexi_jax.arrays.ranks import bin_by_rank
from flexi_jax.display.numbers import percent
from flexi_jax.plot import canvas, scales
from flexi_jax.plot.canvas import GREY, LITERAL
from flexi_jax.results.bins import Bin, BinTable
from flexi_jax.results.bounds import intervals_between
from flexi_jax.results.pages import wording
from flexi_jax.rules import Interval
from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.table.frames import Table
from flexi_jax.table.target import Target, read_target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTERS_ACROSS = 80
_MOST_LEVELS = 3
_MOST_LABELLED = 13
# Above its dot, and on a backing that hides the lines which pass there.
_LABEL_STYLE: dict[str, Any] = {
    "xytext": (0, 8),
    "textcoords": "offset points",
    "ha": "center",
    "fontsize": "small",
    "bbox": {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"},
}


class _Chart(NamedTuple):
    title: str
    labels: list[list[str]]
    rows: list[int]
    figures: list[float]
    figure_name: str
    overall: float
    is_rate: bool
    n_joined: int  # the first bins, which follow each other in order


def binning(
    data: Any,
    attribute: Any,
    target: Any = None,
    *,
    positive: Any = None,
    measure: Any = "auto",
    n_initial_bins: int = 20,
    objective: str = "mean",
    ordinal: Any = None,
    weights: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """One column's bins, with their rows as bars and the target's rate or mean as dots.

    `data` is what `bin_table` returned, or a table whose column is to be cut for `target`. Then
    `objective` is as for `bin_attributes`, and the other options as for `mine`. Targets that have
    no single rate or mean show the bins' qualities.
    """
    if isinstance(data, BinTable):
        if any(x is not None for x in (target, positive, ordinal, weights)):
            raise ValueError("these bins have their target; pass only them and the column's name")
        chart = _of_scorecard(data, attribute)
    else:
        table = Table(data, ordinal=ordinal)
        found = read_target(table, target, positive, measure, weights)
        options = {"n_initial_bins": n_initial_bins, "objective": objective}
        chart = _of_column(table, table.resolve(attribute, "attribute"), found, options)
    ax = canvas.axes_or_new(ax, width=8)
    _draw_rows(ax, chart)
    _draw_figures(ax.twinx(), chart)
    canvas.set_title(ax, canvas.wrapped(chart.title))
    return ax


def _of_scorecard(table: BinTable, attribute: Any) -> _Chart:
    column = table[attribute]
    bins = [each for each in column if each.share]
    strength = f"{'R²' if table.numeric else 'IV'} {column.strength:.3f}"
    return _Chart(
        f"{len(bins)} bins of {canvas.shortened(format_name(column.name))}; {strength}",
        [_bin_label(each, column.name) for each in bins],
        [each.rows for each in bins],
        [each.mean for each in bins],
        table.subject.replace("the event", "rate of", 1).removeprefix("the "),
        sum(each.mean * each.share for each in bins),
        is_rate=not table.numeric,
        n_joined=sum(each.kind == "values" for each in bins) if column.bounds else 0,
    )


def _of_column(table: Table, name: str, target: Target, options: dict[str, Any]) -> _Chart:
    column = table.column(name)
    if not column.ordered:
        raise ValueError(
            f"{name!r} has no order to bin; give its levels with ordinal=, or plot the groups "
            "that bin_table makes of them"
        )
    column = column if target.kept is None else column.take(target.kept)
    y, measure, weights = target.exact_y(), target.measure, target.weights
    [bins] = bin_by_rank([(column.values, column.present)], y, measure, weights, **options)
    if not bins.gaps:
        raise ValueError(f"{name!r} has fewer than two values; choose another attribute")
    intervals = intervals_between(column, bins.gaps)
    masks, labels = [x.mask(column) for x in intervals], list(map(_interval_label, intervals))
    mass = np.ones(len(y)) if weights is None else weights
    if mass[~column.present].any():
        masks, labels = [*masks, ~column.present], [*labels, ["missing"]]

    first, *others = target.varying
    is_rate = not others and first.spec.role == "binary"
    is_amount = first.spec.kind in ("number", "decimal") and first.spec.role == "numeric"
    if is_rate or (is_amount and not others):
        values = first.values + first.origin
        figures = [np.average(values[mask], weights=mass[mask]) for mask in masks]
        what = f"{'rate' if is_rate else 'mean'} of {wording.target_label(first.spec)}"
        overall = float(np.average(values, weights=mass))
    else:
        figures = np.asarray(quality(np.array(masks), y, measure, weights=weights)).tolist()
        what, overall = measure.name, 0.0
    shown = canvas.shortened(format_name(name))
    title = f"{len(intervals)} bins of {shown}; {wording.subject(target.description)}"
    rows = [int(mask.sum()) for mask in masks]
    return _Chart(title, labels, rows, figures, what, overall, is_rate, len(intervals))


def _interval_label(interval: Interval) -> list[str]:
    sides = interval.comparisons
    return [f"{'≤' if sign == '<=' else sign} {format_value(bound)}" for sign, bound in sides]


def _bin_label(each: Bin, name: str) -> list[str]:
    if each.name:
        return [canvas.shortened(each.name, 20)]
    first = each.rule.conditions[0]
    if isinstance(first, Interval) and first.bounds:
        return _interval_label(first)
    # What is left of `name = a`, `name is missing` or `name in {a, b} or any other`.
    text = re.sub(rf"^{re.escape(format_name(name))} (is |= |in {{)", "", each.label)
    levels = re.sub(r"}?( or (any other))?$", r", \2", text, count=1).removesuffix(", ").split(", ")
    if len(levels) > _MOST_LEVELS:
        levels[_MOST_LEVELS - 1 :] = [f"and {len(levels) - _MOST_LEVELS + 1:,} more"]
    return [canvas.shortened(level, 20) for level in levels]


def _draw_rows(ax: "Axes", chart: _Chart) -> None:
    places = range(len(chart.rows))
    ax.bar(places, chart.rows, 0.8, color=GREY, alpha=0.35)
    longest = max(len(line) for label in chart.labels for line in label)
    if longest * len(places) <= _LETTERS_ACROSS:
        ax.set_xticks(places, map("\n".join, chart.labels), fontsize="small", **LITERAL)
    else:
        slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(places, map(", ".join, chart.labels), fontsize="small", **slanted, **LITERAL)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylabel("rows (bars)")


def _draw_figures(ax: "Axes", chart: _Chart) -> None:
    ax.axhline(chart.overall, color=GREY, lw=1, ls="--")
    ax.plot(chart.figures[: chart.n_joined], color=GREY, lw=1)
    colours = [canvas.colour_of(figure - chart.overall) for figure in chart.figures]
    ax.scatter(range(len(colours)), chart.figures, color=colours, zorder=3, clip_on=False)
    for place, figure in enumerate(chart.figures if len(colours) <= _MOST_LABELLED else []):
        text = percent(figure) if chart.is_rate else f"{figure:,.{4 + (abs(figure) > 9999) * 3}g}"
        ax.annotate(text, (place, figure), **_LABEL_STYLE)
    ax.margins(y=0.12)
    if chart.is_rate:
        ax.set_ylim(0, 1.12 * max(chart.figures) or 1)
        ax.yaxis.set_major_formatter(lambda rate, _: f"{100 * rate:g}%" if rate <= 1 else "")
    else:
        scales.group_thousands(ax.yaxis)
    ax.set_ylabel(f"{canvas.shortened(chart.figure_name, 40)} (dots)", **LITERAL)
    ax.spines["top"].set_visible(False)
