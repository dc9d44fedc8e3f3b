"""An estimand inside a subgroup, beside the same on the other rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from flexi_jax.estimands.estimator import Curve
from flexi_jax.plot import canvas, scales
from flexi_jax.plot.canvas import GREY, LITERAL
from flexi_jax.results import Result
from flexi_jax.results.estimation import Estimation
from flexi_jax.results.pages import wording
from flexi_jax.table.column import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_estimand(
    ax: "Axes", result: Result, estimation: Estimation, sides: Sequence[tuple[Mask, str]]
) -> None:
    """`sides` holds the rows and the colour of the subgroup, and then of the rest."""
    curves = [estimation.estimator.curve(rows) for rows, _ in sides]
    for curve, (_, colour) in zip(curves, sides, strict=True):
        if curve is not None:
            _draw_curve(ax, curve, colour)
    if all(curve is None for curve in curves):
        _draw_figures(ax, result, estimation, sides)


def _draw_curve(ax: "Axes", curve: Curve, colour: str) -> None:
    style = "default" if curve.band is None else "steps-post"
    ax.plot(curve.x, curve.y, color=colour, lw=2, drawstyle=style)
    if curve.band is not None:
        low, high = curve.band
        ax.fill_between(curve.x, low, high, step="post", color=colour, alpha=0.2, lw=0)
    scales.group_thousands(ax.xaxis)
    ax.set_xlabel(canvas.shortened(curve.x_label, 60), **LITERAL)
    ax.set_ylabel(label := canvas.shortened(curve.y_label, 60), **LITERAL)
    if curve.is_share:
        scales.label_shares(ax.yaxis, label)


def _draw_figures(
    ax: "Axes", result: Result, estimation: Estimation, sides: Sequence[tuple[Mask, str]]
) -> None:
    spec, confidence = result.description.specs[0], result.confidence or 0.95
    write = wording.Formats(result).value[spec.name]
    for place, (rows, colour) in enumerate(sides):
        shift = estimation.shift(rows, confidence)
        if shift.inside is None:
            continue
        ax.plot(place, shift.inside, "o", color=colour, ms=8)
        if shift.interval is not None:
            ax.plot([place, place], shift.interval, "_-", color=colour, lw=1.6, ms=12)
        offset: dict[str, Any] = {"xytext": (10, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(write(shift.inside), (place, shift.inside), **offset | LITERAL)
    ax.axhline(estimation.overall.value, color=GREY, lw=1, ls=":")
    ax.set_xticks(range(len(sides)), ["subgroup", "rest"])
    ax.set_xlim(-0.7, len(sides) - 0.3)
    ax.set_xlabel(f"with {wording.interval_title(confidence)}s; dotted: all rows")
    scales.label_in_unit(ax.yaxis, estimation.estimand.words().figure, spec)
