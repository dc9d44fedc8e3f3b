"""What all plots share: axes, colours, and text that is never read as mathematics."""

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from flexi_jax.display.html import HIGHER, LOWER
from flexi_jax.display.text import wrap_phrase
from flexi_jax.results import Result, Rule
from flexi_jax.results.pages.wording import brief_parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GREY = "#8c8c8c"
# For every text that holds a name or a value: $x$ must stay as it is.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_MOST_LINES = 4


def axes_or_new(ax: "Axes | None", width: float = 7, height: float = 4) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            'plots need matplotlib; in the project\'s folder, run: pip install ".[plot]"'
        ) from None
    ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def check_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise TypeError(
            f"pass the Result that discover or mine returned, not a {type(result).__name__}"
        )


def colour_of(change: float) -> str:
    return HIGHER if change >= 0 else LOWER


def shortened(text: str, width: int = 32) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def wrapped(text: str, width: int = 60) -> str:
    """In lines that break between clauses if they can."""
    lines: list[str] = []
    for clause in re.split("(?<=;) ", text):
        if lines and len(lines[-1]) + len(clause) < width:
            lines[-1] += f" {clause}"
        else:
            lines += textwrap.wrap(clause, width, max_lines=2, placeholder=" …")
    return "\n".join(lines)


def rule_label(rule: Rule, width: int) -> str:
    lines = [shortened(line.strip(), width) for line in wrap_phrase(brief_parts(rule), width)]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [lines[_MOST_LINES - 1] + " …"]
    return "\n".join(lines)


def label_rows(ax: "Axes", labels: Sequence[str]) -> None:
    """One row per label, from the top down."""
    ax.set_yticks(range(len(labels)), labels, fontsize="small", **LITERAL)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def height_for(labels: Sequence[str], margin: float = 1.2) -> float:
    lines = max((label.count("\n") + 1 for label in labels), default=1)
    return margin + max(len(labels), 2) * (0.2 + 0.14 * lines)


def set_title(ax: "Axes", title: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium", **LITERAL)


def write_cell(ax: "Axes", row: int, column: int, text: str, colour: str = "black") -> None:
    ax.text(column, row, text, color=colour, ha="center", va="center", size="x-small", **LITERAL)
