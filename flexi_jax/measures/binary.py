"""Measures for one binary target: s rows, of which a share p is positive, against m and p0."""

from dataclasses import dataclass
from typing import Annotated

import jax.numpy as jnp
from jax import Array

from flexi_jax.checks import check_share
from flexi_jax.measures.base import ClassMeasure, Span, Sums, raised, ratio


class _BinaryMeasure(ClassMeasure):
    target = "binary"
    n_targets = 1
    n_classes = 2
    negligible = 1e-12


def _excess(inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
    """Positives beyond the expected number; as a cross product, so that no excess is exactly 0."""
    cross = inside.sums[1] * overall.sums[0] - inside.sums[0] * overall.sums[1]
    return cross / overall.size


def _best_corner(span: Span, sign: Array) -> Sums:
    """All rows of the wanted class, and as few of the other as the span allows."""
    high, inner, outer = sign > 0, span.inner.sums, span.outer.sums
    wanted = jnp.where(high, outer[1], outer[0])
    other = jnp.maximum(jnp.where(high, inner[0], inner[1]), span.least_size - wanted)
    sums = jnp.where(high, other, wanted), jnp.where(high, wanted, other)
    return Sums(wanted + other, jnp.stack(sums))


@dataclass(frozen=True)
class WRAcc(_BinaryMeasure):
    """Weighted relative accuracy: (s / m) (p - p0)."""

    name = "wracc"

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return _excess(inside, overall) / overall.size

    def optimistic_estimate(self, span: Span, overall: Sums, sign: Array) -> Array:
        return sign * WRAcc.score(self, _best_corner(span, sign), overall)


@dataclass(frozen=True)
class RateShift(_BinaryMeasure):
    """(s / m)^exponent (p - p0). Exponent 0 ranks as lift does, 0.5 as the binomial test."""

    exponent: float = 0.5

    def __post_init__(self) -> None:
        check_share("exponent", self.exponent)

    @property
    def name(self) -> str:
        return {0.0: "lift", 0.5: "binomial"}.get(self.exponent, "rate shift")

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        weight = raised(inside.size / overall.size, self.exponent)
        return weight * ratio(_excess(inside, overall), inside.size)

    def optimistic_estimate(self, span: Span, overall: Sums, sign: Array) -> Array:
        return sign * RateShift.score(self, _best_corner(span, sign), overall)
