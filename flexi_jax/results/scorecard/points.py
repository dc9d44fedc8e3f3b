"""Between log-odds and points.

With 600 points for odds of 50 to 1 and 20 to double them, 620 stand for 100 to 1 and 580 for 25 to
1. A bin with the weight of evidence 0.5 and the coefficient -0.9 raises the log-odds of a non-event
by 0.45, which is 0.45 / ln 2 doublings, or 13 points.
"""

import math
from numbers import Real
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from flexi_jax.phrases import option
from flexi_jax.results.bins import Bin, ColumnBins


class Scaling(NamedTuple):
    points: float
    odds: float  # of non-events to events, at so many points
    pdo: float  # the points that double the odds

    @classmethod
    def checked(cls, points: Any, odds: Any, pdo: Any) -> Self:
        for name, value in {"points": points, "odds": odds, "pdo": pdo}.items():
            if isinstance(value, bool) or not isinstance(value, Real):
                raise TypeError(f"{option(name)} must be a number, not {value!r}")
            if not math.isfinite(value) or (name != "points" and float(value) <= 0):
                kind = "finite" if name == "points" else "positive"
                raise ValueError(f"{option(name)} must be a {kind} number, not {value!r}")
        return cls(float(points), float(odds), float(pdo))

    @property
    def factor(self) -> float:
        """The points for one unit of log-odds."""
        return self.pdo / math.log(2)

    def score(self, log_odds: float) -> float:
        """From the log-odds of the event."""
        return self.points - self.factor * (math.log(self.odds) + log_odds)

    def probability(self, scores: Annotated[np.ndarray, "..."]) -> Annotated[np.ndarray, "..."]:
        """Of the event."""
        return np.exp(-np.logaddexp(0, math.log(self.odds) + (scores - self.points) / self.factor))


def is_trusted(each: Bin, least: float) -> bool:
    """So is a small bin whose own weight of evidence `small_bins` has replaced already."""
    return each.size >= least or each.woe_from != "own"


def trusted_woe(column: ColumnBins, least: float) -> Annotated[np.ndarray, "bins"]:
    return np.array([each.woe if is_trusted(each, least) else 0.0 for each in column])
