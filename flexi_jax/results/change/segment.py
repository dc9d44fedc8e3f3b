"""A change, split exactly among row sets that do not overlap.

For a mean, say that conversion falls from 16% to 12%:

                share        mean     mix                      rate
    paid      20% -> 50%   8% -> 6%   +30% x (7% - 14%)        35% x -2%    -2.8 points
    the rest  80% -> 50%  18% -> 18%  -30% x (18% - 14%)       65% x 0      -1.2 points

The mix part is the change of the share, times the set's mean less the overall one. The rate part is
the change of the mean, times the share. Each second factor is averaged over the two sides, which
leaves no cross term (Kitagawa's decomposition). For a sum, the number of rows takes the share's
place, and no overall mean is taken off.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from flexi_jax.results.change.sides import Sides
from flexi_jax.rules import Rule
from flexi_jax.table.column import Mask

# For each row, the first line that it meets. The rows that meet none have the last number.
Lines = Annotated[np.ndarray, "m"]


@dataclass(frozen=True, repr=False)
class Segment:
    """The rows that meet a rule and no earlier one. `str` gives the rule.

    Attributes:
        rule: the conditions; None for all other rows.
        rows: the number of rows before and after, whatever their weights.
        shares: the part of the weight, or of a ratio's denominator, before and after.
        before: the statistic on the first side; None for a mean of no rows.
        after: the statistic on the second side.
        contribution: the part of the total change, which is `mix + rate`.
        mix: what is due to the segment's having more or fewer rows.
        rate: what is due to the change of its mean.
    """

    rule: Rule | None
    rows: tuple[int, int]
    shares: tuple[float, float]
    before: float | None
    after: float | None
    contribution: float
    mix: float
    rate: float

    def __str__(self) -> str:
        return "all other rows" if self.rule is None else str(self.rule)

    def __repr__(self) -> str:
        return f"<Segment {self}: contribution {self.contribution:+.4g}>"


def first_lines(masks: Sequence[Mask], n_rows: int) -> Lines:
    lines = np.full(n_rows, len(masks), np.int32)
    for line in reversed(range(len(masks))):
        lines[masks[line]] = line
    return lines


def split(sides: Sides, rules: Sequence[Rule | None], lines: Lines) -> list[Segment]:
    """One segment for each rule, and then one for all other rows."""
    amounts, sizes, rows = (
        np.array([np.bincount(lines, side, len(rules) + 1) for side in both])
        for both in (sides.amounts, sides.sizes, sides.present)
    )
    shares = sizes / sizes.sum(1, keepdims=True)
    means = np.divide(amounts, sizes, out=np.full_like(amounts, np.nan), where=sizes > 0)
    # A set that is new or has vanished has one mean only, so all of its change is mix.
    usual = np.nan_to_num(np.where(np.isnan(means), means[::-1], means)).mean(0)
    if sides.comparison.statistic == "mean":
        parts, figures = amounts / sizes.sum(1, keepdims=True), means
        overall, moved = parts.sum(1).mean(), shares[1] - shares[0]
        contributions = parts[1] - parts[0] - moved * overall
        mixes = moved * (usual - overall)
    else:
        contributions, figures = amounts[1] - amounts[0], amounts
        mixes = (sizes[1] - sizes[0]) * usual
    mixes = np.where(sizes.all(0), mixes, contributions)
    return [
        Segment(
            rule,
            (int(rows[0, line]), int(rows[1, line])),
            (float(shares[0, line]), float(shares[1, line])),
            _defined(figures[0, line]),
            _defined(figures[1, line]),
            float(contributions[line]),
            float(mixes[line]),
            float(contributions[line] - mixes[line]),
        )
        for line, rule in enumerate([*rules, None])
    ]


def _defined(figure: Any) -> float | None:
    return None if np.isnan(figure) else float(figure)
