"""Axes in a target's own terms."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from flexi_jax.plot.canvas import LITERAL, shortened
from flexi_jax.rules.literals import format_value
from flexi_jax.table.target.columns import TargetSpec

if TYPE_CHECKING:
    from matplotlib.axis import Axis

_DAY = 86_400


def positions(seconds_or_numbers: Any, spec: TargetSpec) -> np.ndarray:
    """Where values of a target go on an axis that `label_axis` labels."""
    values = np.asarray(seconds_or_numbers, np.float64)
    if not _is_moment(spec):
        return values
    from matplotlib.dates import date2num

    return values / _DAY + date2num(np.datetime64(0, "s"))


def label_axis(axis: "Axis", label: str, spec: TargetSpec) -> None:
    if _is_moment(spec):
        from matplotlib import dates

        locator = dates.AutoDateLocator()
        axis.set_major_locator(locator)
        axis.set_major_formatter(
            dates.ConciseDateFormatter(locator, show_offset=spec.kind != "time")
        )
    else:
        group_thousands(axis)
    in_seconds = spec.role == "numeric" and spec.kind == "duration"
    axis.set_label_text(shortened(label, 60) + ", in seconds" * in_seconds, **LITERAL)


def label_shares(axis: "Axis", label: str) -> None:
    from matplotlib.ticker import FuncFormatter

    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 8):zg}%"))
    axis.set_label_text(label, **LITERAL)


def label_in_unit(axis: "Axis", label: str, spec: TargetSpec) -> None:
    """For a metric or an estimand, whose kind is the unit of its figures."""
    from matplotlib.ticker import FuncFormatter

    if spec.kind == "share":
        label_shares(axis, label)
    elif spec.kind == "points":
        axis.set_major_formatter(FuncFormatter(lambda gap, _: f"{round(100 * gap, 8):zg}"))
        axis.set_label_text(f"{label}, in percentage points", **LITERAL)
    else:
        group_thousands(axis)
        axis.set_label_text(label + ", in seconds" * (spec.kind == "duration"), **LITERAL)


def group_thousands(axis: "Axis") -> None:
    """Matplotlib's usual ticks, but with 3,800 for 3800, as in the labels beside them."""
    from matplotlib.ticker import ScalarFormatter

    class Grouped(ScalarFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            text = super().__call__(x, pos)
            return re.sub(r"(?<![.\d])\d{4,}", lambda whole: f"{int(whole[0]):,}", text)

    if type(axis.get_major_formatter()) is ScalarFormatter:
        axis.set_major_formatter(Grouped())


def class_names(spec: TargetSpec) -> list[str]:
    """The label of each code of a target."""
    if spec.role != "binary":
        return [shortened(format_value(level)) for level in spec.levels]
    others = [level for level in spec.levels if level != spec.positive]
    negative = format_value(others[0]) if len(others) == 1 else "other"
    return [shortened(negative), shortened(format_value(spec.positive))]


def _is_moment(spec: TargetSpec) -> bool:
    return spec.role == "numeric" and spec.kind in ("date", "datetime", "time")
