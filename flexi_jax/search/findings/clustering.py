"""Evidence from rows that come in groups, of which only the groups are independent.

A bound's contrast is a sum over rows of (kept - share kept) x residual. Its part in each group, U,
is one observation of it:

    U = 2, 3, 1, 2    z = ΣU / √ΣU² = 8 / √18 = 1.9
    U = 8, 0, 0, 0    z = 1, though the sum is the same

That z is Student's t of the U in another form, which is sound for few groups of any variances.
"""

import math
from typing import Annotated

import numpy as np
import scipy

from flexi_jax.measures.contrast import Moments, Sums

_TINY = 1e-300
# z² cannot exceed the effective number of groups, which a few large ones would make small. So their
# weights are shrunk to below this share of the total. That is the most powerful choice for an
# effect whose z among independent rows is √40, or a little beyond what a finding needs.
_LARGEST_SHARE = 1 / 40


def group_separation(kept: Annotated[Sums, "k groups"], cut: Annotated[Sums, "k groups"]) -> float:
    """The normal z with the same chance as the excess of the kept rows' mean over the cut rows'.

    The variance is the larger of ΣU² and the pooled one of a model with random group effects. As
    among rows, the first catches an uneven spread and the second a lucky run of a rare outcome.
    """
    present = Moments.of(kept + cut).weight > 0
    kept, cut = kept[:, present], cut[:, present]
    sizes = Moments.of(kept + cut).weight
    inside, outside, both = (_shrunk(Moments.of(x), sizes) for x in (kept, cut, kept + cut))
    n_groups, size = len(sizes), both.weight.sum()
    if n_groups < 3 or not (inside.weight.any() and outside.weight.any()):
        return 0.0
    share, centre = inside.weight.sum() / size, both.residual.sum() / size
    inside, outside, both = (x.shifted(-centre) for x in (inside, outside, both))
    parts = (1 - share) * inside.residual - share * outside.residual

    imbalances = (1 - share) * inside.weight - share * outside.weight
    of_rows = ((1 - share) ** 2 * inside.squared_weight + share**2 * outside.squared_weight).sum()
    spread, correlation = both.squares.sum() / both.squared_weight.sum(), _intraclass(both)
    pooled = spread * (of_rows + correlation * (np.vecdot(imbalances, imbalances) - of_rows))
    z = parts.sum() / math.sqrt(max(np.vecdot(parts, parts), pooled, _TINY))
    z = min(z, size / math.sqrt(np.vecdot(both.weight, both.weight)))  # as in `separation`
    t = z * math.sqrt((n_groups - 2) / max(n_groups - z * z, 1e-12))
    return float(-scipy.special.ndtri(scipy.special.stdtr(n_groups - 2, -t)))


def intraclass(sums: Annotated[Sums, "k groups"]) -> float:
    """The correlation of the residuals between two observations of one group, from 0 to 1."""
    groups = _shrunk(Moments.of(sums), Moments.of(sums).weight)
    return _intraclass(groups.shifted(-groups.residual.sum() / groups.weight.sum()))


def _intraclass(groups: Moments) -> float:
    """Of centred residuals."""
    squares, squared_weight = groups.squares.sum(), groups.squared_weight.sum()
    pairs = np.vecdot(groups.weight, groups.weight) - squared_weight
    if pairs <= 1e-9 * squared_weight or squares <= 0:
        return 0.0
    covariance = (np.vecdot(groups.residual, groups.residual) - squares) / pairs
    return float(np.clip(covariance * squared_weight / squares, 0, 1))


def _shrunk(x: Moments, sizes: Annotated[np.ndarray, "groups"]) -> Moments:
    """With less weight on the rows of groups whose sizes are large."""
    scale = 1 / (1 + sizes / (_LARGEST_SHARE * sizes.sum()))
    squared = scale * scale
    return x._replace(
        residual=x.residual * scale,
        squares=x.squares * squared,
        weight=x.weight * scale,
        squared_weight=x.squared_weight * squared,
        cross=x.cross * squared,
    )
