"""One attribute's optimal bins, and their qualities."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from flexi_jax.arrays import quality
from flexi_jax.arrays.ranks import bin_by_rank
from flexi_jax.plot import canvas
from flexi_jax.plot.canvas import GREY, LITERAL
from flexi_jax.results import wording
from flexi_jax.results.bounds import intervals_between
from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.table.frames import Table
from flexi_jax.table.target import read_target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NARROWEST_LABELLED = 0.07
_LETTERS_ACROSS = 70


def binning(
    data: Any,
    attribute: Any,
    target: Any,
    *,
    positive: Any = None,
    measure: Any = "auto",
    n_initial_bins: int = 20,
    objective: str = "mean",
    ordinal: Any = None,
    weights: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """One column's optimal bins, each as wide as its rows and as high as its quality.

    `objective` is as for `bin_attributes`, and the other options as for `mine`.
    """
    table = Table(data, ordinal=ordinal)
    column = table.column(table.resolve(attribute, "attribute"))
    if not column.ordered:
        raise ValueError(f"{column.name!r} has no order to bin; give its levels with ordinal=")
    found = read_target(table, target, positive, measure, weights)
    column = column if found.kept is None else column.take(found.kept)
    y, measure, weights = found.exact_y(), found.measure, found.weights
    options = {"n_initial_bins": n_initial_bins, "objective": objective}
    [bins] = bin_by_rank([(column.values, column.present)], y, measure, weights, **options)
    if not bins.gaps:
        raise ValueError(f"{column.name!r} has fewer than two values; choose another attribute")
    intervals = intervals_between(column, bins.gaps)
    masks = np.array([interval.mask(column) for interval in intervals])
    qualities = np.asarray(quality(masks, y, measure, weights=weights), np.float64)

    ax = canvas.axes_or_new(ax)
    labels = [f"≤ {canvas.shortened(format_value(x.upper), 24)}" for x in intervals[:-1]]
    _draw_bars(ax, masks.sum(1) / masks.sum(), qualities, labels)
    name, n_missing = canvas.shortened(format_name(column.name)), found.n_rows - masks.sum()
    missing = f"; {n_missing:,} missing" if n_missing else ""
    ax.set_xlabel(f"{name} (widths are shares of the rows{missing})", **LITERAL)
    ax.set_ylabel(measure.name, **LITERAL)
    title = f"{len(masks)} bins of {name}; {wording.subject(found.description)}"
    canvas.set_title(ax, canvas.wrapped(title))
    return ax


def _draw_bars(
    ax: "Axes",
    shares: Annotated[np.ndarray, "b"],
    qualities: Annotated[np.ndarray, "b"],
    cut_labels: list[str],
) -> None:
    ends = np.cumsum(shares)
    colours = list(map(canvas.colour_of, qualities))
    outline = ax.get_facecolor()
    bars = ax.bar(ends - shares / 2, qualities, shares, color=colours, edgecolor=outline)
    pairs = zip(qualities, shares, strict=True)
    values = [f"{value:.3g}" if share >= _NARROWEST_LABELLED else "" for value, share in pairs]
    ax.bar_label(bars, values, padding=2, fontsize="small")
    ax.axhline(0, color=GREY, lw=1)
    room = np.diff(ends[:-1]).min(initial=1) * _LETTERS_ACROSS
    crowded = max(map(len, cut_labels), default=0) > room
    ax.set_xticks(ends[:-1], cut_labels, rotation=90 * crowded, fontsize="small", **LITERAL)
    ax.grid(axis="x", color=GREY, lw=0.5, ls=":")
    ax.set_xlim(0, 1)
    ax.margins(y=0.12)
