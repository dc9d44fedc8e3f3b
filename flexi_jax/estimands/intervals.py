"""The distributions behind two-sided confidence intervals."""

import math

import scipy

Ends = tuple[float, float]


def normal_quantile(confidence: float) -> float:
    """The z within which a share `confidence` of the normal distribution lies."""
    return -float(scipy.special.ndtri((1 - confidence) / 2))


def t_quantile(confidence: float, freedom: float) -> float:
    """The same for Student's distribution; NaN below one degree of freedom."""
    t = -float(scipy.special.stdtrit(freedom, (1 - confidence) / 2))
    return t if freedom > 1 - 1e-9 else math.nan


def normal_equivalent(t: float, freedom: float) -> float:
    """The normal score whose tail is as small as that of this t."""
    return math.copysign(float(scipy.special.ndtri(scipy.special.stdtr(freedom, -abs(t)))), t)


def wilson(share: float, size: float, confidence: float) -> Ends:
    """Wilson's score interval, for a share among `size` independent observations."""
    share, prior = min(max(share, 0.0), 1.0), normal_quantile(confidence) ** 2
    centre = (size * share + prior / 2) / (size + prior)
    margin = math.sqrt(prior * (size * share * (1 - share) + prior / 4)) / (size + prior)
    return min(max(centre - margin, 0.0), share), max(min(centre + margin, 1.0), share)
