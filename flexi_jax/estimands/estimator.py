"""An estimand on one table's rows: its exact figure on any of them, and what to search."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.estimands.estimate import Estimate
from flexi_jax.estimands.intervals import Ends
from flexi_jax.estimands.variance import Sampling, Scale
from flexi_jax.table.column import Mask

PerRow = Annotated[np.ndarray, "m"]


class SearchValues(NamedTuple):
    """A value per row, whose weighted mean over a set of rows rises with the figure there."""

    values: PerRow
    weights: PerRow | None = None  # None if all rows count alike
    trials: PerRow | None = None  # if a row's value is its rate over so many independent trials
    is_linear: bool = True  # whether that mean is the figure, so that `adds` has the figure's unit
    clipped: PerRow | None = None  # for the search alone, so that outliers do not hide findings
    variances: PerRow | None = None  # of each value, beyond what the values' scatter shows


class Curve(NamedTuple):
    """What `plot.subgroup` draws for a set of rows. With a band, it is drawn as steps."""

    x: Annotated[np.ndarray, "n"]
    y: Annotated[np.ndarray, "n"]
    x_label: str
    y_label: str
    band: Annotated[np.ndarray, "2 n"] | None = None
    is_share: bool = False


class Estimator:
    """Subclasses give `estimate`, and `search_values` if `discover` is to take them.

    Attributes:
        scale: how intervals are formed: "share" stays within 0 and 1, and "log" above 0.
        notes: sentences on these rows for the report, each with its remedy.
    """

    scale: Scale = "linear"
    notes: Sequence[str] = ()

    def estimate(self, rows: Mask) -> Estimate:
        """The exact figure on these rows, or `Estimate()` where it is undefined."""
        raise NotImplementedError

    def search_values(self) -> SearchValues:
        raise NotImplementedError

    def interval(
        self, estimate: Estimate, rows: Mask, sampling: Sampling, confidence: float
    ) -> Ends | None:
        """Of `estimate`, which is the defined figure of these rows."""
        return sampling.interval(estimate, confidence, self.scale)

    def count(self, rows: Mask) -> int:
        """The observations among these rows, which a report gives as their size."""
        return int(np.count_nonzero(rows))

    def details(self, rows: Mask) -> dict[str, float]:
        """Further figures of these rows, by the keys of `Estimand.details`; NaN if undefined."""
        return {}

    def curve(self, rows: Mask) -> Curve | None:
        """Without a curve, the plot shows the figure and its interval."""
        return None
