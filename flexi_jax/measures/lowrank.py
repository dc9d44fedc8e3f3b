"""Features L with K ≈ LL', which make qr additive and linear in the number of rows.

Pivots come from randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber) on a sample. The
features are a projection, so a quality from them is never above the exact one.
"""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from flexi_jax.backends import HIGHEST, Backend
from flexi_jax.measures.base import ratio
from flexi_jax.measures.kernel import Points, kernel_times, spaced_sample, uniform_draws

MOST_COMPONENTS = 32
_SAMPLE_SIZE = 8192
# Pivoting stops when this share of the variance is left.
_TOLERANCE = 1e-3
# A residual this small beside the kernel's own value is rounding noise, and no pivot.
_NOISE = 1e-5


class Projection(NamedTuple):
    """Features are K(u, pivots) @ matrix - mean, the one of largest variance first."""

    pivots: Annotated[Array, "d r"]
    matrix: Annotated[Array, "r k"]
    mean: Annotated[Array, "k"]
    explained: Annotated[Array, "k"]  # each feature's share of the kernel's variance

    def first(self, k: int) -> "Projection":
        return Projection(self.pivots, self.matrix[:, :k], self.mean[:k], self.explained[:k])

    def features(self, u: Annotated[Array, "d m"], backend: Backend) -> Annotated[Array, "k m"]:
        return kernel_times(u, self.pivots, self.matrix, backend) - self.mean[:, None]


class _Factor(NamedTuple):
    rank: Annotated[Array, ""]
    pivots: Annotated[Array, "r"]
    rows: Annotated[Array, "r n"]  # L'
    inverse: Annotated[Array, "r r"]  # L' = inverse @ K(pivots, ·)
    residual: Annotated[Array, "n"]


def fit_projection(points: Points, rank: int, components: int, seed: int) -> Projection:
    u, share = points.u, points.share
    if u.shape[1] > _SAMPLE_SIZE:
        u = u[:, spaced_sample(points, _SAMPLE_SIZE)]
        share = jnp.full(_SAMPLE_SIZE, 1 / _SAMPLE_SIZE, jnp.float32)
    factor = _pivoted_cholesky(u, share, rank, seed)

    mean = jnp.matmul(factor.rows, share, precision=HIGHEST)
    deviations = (factor.rows - mean[:, None]) * jnp.sqrt(share)[None]
    variances, axes = jnp.linalg.eigh(jnp.matmul(deviations, deviations.T, precision=HIGHEST))
    variance = variances.sum() + (factor.residual * share).sum()
    variances, axes = variances[::-1][:components], axes[:, ::-1][:, :components]
    return Projection(
        pivots=u[:, factor.pivots],
        matrix=jnp.matmul(factor.inverse.T, axes, precision=HIGHEST),
        mean=jnp.matmul(mean, axes, precision=HIGHEST),
        explained=ratio(variances, variance),
    )


def _pivoted_cholesky(
    u: Annotated[Array, "d n"], share: Annotated[Array, "n"], rank: int, seed: int
) -> _Factor:
    diagonal = u.prod(0)
    draws = uniform_draws(seed, rank)

    def priority(residual: Array) -> Array:
        return jnp.where(residual > _NOISE * diagonal, residual * share, 0)

    def unfinished(factor: _Factor) -> Array:
        mean = jnp.matmul(factor.rows, share, precision=HIGHEST)
        variance = (diagonal * share).sum() - (mean**2).sum()
        return (factor.rank < rank) & (priority(factor.residual).sum() > _TOLERANCE * abs(variance))

    def add_pivot(factor: _Factor) -> _Factor:
        step, chances = factor.rank, priority(factor.residual)
        cumulative = jnp.cumsum(chances)
        pivot = jnp.argmax((cumulative >= draws[step] * cumulative[-1]) & (chances > 0))
        known, norm = factor.rows[:, pivot], jnp.sqrt(factor.residual[pivot])
        column = jnp.minimum(u, u[:, pivot, None]).prod(0)
        row = (column - jnp.matmul(known, factor.rows, precision=HIGHEST)) / norm
        inverse = (-jnp.matmul(known, factor.inverse, precision=HIGHEST)).at[step].set(1) / norm
        return _Factor(
            step + 1,
            factor.pivots.at[step].set(pivot.astype(jnp.int32)),
            factor.rows.at[step].set(row),
            factor.inverse.at[step].set(inverse),
            jnp.maximum(factor.residual - row**2, 0),
        )

    start = _Factor(
        jnp.int32(0),
        jnp.zeros(rank, jnp.int32),
        jnp.zeros((rank, u.shape[1]), jnp.float32),
        jnp.zeros((rank, rank), jnp.float32),
        diagonal,
    )
    return lax.while_loop(unfinished, add_pivot, start)
