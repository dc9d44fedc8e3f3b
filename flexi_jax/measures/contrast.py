"""How much a row set explains of some residuals, and whether its bounds stand out from chance.

The functions take NumPy or JAX arrays, so that the device and the host judge alike.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.measures.base import namespace

# What remains of a rule's merit for each condition. Among very many rows anything is significant,
# and a condition that trims a sliver is not worth reading.
DISCOUNT = 0.92
INTERVAL_LENGTH = 1.5  # in conditions
_TINY = 1e-30
# Of the mean square, and of the target's variance. Below these, a variance is rounding noise.
_LEAST_RELATIVE_VARIANCE, _LEAST_VARIANCE = 1e-5, 1e-12

# Sums over rows, along the first axis: 1, wr, w²r² and wy; with weights also w, w² and w²r.
Moments = Annotated[Any, "4|7 ..."]


class Residuals(NamedTuple):
    """Both are high in the asked direction."""

    left: Annotated[np.ndarray, "m"]  # r: what the findings leave unexplained, centred
    plain: Annotated[np.ndarray, "m"]  # y: the target itself


class Bar(NamedTuple):
    """What a rule must clear."""

    z: Any  # for each of its bounds
    min_support: Any
    total: Any  # the weight of all rows


def set_length(n_values: Any) -> Any:
    """In conditions: one more for each doubling."""
    return 1 + np.log2(n_values)


def count_moments(weighted: bool) -> int:
    return 7 if weighted else 4


def row_moments(
    residuals: Residuals, weights: Annotated[np.ndarray, "m"] | None, rows: slice | np.ndarray
) -> list[Annotated[np.ndarray, "rows"]]:
    """What each row adds to the moments, beside its count."""
    r, y = (x[rows] for x in residuals)
    if weights is None:
        return [r, r * r, y]
    w = weights[rows]
    r = w * r
    return [r, r * r, w * y, w, w * w, w * r]


def weight(x: Moments) -> Any:
    return x[0 if len(x) == 4 else 4]


def mean(x: Moments) -> Any:
    return x[1] / namespace(x).maximum(weight(x), _TINY)


def scatter(x: Moments, centre: Any) -> Any:
    """Σ w² (r - centre)²."""
    cross = x[1 if len(x) == 4 else 6]
    return x[2] - centre * (2 * cross - centre * _squared_weight(x))


def shifted(x: Annotated[np.ndarray, "4|7 n"], step: Annotated[np.ndarray, "n"]) -> Moments:
    """The moments of r + step."""
    moved = x.copy()
    moved[1], moved[2] = x[1] + step * weight(x), scatter(x, -step)
    moved[6:] += step * _squared_weight(x)
    return moved


def _squared_weight(x: Moments) -> Any:
    return x[0 if len(x) == 4 else 5]


def separation(kept: Moments, cut: Moments) -> Any:
    """The z by which the kept rows' mean exceeds that of the cut rows; 0 if either has no weight.

    It is 0, too, if the plain target differs the other way. Such a bound would only undo another
    finding, and would tell a reader the opposite of what the data shows.

    It takes the largest of three variances. The pooled one alone admits noise where the spread
    varies, which each side's own (Welch's) catches. Both admit a lucky run of a rare outcome,
    so the third is Bernstein's: a third of the way from the pooled one to each side's own about
    the common mean.
    """
    xp = namespace(kept)
    a, b = weight(kept), weight(cut)
    aa, bb = _squared_weight(kept), _squared_weight(cut)
    size = xp.maximum(a + b, _TINY)
    centre, share, other = (kept[1] + cut[1]) / size, a / size, b / size
    of_kept, of_cut = other * other, share * share
    about_centre = scatter(kept, centre), scatter(cut, centre)
    least = _LEAST_RELATIVE_VARIANCE * centre * centre + _LEAST_VARIANCE
    pooled = xp.maximum((about_centre[0] + about_centre[1]) / xp.maximum(aa + bb, _TINY), least)
    pooled *= of_kept * aa + of_cut * bb
    welch = of_kept * scatter(kept, mean(kept)) + of_cut * scatter(cut, mean(cut))
    bernstein = (2 * pooled + of_kept * about_centre[0] + of_cut * about_centre[1]) / 3
    variance = xp.maximum(xp.maximum(pooled, welch), bernstein)
    z = (other * kept[1] - share * cut[1]) / xp.sqrt(xp.maximum(variance, _TINY))
    agrees = z * (other * kept[3] - share * cut[3]) > 0
    return xp.where((a > 0) & (b > 0) & agrees, z, 0)


def gain(inside: Moments, bar: Bar) -> Any:
    """The sum of squares that a set explains of centred residuals; -inf if it is low or small."""
    xp, size = namespace(inside[0]), weight(inside)
    variance = size * (1 - size / bar.total)
    counts = (inside[0] >= bar.min_support) & (inside[1] > 0) & (variance > 0)
    return xp.where(counts, inside[1] ** 2 / xp.where(counts, variance, 1), -xp.inf)


def cut_merit(kept: Moments, cut: Moments, bar: Bar) -> Any:
    """The discounted gain of what one bound keeps; -inf unless it separates that from the rest."""
    xp = namespace(kept)
    return xp.where(separation(kept, cut) >= bar.z, DISCOUNT * gain(kept, bar), -xp.inf)


def interval_merit(below: Moments, inside: Moments, above: Moments, bar: Bar) -> Any:
    """The same for two bounds, each against the rows that it cuts off."""
    xp = namespace(inside)
    merit = DISCOUNT ** (INTERVAL_LENGTH - 1) * cut_merit(inside, below, bar)
    return xp.where(separation(inside, above) >= bar.z, merit, -xp.inf)
