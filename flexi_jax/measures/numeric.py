"""Measures for one numeric target: s rows with mean μ, against m rows with μ0 and σ0."""

from dataclasses import dataclass
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.checks import check_share
from flexi_jax.measures.base import (
    Measure,
    Span,
    Sums,
    namespace,
    raised,
    ratio,
    standardise,
    takes_numpy,
)

# Relative to the table's. A subgroup of equal values would otherwise score infinity.
_LEAST_VARIANCE = 1e-4


class _NumericMeasure(Measure):
    n_targets = 1
    standardised = True


def _shift(inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
    # The overall mean is 0 but for rounding, which this cancels.
    return ratio(inside.sums[0], inside.size) - overall.sums[0] / overall.size


class MeanMeasure(_NumericMeasure):
    """A measure that grows with a power of the size and with the mean of its first statistic."""

    def fringe_statistics(
        self, statistics: Annotated[np.ndarray, "k m"], sign: float
    ) -> Annotated[np.ndarray, "2 m"]:
        gain = np.maximum(sign * statistics[0], 0)
        return np.stack([gain, gain**2])

    def highest_shift(self, span: Span, overall: Sums, sign: Array, exponent: float) -> Array:
        """The most that s^exponent (μ - μ0) can be, given the sums of the span.

        Fringe rows of weight t add at most the fringe's gain and, by Cauchy and Schwarz, at most
        √(t squares). The quality peaks where its derivative is 0, or where these limits meet.
        """
        (gain, squares), size, power = span.fringe, span.inner.size, 1 - exponent
        drift = jnp.abs(overall.sums[0] / overall.size) * span.outer.size
        total = sign * span.inner.sums[0] + drift
        if not power:
            return total + gain

        def with_added(weight: Array) -> Array:
            weight = jnp.maximum(weight, jnp.maximum(span.least_size - size, 0))
            added = jnp.minimum(gain, jnp.sqrt(weight * squares))
            return (total + added) / raised(size + weight, power)

        radicand = (power * total) ** 2 + (2 * power - 1) * squares * size
        peak = squares * ratio(size, power * total + jnp.sqrt(jnp.maximum(radicand, 0))) ** 2
        meeting = ratio(gain**2, squares)
        return jnp.maximum(with_added(jnp.minimum(peak, meeting)), with_added(meeting))


@dataclass(frozen=True)
class ZScore(MeanMeasure):
    """√s (μ - μ0) / σ0, with the population's standard deviation."""

    name = "zscore"
    negligible = 1e-4

    @takes_numpy
    def statistics(
        self, y: Annotated[Array, "m"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "1 m"]:
        return standardise(y, weights)[0][None]

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return jnp.sqrt(inside.size) * _shift(inside, overall)

    def optimistic_estimate(self, span: Span, overall: Sums, sign: Array) -> Array:
        return self.highest_shift(span, overall, sign, 0.5)


@dataclass(frozen=True)
class MeanShift(MeanMeasure):
    """(s / m)^exponent (μ - μ0), in the target's units. Exponent 1 is known as impact."""

    exponent: float = 1.0
    negligible = 1e-7

    def __post_init__(self) -> None:
        check_share("exponent", self.exponent)

    @property
    def name(self) -> str:
        return "impact" if self.exponent == 1 else "mean shift"

    @takes_numpy
    def statistics(
        self, y: Annotated[Array, "m"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "1 m"]:
        standard, deviation = standardise(y, weights)
        return (standard * deviation)[None]

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return raised(inside.size / overall.size, self.exponent) * _shift(inside, overall)

    def optimistic_estimate(self, span: Span, overall: Sums, sign: Array) -> Array:
        return self.highest_shift(span, overall, sign, self.exponent) / raised(
            overall.size, self.exponent
        )

    def unit(self, spread: Annotated[np.ndarray, "1"]) -> float:
        return float(spread[0])


@dataclass(frozen=True)
class TStatistic(_NumericMeasure):
    """√s (μ - μ0) / σ, with the subgroup's sample deviation σ, taken as at least σ0 / 100."""

    name = "tstat"
    negligible = 1e-4

    @takes_numpy
    def statistics(
        self, y: Annotated[Array, "m"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "2 m"]:
        standard = standardise(y, weights)[0]
        return namespace(y).stack([standard, standard**2])

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        squares = inside.sums[1] - ratio(inside.sums[0] ** 2, inside.size)
        variance = jnp.maximum(ratio(squares, inside.size - 1), _LEAST_VARIANCE)
        t = jnp.sqrt(inside.size / variance) * _shift(inside, overall)
        return jnp.where(inside.size > 1, t, 0)
