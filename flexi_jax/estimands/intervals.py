"""The distributions behind two-sided confidence intervals. SciPy loads only when one is needed."""

import math
from statistics import NormalDist

Ends = tuple[float, float]


def normal_quantile(confidence: float) -> float:
    """The z within which a share `confidence` of the normal distribution lies."""
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def t_quantile(confidence: float, freedom: float) -> float:
    """The same for Student's distribution; NaN below one degree of freedom."""
    from scipy.special import stdtrit

    return -float(stdtrit(freedom, (1 - confidence) / 2)) if freedom > 1 - 1e-9 else math.nan


def normal_equivalent(t: float, freedom: float) -> float:
    """The normal score whose tail is as small as that of this t."""
    from scipy.special import ndtri, stdtr

    return math.copysign(float(ndtri(stdtr(freedom, -abs(t)))), t)


def wilson(share: float, size: float, confidence: float) -> Ends:
    """Wilson's score interval, for a share among `size` independent observations."""
    share, prior = min(max(share, 0.0), 1.0), normal_quantile(confidence) ** 2
    centre = (size * share + prior / 2) / (size + prior)
    margin = math.sqrt(prior * (size * share * (1 - share) + prior / 4)) / (size + prior)
    return min(max(centre - margin, 0.0), share), max(min(centre + margin, 1.0), share)
