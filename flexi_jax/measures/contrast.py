"""How much a row set explains of some residuals, and whether its bounds stand out from chance.

A bound splits its parent's rows into those that it keeps and those that it cuts off:

    residuals   kept:  3  1  2      cut: -1 -3 -2

The kept rows explain a sum of squares of 6² / (3 (1 - 3/6)) = 24, which is their `gain`. Their mean
is 4 above that of the cut rows, and `separation` gives that difference in standard errors.

The functions take NumPy or JAX arrays, so that the device and the host judge alike.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.measures.base import namespace

# What remains of a rule's merit for each condition. Among very many rows anything is significant,
# and a condition that trims a sliver is not worth reading.
DISCOUNT = 0.92
# In conditions. Of two rules for the same rows, the one that says what they are is the plainer.
INTERVAL_LENGTH, NEGATION_LENGTH = 1.5, 0.01
_TINY = 1e-30
# Of the mean square, and of the target's variance. Below these, a variance is rounding noise.
_LEAST_RELATIVE_VARIANCE, _LEAST_VARIANCE = 1e-5, 1e-12
# Residuals are float32, so a smaller difference of their means may be rounding alone.
_LEAST_DIFFERENCE = 1e-5

# The fields of `Moments` along the first axis. Equal weights need only the first four.
Sums = Annotated[Any, "4|7 ..."]


class Moments(NamedTuple):
    """Sums over observations with weights w, residuals r and target y."""

    observations: Any  # Σ 1
    residual: Any  # Σ w r
    squares: Any  # Σ w² r²
    target: Any  # Σ w y
    weight: Any  # Σ w
    squared_weight: Any  # Σ w²
    cross: Any  # Σ w² r

    @classmethod
    def of(cls, sums: Sums) -> "Moments":
        n, residual, squares, target, *of_weights = sums
        return cls(n, residual, squares, target, *(of_weights or (n, n, residual)))

    @property
    def mean(self) -> Any:
        return self.residual / namespace(self.weight).maximum(self.weight, _TINY)

    def scatter(self, centre: Any) -> Any:
        """Σ w² (r - centre)²."""
        return self.squares - centre * (2 * self.cross - centre * self.squared_weight)

    def shifted(self, step: Any) -> "Moments":
        """The moments of r + step."""
        return self._replace(
            residual=self.residual + step * self.weight,
            squares=self.scatter(-step),
            cross=self.cross + step * self.squared_weight,
        )


class Response(NamedTuple):
    """One output's rows, as the search takes them. All are in one unit, of a size near 1."""

    values: Annotated[np.ndarray, "m"]
    unclipped: Annotated[np.ndarray, "m"] | None = None  # no bound may point against these
    variances: Annotated[np.ndarray, "m"] | None = None  # among the trials of each row


class Residuals(NamedTuple):
    """High in the asked direction."""

    left: Annotated[Any, "m"]  # r: what the findings leave unexplained, centred
    target: Annotated[Any, "m"]  # y
    variances: Annotated[Any, "m"] | None = None


class Weighting(NamedTuple):
    """A row stands for `trials` observations, and each of those has the row's weight."""

    trials: Annotated[np.ndarray, "m"]
    weights: Annotated[np.ndarray, "m"]

    @property
    def totals(self) -> Annotated[np.ndarray, "m"]:
        return self.trials * self.weights


class Criteria(NamedTuple):
    """What a rule must meet."""

    z: Any  # for each of its bounds
    min_support: Any
    total: Any  # the weight of all rows
    # If rows come in groups: by what share that raises the variance of a split of all rows on the
    # column at hand. It is the design effect less 1.
    excess_variance: Any = 0.0

    def design_effect(self, parent_weight: Any) -> Any:
        """Fewer rows leave fewer in each group, so the excess shrinks with the parent."""
        return 1 + self.excess_variance * parent_weight / self.total

    def critical_z(self, parent_weight: Any) -> Any:
        return self.z * self.design_effect(parent_weight) ** 0.5


def set_length(n_values: Any, negated: Any = False) -> Any:
    """In conditions: one more for each doubling."""
    return 1 + np.log2(n_values) + NEGATION_LENGTH * negated


def count_moments(weighted: bool) -> int:
    """Of the arrays that `row_moments` gives."""
    return len(Moments._fields) if weighted else 3


def without_row_counts(counted: Annotated[Any, "1+k ..."]) -> Sums:
    """From the number of rows and the sums of `row_moments`. A weighting counts for itself."""
    return counted[-len(Moments._fields) :]


def row_moments(residuals: Residuals, weighting: Weighting | None) -> list[Annotated[Any, "m"]]:
    """What each row adds to the sums. Without a weighting, its count of 1 is left out."""
    r, y, variances = residuals
    squares = r * r if variances is None else r * r + variances
    if weighting is None:
        return [r, squares, y]
    n, w = weighting
    weight = n * w
    squared_weight = weight * w
    return list(
        Moments(
            observations=n,
            residual=weight * r,
            squares=squared_weight * squares,
            target=weight * y,
            weight=weight,
            squared_weight=squared_weight,
            cross=squared_weight * r,
        )
    )


def separation(kept_sums: Sums, cut_sums: Sums) -> Any:
    """The z by which the kept rows' mean exceeds that of the cut rows; 0 if either has no weight.

    It is 0, too, if the target itself differs the other way. Such a bound would only undo another
    finding, and would tell a reader the opposite of what the data shows.

    It takes the largest of three variances. The pooled one alone admits noise where the spread
    varies, which each side's own (Welch's) catches. Both admit a lucky run of a rare outcome,
    so the third is Bernstein's: a third of the way from the pooled one to each side's own about
    the common mean.

    Among n rows of equal weight, z² cannot exceed n. The same is asked of Kish's effective number,
    since a heavy row pulls the mean to itself and so hides its own variance.
    """
    kept, cut = Moments.of(kept_sums), Moments.of(cut_sums)
    xp = namespace(kept.weight)
    size = xp.maximum(kept.weight + cut.weight, _TINY)
    squared_weight = xp.maximum(kept.squared_weight + cut.squared_weight, _TINY)
    centre, share, other = (
        (kept.residual + cut.residual) / size,
        kept.weight / size,
        cut.weight / size,
    )

    def of_contrast(of_kept: Any, of_cut: Any) -> Any:
        return other * other * of_kept + share * share * of_cut

    about_centre = kept.scatter(centre), cut.scatter(centre)
    least = _LEAST_RELATIVE_VARIANCE * centre * centre + _LEAST_VARIANCE
    spread = xp.maximum((about_centre[0] + about_centre[1]) / squared_weight, least)
    pooled = spread * of_contrast(kept.squared_weight, cut.squared_weight)
    welch = of_contrast(kept.scatter(kept.mean), cut.scatter(cut.mean))
    bernstein = (2 * pooled + of_contrast(*about_centre)) / 3
    variance = xp.maximum(xp.maximum(pooled, welch), bernstein)
    contrast = other * kept.residual - share * cut.residual
    z = contrast / xp.sqrt(xp.maximum(variance, _TINY))
    most = size / xp.sqrt(squared_weight)
    agrees = z * (other * kept.target - share * cut.target) > 0
    differs = xp.abs(contrast) > _LEAST_DIFFERENCE * share * cut.weight
    holds = (kept.weight > 0) & (cut.weight > 0) & agrees & differs
    return xp.where(holds, xp.maximum(xp.minimum(z, most), -most), 0)


def gain(sums: Sums, criteria: Criteria) -> Any:
    """The sum of squares that a set explains of centred residuals; -inf if it is low or small."""
    inside = Moments.of(sums)
    xp, variance = namespace(inside.weight), inside.weight * (1 - inside.weight / criteria.total)
    counts = (inside.observations >= criteria.min_support) & (inside.residual > 0) & (variance > 0)
    return xp.where(counts, inside.residual**2 / xp.where(counts, variance, 1), -xp.inf)


def is_supported(kept: Sums, cut: Sums, criteria: Criteria) -> Any:
    parent_weight = Moments.of(kept).weight + Moments.of(cut).weight
    return separation(kept, cut) >= criteria.critical_z(parent_weight)


def cut_merit(kept: Sums, cut: Sums, criteria: Criteria) -> Any:
    """The discounted gain of what one bound keeps; -inf unless it separates that from the rest."""
    xp = namespace(kept)
    return xp.where(is_supported(kept, cut, criteria), DISCOUNT * gain(kept, criteria), -xp.inf)


def interval_merit(below: Sums, inside: Sums, above: Sums, criteria: Criteria) -> Any:
    """The same for two bounds, each against the rows that it cuts off."""
    xp = namespace(inside)
    merit = DISCOUNT ** (INTERVAL_LENGTH - 1) * cut_merit(inside, below, criteria)
    return xp.where(is_supported(inside, above, criteria), merit, -xp.inf)
