"""Measures for one numeric target: s rows with mean μ, against m rows with μ0 and σ0."""

from dataclasses import dataclass
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.checks import check_share
from flexi_jax.measures.base import Measure, Sums, ratio, standardise

# Relative to the table's. A subgroup of equal values would otherwise score infinity.
_LEAST_VARIANCE = 1e-4


class _NumericMeasure(Measure):
    n_targets = 1
    standardised = True


def _shift(inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
    # The overall mean is 0 but for rounding, which this cancels.
    return ratio(inside.sums[0], inside.size) - overall.sums[0] / overall.size


@dataclass(frozen=True)
class ZScore(_NumericMeasure):
    """√s (μ - μ0) / σ0, with the population's standard deviation."""

    name = "zscore"
    negligible = 1e-4

    def statistics(
        self, y: Annotated[Array, "m"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "1 m"]:
        return standardise(y, weights)[0][None]

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return jnp.sqrt(inside.size) * _shift(inside, overall)


@dataclass(frozen=True)
class MeanShift(_NumericMeasure):
    """(s / m)^exponent (μ - μ0), in the target's units. Exponent 1 is known as impact."""

    exponent: float = 1.0
    negligible = 1e-7

    def __post_init__(self) -> None:
        check_share("exponent", self.exponent)

    @property
    def name(self) -> str:
        return "impact" if self.exponent == 1 else "mean shift"

    def statistics(
        self, y: Annotated[Array, "m"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "1 m"]:
        standard, deviation = standardise(y, weights)
        return (standard * deviation)[None]

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return (inside.size / overall.size) ** self.exponent * _shift(inside, overall)

    def unit(self, spread: Annotated[np.ndarray, "1"]) -> float:
        return float(spread[0])


@dataclass(frozen=True)
class TStatistic(_NumericMeasure):
    """√s (μ - μ0) / σ, with the subgroup's sample deviation σ, taken as at least σ0 / 100."""

    name = "tstat"
    negligible = 1e-4

    def statistics(
        self, y: Annotated[Array, "m"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "2 m"]:
        standard = standardise(y, weights)[0]
        return jnp.stack([standard, standard**2])

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        squares = inside.sums[1] - ratio(inside.sums[0] ** 2, inside.size)
        variance = jnp.maximum(ratio(squares, inside.size - 1), _LEAST_VARIANCE)
        t = jnp.sqrt(inside.size / variance) * _shift(inside, overall)
        return jnp.where(inside.size > 1, t, 0)
