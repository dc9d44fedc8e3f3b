"""Statistics that add up across batches, for measures that standardise their targets.

No batch knows the whole table's mean μ and deviation σ. But the statistics of these measures are
polynomials of degree 2 in the targets, so the batches add up y and y², and the polynomial comes
last. The z-score's statistic (y - μ) / σ, say, sums to (Σy - sμ) / σ over a bin of s rows.
"""

import itertools
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.backends import HIGHEST
from flexi_jax.checks import warn
from flexi_jax.measures import (
    ClassMeasure,
    Correlation,
    MeanShift,
    Measure,
    TStatistic,
    ZScore,
)
from flexi_jax.measures.base import namespace, ratio
from flexi_jax.measures.tally import Tally

_POLYNOMIALS = {kind.statistics for kind in (ZScore, MeanShift, TStatistic, Correlation)}
# Beyond this ratio of mean to deviation, float32 keeps fewer than three digits of the variance.
_LARGEST_OFFSET = 100
# A variance this small beside the squared mean is what rounding leaves of a constant target.
_ROUNDING = 1e-6


def needs_moments(measure: Measure) -> bool:
    return type(measure).statistics in _POLYNOMIALS


def check_adds_up(measure: Measure, shape: tuple[int, ...]) -> None:
    """Any other measure's statistics must not depend on the table, which its weights stand for."""
    if isinstance(measure, ClassMeasure) or needs_moments(measure):
        return
    if measure.has_statistics:
        y, weights = (jax.ShapeDtypeStruct(own, jnp.float32) for own in (shape, shape[:1]))
        traced = jax.make_jaxpr(measure.statistics)(y, weights).jaxpr
        used = itertools.chain(traced.outvars, *(step.invars for step in traced.eqns))
        if not any(variable is traced.invars[1] for variable in used):
            return
    raise ValueError(
        f"the statistics of {measure.name} depend on all rows, so those of batches do not add up; "
        "use fx.bin_attributes on all rows or on a sample"
    )


def are_moments_of(measure: Measure, statistics: Annotated[Any, "... k"]) -> bool:
    """True also for a measure that needs no moments."""
    if not needs_moments(measure):
        return True
    return statistics.shape[-1] == _width(measure) + len(_pairs(measure))


def powers(y: Annotated[Any, "m d"]) -> Annotated[Any, "k m"]:
    """Each target, and then the product of each pair of them."""
    pairs = itertools.combinations_with_replacement(y.T, 2)
    return namespace(y).stack([*y.T, *(a * b for a, b in pairs)])


def as_statistics(
    tally: Annotated[Tally, "n b+1"], measure: Measure
) -> tuple[Tally, Annotated[Array, "n b"]]:
    """From sums of `powers` to those of the measure's statistics, and of the standard target."""
    d, pairs = _width(measure), _pairs(measure)
    size, sums = tally.as_sums()
    mean = ratio(sums[:d, 0].sum((1, 2)), size[0].sum())
    centred = [sums[i] - size * mean[i] for i in range(d)]
    products = [
        sums[d + k] - mean[i] * sums[j] - mean[j] * centred[i] for k, (i, j) in enumerate(pairs)
    ]
    squares = jnp.stack([products[pairs.index((i, i))][0].sum() for i in range(d)])
    variance = ratio(squares, size[0].sum())
    deviation = jnp.sqrt(jnp.where(variance > _ROUNDING * mean**2, variance, 0))
    standard = [ratio(x, deviation[i]) for i, x in enumerate(centred)]
    standard += [
        ratio(x, deviation[i] * deviation[j]) for x, (i, j) in zip(products, pairs, strict=True)
    ]

    # The polynomial is read off a few made-up rows that have the table's deviation.
    grid = np.array(list(itertools.product(np.sqrt(1.5) * np.arange(-1, 2), repeat=d)))
    fitting = np.linalg.pinv(np.vstack([np.ones(len(grid)), powers(grid)])).astype(np.float32)
    made_up = jnp.asarray(grid, jnp.float32) * deviation[None]
    values = measure.statistics(
        made_up[:, 0] if d == 1 else made_up, jnp.ones(len(grid), jnp.float32)
    )
    coefficients = jnp.matmul(values, fitting, precision=HIGHEST)
    terms = jnp.stack([size, *standard])
    statistics = jnp.einsum("kt,tnbl->nbkl", coefficients, terms, precision=HIGHEST)
    return tally._replace(statistics=statistics), standard[0][:, :-1, 0]


def warn_if_cancelled(tally: Any, measure: Measure) -> None:
    """For a `Tally` of `powers`, with no lanes."""
    size, sums = (np.asarray(x[0], np.float64).sum(0) for x in (tally.mass, tally.statistics))
    d, pairs = _width(measure), _pairs(measure)
    mean = sums[:d] / max(size[0], 1e-30)
    squares = sums[[d + pairs.index((i, i)) for i in range(d)]]
    if (size[0] * mean**2 * (1 + _LARGEST_OFFSET**-2) > squares).any():
        warn(
            "the target's mean is so far above its deviation that float32 sums lose the variance; "
            f"subtract a constant such as {', '.join(f'{x:.6g}' for x in mean)} in every batch"
        )


def _width(measure: Measure) -> int:
    return measure.n_targets or 1


def _pairs(measure: Measure) -> list[tuple[int, int]]:
    return list(itertools.combinations_with_replacement(range(_width(measure)), 2))
