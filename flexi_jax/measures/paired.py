"""Measures of how the relation between two targets, x and y, differs inside a subgroup."""

from dataclasses import dataclass
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.checks import check_share
from flexi_jax.measures.base import Measure, Sums, raised, ratio, standardise

# Relative to the table's. Below this a variance is rounding noise, and there is no relation.
_LEAST_VARIANCE = 1e-4


@dataclass(frozen=True)
class PairedMeasure(Measure):
    """A size factor, raised to `exponent`, times the change in a fitted coefficient."""

    exponent: float = 0.5

    n_targets = 2
    standardised = True
    negligible = 1e-6

    def __post_init__(self) -> None:
        check_share("exponent", self.exponent)

    def statistics(
        self, y: Annotated[Array, "m 2"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "5 m"]:
        first, second = (jnp.multiply(*standardise(column, weights)) for column in y.T)
        return jnp.stack([first, second, first**2, second**2, first * second])


def _moments(rows: Sums) -> tuple[Array, Array, Array]:
    """The variances of x and y, and their covariance."""
    x, y, xx, yy, xy = (ratio(total, rows.size) for total in rows.sums)
    return xx - x**2, yy - y**2, xy - x * y


@dataclass(frozen=True)
class Correlation(PairedMeasure):
    """(s / m)^exponent (r - r0), with Pearson's r."""

    name = "correlation"

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        (xx, yy, xy), (xx0, yy0, xy0) = _moments(inside), _moments(overall)
        change = ratio(xy, raised(jnp.abs(xx * yy), 0.5)) - ratio(xy0, raised(xx0 * yy0, 0.5))
        varies = (xx > _LEAST_VARIANCE * xx0) & (yy > _LEAST_VARIANCE * yy0)
        return jnp.where(varies, (inside.size / overall.size) ** self.exponent * change, 0)


@dataclass(frozen=True)
class Slope(PairedMeasure):
    """(s v / m v0)^exponent (b - b0): b is the slope of y on x, and v the variance of x.

    The variance is in the size factor because a slope over a narrow range of x is mostly noise.
    """

    name = "slope"

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        (xx, _, xy), (xx0, _, xy0) = _moments(inside), _moments(overall)
        evidence = raised(ratio(inside.size * jnp.abs(xx), overall.size * xx0), self.exponent)
        change = ratio(xy, xx) - ratio(xy0, xx0)
        return jnp.where(xx > _LEAST_VARIANCE * xx0, evidence * change, 0)

    def unit(self, spread: Annotated[np.ndarray, "2"]) -> float:
        return float(spread[1] / spread[0])


@dataclass(frozen=True)
class TreatmentEffect(Slope):
    """The change in mean(treated) - mean(control), for targets (treatment, outcome).

    That difference is the slope on a treatment of 0 and 1. It is an effect only if the
    treatment was randomised.
    """

    name = "effect"
