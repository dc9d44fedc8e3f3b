"""Whether a segment differs from the rest by more than chance, as two-sided p-values."""

import math

import numpy as np
import scipy

from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.variance import Sampling
from flexi_jax.results.change.cells import CellChanges
from flexi_jax.results.change.sides import Sides
from flexi_jax.table.column import Mask

# Relative to the figures that are compared, a smaller difference is rounding error.
_ROUNDING = 1e-9
_CLEARLY = 4.0  # standard errors


def total_change(sides: Sides) -> Estimate:
    if sides.comparison.statistic == "mean":
        before, after = _means(sides, np.ones(sides.n_rows, bool))
        return _difference(after, before)
    # How many rows there are is a matter of chance too, so a row's influence is its whole amount.
    before, after = sides.amounts
    rows = Part(np.arange(sides.n_rows), after - before, np.ones(sides.n_rows))
    return _difference(Estimate(after.sum(), (rows,)), Estimate(before.sum()))


def of_total(sides: Sides) -> float:
    """That the statistic changed at all; for cells, that they moved one way on the whole."""
    if sides.comparison.is_of_cells:
        cells = CellChanges.of(sides)
        return _p_value(Mean(cells.changes, None).estimate(cells.counts), sides.sampling)
    return _p_value(total_change(sides), sides.sampling)


def of_rate(sides: Sides, inside: Mask, rest: Mask) -> float:
    """That the segment's mean moved otherwise than the rest's.

    "Everything rose by 5" and "everything rose by 5%" both mean that all moved alike, so the
    segment must differ on both scales, and the same way.
    """
    if sides.comparison.is_of_cells:
        return _of_cells(sides, inside, rest)
    (before, after), (rest_before, rest_after) = _means(sides, inside), _means(sides, rest)
    gaps = [_difference(after.minus(rest_after), before.minus(rest_before))]
    if all(_is_a_base(mean, sides) for mean in (before, rest_before, rest_after)):
        gaps.append(_difference(_ratio(after, rest_after), _ratio(before, rest_before)))
    if not gaps[0].value * gaps[-1].value > 0:
        return 1.0
    return max(_p_value(gap, sides.sampling) for gap in gaps)


def of_mix(sides: Sides, inside: Mask, rest: Mask) -> float:
    """That the segment's share changed. For a mean, its own must differ from the rest's too."""
    if sides.comparison.is_of_cells:
        return 1.0
    before, after = (Mean(inside * 1.0, sizes).estimate(inside | rest) for sizes in sides.sizes)
    of_share = _p_value(_difference(after, before), sides.sampling)
    if sides.comparison.statistic != "mean":
        return of_share
    return max(of_share, _of_level(sides, inside, rest))


def _is_a_base(mean: Estimate, sides: Sides) -> bool:
    """Whether growth can be a share of it. Values of both signs may have a mean of 0."""
    return mean.value > 0 and (sides.amounts.min() >= 0 or sides.sampling.z(mean) > _CLEARLY)


def _of_cells(sides: Sides, inside: Mask, rest: Mask) -> float:
    cells = CellChanges.of(sides)
    p_value = cells.p_value(inside, rest)
    if sides.groups is None:
        return p_value
    mean = Mean(cells.changes, cells.counts * 1.0)
    gap = _difference(mean.estimate(inside), mean.estimate(rest))
    return max(p_value, _p_value(gap, sides.sampling))


def _of_level(sides: Sides, inside: Mask, rest: Mask) -> float:
    """That the segment's mean differs from the rest's, within the periods that have both."""
    gap, pooled_variance = Estimate(0.0), 0.0
    for own, usual in zip(_means(sides, inside), _means(sides, rest), strict=True):
        if (size := min(own.effective_size, usual.effective_size)) >= 2:
            difference = _difference(own, usual)
            gap = gap.plus(difference.mapped(size * difference.value, size))
            spread = Sampling().error(usual).standard_error ** 2 * usual.effective_size
            pooled_variance += size**2 * spread / own.effective_size
    # A few rows may all be alike by chance, so they count as no steadier than the rest.
    pooled = _both_tails(gap.value / math.sqrt(pooled_variance)) if pooled_variance else 0
    return max(_p_value(gap, sides.sampling), pooled)


def _means(sides: Sides, rows: Mask) -> list[Estimate]:
    return [mean.estimate(rows) for mean in sides.means]


def _difference(first: Estimate, second: Estimate) -> Estimate:
    gap = first.minus(second)
    return gap._replace(value=0.0) if abs(gap.value) <= _ROUNDING * abs(first.value) else gap


def _ratio(top: Estimate, bottom: Estimate) -> Estimate:
    ratio = top.value / bottom.value
    return top.mapped(ratio, 1 / bottom.value).plus(bottom.mapped(0, -ratio / bottom.value))


def _p_value(estimate: Estimate, sampling: Sampling) -> float:
    z = sampling.z(estimate)
    return 1.0 if math.isnan(z) else _both_tails(z)


def _both_tails(z: float) -> float:
    return float(2 * scipy.special.ndtr(-abs(z)))
