"""Measures for nominal targets: how far the classes' shares p are from the table's, p0."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.checks import check_integer
from flexi_jax.measures.base import ClassMeasure, Span, Sums, binary_entropy, raised, ratio

# Up to this many classes, an optimistic estimate tries every corner of a span.
_MOST_CORNERED_CLASSES = 4


@dataclass(frozen=True)
class Divergence(ClassMeasure):
    """A sum of one non-negative term per class, which float32 adds without cancelling.

    `mine` fills in `n_classes` from the table.
    """

    n_classes: int | None = None
    # Classes of one row are all alike to these measures, so the last class can stand for them.
    pooled: bool = field(default=False, kw_only=True, repr=False)

    signed = False
    negligible = 1e-10

    def __post_init__(self) -> None:
        if self.n_classes is not None:
            check_integer("n_classes", self.n_classes, 1)

    def _terms(self, inside: Sums, overall: Sums) -> Annotated[Array, "c ..."]:
        raise NotImplementedError

    def _pooled_term(self, inside: Sums, overall: Sums) -> Annotated[Array, "1 ..."]:
        raise NotImplementedError

    def _total(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        inside, overall = (Sums(x.size[None], x.sums) for x in (inside, overall))
        if not self.pooled:
            return self._terms(inside, overall).sum(0)
        own = (Sums(x.size, x.sums[:-1]) for x in (inside, overall))
        pooled = (Sums(x.size, x.sums[-1:]) for x in (inside, overall))
        return self._terms(*own).sum(0) + self._pooled_term(*pooled)[0]

    def _highest(self, span: Span, overall: Sums, factor: Callable[[Array], Array]) -> Array:
        """For a score of `factor(size)` times the terms, each of which is then convex."""
        inner, outer = span.inner.sums, span.outer.sums
        if self.pooled:
            return jnp.full_like(span.outer.size, jnp.inf)
        if len(inner) <= _MOST_CORNERED_CLASSES:
            # Some class gains by more rows, and some by fewer, so the mixed corners suffice.
            corners = list(product(*zip(inner, outer, strict=True)))[1:-1] or [tuple(outer)]
            sums = (Sums(reduce(jnp.add, x), jnp.stack(x)) for x in corners)
            return reduce(jnp.maximum, [self._total(x, overall) * factor(x.size) for x in sums])

        def against_the_rest(own: Array, rest: Sums) -> Annotated[Array, "c ..."]:
            size = own + jnp.maximum(rest.size[None] - rest.sums, 0)
            whole = Sums(overall.size[None], overall.sums)
            return self._terms(Sums(size, own), whole) * factor(size)

        terms = against_the_rest(outer, span.inner), against_the_rest(inner, span.outer)
        return jnp.maximum(*terms).sum(0)


def _expected(inside: Sums, overall: Sums) -> Annotated[Array, "c ..."]:
    return inside.size * (overall.sums / overall.size)


@dataclass(frozen=True)
class KL(Divergence):
    """Weighted Kullback-Leibler divergence: (s / m) Σ p log2(p / p0)."""

    name = "kl"

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return self._total(inside, overall) / (overall.size * float(np.log(2)))

    def optimistic_estimate(self, span: Span, overall: Sums, sign: Array) -> Array:
        return self._highest(span, overall, jnp.ones_like) / (overall.size * float(np.log(2)))

    def _terms(self, inside: Sums, overall: Sums) -> Annotated[Array, "c ..."]:
        expected = _expected(inside, overall)
        excess = inside.sums - expected  # adds up to 0 over the classes
        relative = ratio(excess, expected)
        return inside.sums * jnp.log1p(jnp.where(relative > -1, relative, 0)) - excess

    def _pooled_term(self, inside: Sums, overall: Sums) -> Annotated[Array, "1 ..."]:
        surprise = jnp.log1p(ratio(overall.size - inside.size, inside.size))
        return inside.sums * (surprise - 1) + _expected(inside, overall)


@dataclass(frozen=True)
class Hellinger(Divergence):
    """Hellinger distance, weighted by the binary entropy H: H(s / m) Σ (√p - √p0)²."""

    name = "hd"

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return binary_entropy(inside.size, overall.size) * self._total(inside, overall)

    def _terms(self, inside: Sums, overall: Sums) -> Annotated[Array, "c ..."]:
        shares = ratio(jnp.maximum(inside.sums, 0), inside.size)
        return (raised(shares, 0.5) - raised(overall.sums / overall.size, 0.5)) ** 2

    def _pooled_term(self, inside: Sums, overall: Sums) -> Annotated[Array, "1 ..."]:
        per_row = (
            jnp.sqrt(ratio(jnp.ones_like(inside.size), inside.size)) - overall.size**-0.5
        ) ** 2
        return inside.sums * per_row + (overall.sums - inside.sums) / overall.size


@dataclass(frozen=True)
class ChiSquare(Divergence):
    """Pearson's statistic for the table of classes against inside and outside, uncorrected."""

    name = "chi2"
    negligible = 1e-6

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        return self._total(inside, overall) * ratio(overall.size, overall.size - inside.size)

    def optimistic_estimate(self, span: Span, overall: Sums, sign: Array) -> Array:
        total = overall.size.reshape(())
        return self._highest(span, overall, lambda size: ratio(total, total - size))

    def _terms(self, inside: Sums, overall: Sums) -> Annotated[Array, "c ..."]:
        expected = _expected(inside, overall)
        return ratio((inside.sums - expected) ** 2, expected)

    def _pooled_term(self, inside: Sums, overall: Sums) -> Annotated[Array, "1 ..."]:
        gain = ratio(overall.size, inside.size)
        return inside.sums * (gain - 2) + _expected(inside, overall)
