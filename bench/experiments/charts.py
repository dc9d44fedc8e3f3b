"""The charts of docs/experiments.md."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.experiments import study
from bench.experiments.runs import INITIAL_BINS, METHODS
from bench.experiments.study import Qualities, Row, Timings
from bench.experiments.targets import MEASURES

QUALITY = "img/experiments-quality.png"
SWEEPS = "img/experiments-sweeps.png"
TIMES = "img/experiments-times.png"
# Colours that stay distinct with colour blindness, each with a shape of its own.
STYLES = [("#0072b2", "o"), ("#e69f00", "s"), ("#009e73", "^"), ("#cc79a7", "D")]
RIVALS = list(METHODS)[1:]


def label(row: Row) -> str:
    return f"{row.problem.title}, {MEASURES[row.problem.measure]}"


def draw(qualities: Qualities, timings: Timings | None, docs: Path) -> None:
    figures = {QUALITY: _quality(qualities.methods)}
    if qualities.by_bins or qualities.by_epsilon:
        figures[SWEEPS] = _sweeps(qualities)
    if timings is not None:
        figures[TIMES] = _times(timings)
    for name, figure in figures.items():
        for axes in figure.axes:
            axes.grid(color="0.92")
            axes.set_axisbelow(True)
            axes.spines[["top", "right"]].set_visible(False)
        (docs / name).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(docs / name, dpi=130)


def _quality(rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(MEASURES), sharey=True)
    for axes, (measure, title) in zip(panels, MEASURES.items(), strict=True):
        _against_flexi(axes, [row for row in rows if row.problem.measure == measure], title)
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter("{x:.0%}")
    figure.supxlabel(
        "Quality relative to FLEXI's; higher is better. A dot is a set, and a bar their mean.",
        fontsize=10,
    )
    return figure


def _times(timings: Timings) -> Figure:
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    _against_flexi(panels[0], timings.wracc, "WRAcc; a dot is a set")
    _against_flexi(panels[1], timings.adult, "Adult; a dot is a measure")
    panels[0].set_xscale("log", base=2)
    panels[0].xaxis.set_major_formatter("{x:g}")
    figure.supxlabel(
        "Warm time as a multiple of FLEXI's; lower is better. A bar is the mean.", fontsize=10
    )
    return figure


def _against_flexi(axes: Axes, rows: Sequence[Row], title: str) -> None:
    axes.axvline(1, color="0.4", linewidth=1)
    for place, method in enumerate(RIVALS):
        shares = [
            row.figures[method] / row.figures["flexi"] for row in rows if method in row.figures
        ]
        if shares:
            heights = place + 0.04 * (np.arange(len(shares)) - (len(shares) - 1) / 2)
            axes.scatter(shares, heights, s=14, color=STYLES[0][0], alpha=0.7, linewidths=0)
            axes.vlines(
                np.mean(shares), place - 0.35, place + 0.35, color=STYLES[1][0], linewidth=2
            )
        else:
            axes.text(
                0.05, place, "n/a", color="0.4", va="center", transform=axes.get_yaxis_transform()
            )
    axes.set_yticks(range(len(RIVALS)), [METHODS[method] for method in RIVALS])
    axes.set_ylim(len(RIVALS) - 0.5, -0.5)
    axes.set_title(title, fontsize=11)


def _sweeps(qualities: Qualities) -> Figure:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    _lines(left, qualities.by_bins, study.SWEPT_BINS, INITIAL_BINS)
    _lines(right, qualities.by_epsilon, study.SWEPT_EPSILONS, None)
    left.set(xlabel="Initial bins", ylabel=f"Quality relative to {INITIAL_BINS} bins")
    right.set(xlabel="Epsilon", ylabel="Quality relative to exact qr")
    left.yaxis.set_major_formatter("{x:.1%}")
    return figure


def _lines(axes: Axes, rows: Sequence[Row], values: Sequence[float], base: int | None) -> None:
    for row, (colour, marker) in zip(rows, STYLES, strict=False):
        shares = [row.figures[value] / row.figures[base] for value in values]
        axes.plot(values, shares, color=colour, marker=marker, markersize=4, label=label(row))
    axes.set_xticks(values)
    if rows:
        axes.legend(frameon=False)
