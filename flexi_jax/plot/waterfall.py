"""A change as steps: from before, through each segment's contribution, to after."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flexi_jax.plot.canvas import (
    GREY,
    LITERAL,
    axes_or_new,
    colour_of,
    height_for,
    label_rows,
    rule_label,
    set_title,
    shortened,
    wrapped,
)
from flexi_jax.results.change.change import Change
from flexi_jax.results.change.page import Formats, has_parts, headline, side_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL_WIDTH, _TITLE_WIDTH = 36, 80
_BAR, _PART = 0.6, 0.12  # heights, in rows
_LEAST_VISIBLE = 0.01  # of the axis


def waterfall(change: Change, ax: "Axes | None" = None) -> "Axes":
    """Each contribution as a bar that starts where the last one ended, with its mix part below.

    Before and after are marks and not bars, since the axis need not start at 0.
    """
    if not isinstance(change, Change):
        raise TypeError(f"pass the Change that compare returned, not a {type(change).__name__}")
    lines, formats = [*change, change.rest], Formats(change)
    first, last = (shortened(name, _LABEL_WIDTH) for name in side_names(change.comparison))
    names = [rule_label(x.rule, _LABEL_WIDTH) for x in change if x.rule is not None]
    labels = [first, *names, str(change.rest) if names else "all rows", last]
    ax = axes_or_new(ax, 8, height_for(labels, margin=1.8))

    steps = np.array([line.contribution for line in lines])
    ends = change.before + np.append(0, steps.cumsum())
    rows = np.arange(1, len(lines) + 1)
    ax.barh(rows, steps, _BAR, ends[:-1], color=list(map(colour_of, steps)))
    ax.vlines(ends, np.arange(len(ends)), np.arange(len(ends)) + 1, GREY, lw=0.8, zorder=0)
    ax.plot([change.before, change.after], [0, len(labels) - 1], "D", color=GREY)
    rightmost = np.maximum(ends[:-1], ends[1:])
    mixes = np.array([line.mix for line in lines])
    if has_parts(change) and np.abs(mixes).max() > _LEAST_VISIBLE * np.ptp(ends):
        ax.barh(rows + (_BAR + _PART) / 2, mixes, _PART, ends[:-1], color=GREY, label="due to mix")
        # The steps end at the bottom on one side, which leaves the other free.
        is_left_free = change.after > (ends.min() + ends.max()) / 2
        ax.legend(loc="lower left" if is_left_free else "lower right", frameon=False)

    texts = [formats.level(change.before), *map(formats.part, steps), formats.level(change.after)]
    for row, (x, text) in enumerate(zip([ends[0], *rightmost, ends[-1]], texts, strict=True)):
        place: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (x, row), size="small", **place, **LITERAL)
    label_rows(ax, labels)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda value, _: formats.level(value))
    set_title(ax, _title(change))
    return ax


def _title(change: Change) -> str:
    """In one line if it fits. Otherwise the figures stay together, under their subject."""
    if len(whole := headline(change)) <= _TITLE_WIDTH:
        return whole
    return "\n".join(wrapped(line, _TITLE_WIDTH) for line in headline(change, "\n").split("\n"))
