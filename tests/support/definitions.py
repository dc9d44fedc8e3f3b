"""The definitions in plain float64 NumPy, sharing no code with the library."""

import itertools

import numpy as np


def entropy(share):
    return -sum(p * np.log2(p) for p in (share, 1 - share) if p > 0)


def wracc(mask, y):
    return mask.mean() * (y[mask].mean() - y.mean())


def zscore(mask, y):
    return np.sqrt(mask.sum()) * (y[mask].mean() - y.mean()) / y.std()


def _shares(mask, y):
    codes = np.unique(y, axis=0, return_inverse=True)[1].ravel()
    overall = np.bincount(codes)
    return np.bincount(codes[mask], minlength=len(overall)) / mask.sum(), overall / len(codes)


def kl(mask, y):
    inside, overall = _shares(mask, y)
    seen = inside > 0
    return mask.mean() * np.sum(inside[seen] * np.log2(inside[seen] / overall[seen]))


def hd(mask, y):
    inside, overall = _shares(mask, y)
    return entropy(mask.mean()) * np.sum((np.sqrt(inside) - np.sqrt(overall)) ** 2)


def qr(mask, y, weight="support", scale="unit", levels=None):
    """The paper's Theorem 1. `levels` gives the number of levels of each ordinal target."""
    y = np.asarray(y, float).reshape(len(y), -1)
    kernel = np.ones((len(y), len(y)))
    for column, count in zip(y.T, levels or [0] * y.shape[1], strict=True):
        if np.ptp(column) > 0:
            top, span = (count, count) if count else (column.max(), np.ptp(column))
            kernel *= (top - np.maximum.outer(column, column)) / (span if scale == "unit" else 1)
    distance = kernel[np.ix_(mask, mask)].mean() - 2 * kernel[mask].mean() + kernel.mean()
    return (mask.mean() if weight == "support" else entropy(mask.mean())) * distance


def integrated_cdf_distance(mask, y, levels):
    """The integral of the squared difference of the CDFs, cell by cell of the data's grid."""
    axes = []
    for column, count in zip(y.T, levels, strict=True):
        grid = np.arange(count + 1) if count else np.unique(column)
        axes.append(list(zip(grid[:-1], np.diff(grid), strict=True)))
    total = 0.0
    for cell in itertools.product(*axes):
        corner, widths = zip(*cell, strict=True)
        below = (y <= corner).all(1)
        total += (below[mask].mean() - below.mean()) ** 2 * np.prod(widths)
    return total


def partitions(b):
    """Every partition of b initial bins, as its bounds from 0 to b."""
    for n_cuts in range(b):
        for cuts in itertools.combinations(range(1, b), n_cuts):
            yield (0, *cuts, b)


def partition_value(scores, bounds, objective):
    total = sum(scores[i, j] for i, j in itertools.pairwise(bounds))
    return total / (len(bounds) - 1) if objective == "mean" else total


def initial_cuts(x, b):
    """Distinct equal-frequency cuts, none of them at the largest value."""
    values = np.sort(x[~np.isnan(x)])
    distinct = np.unique(values)
    if len(distinct) <= b:
        return distinct[:-1]
    cuts = [values[-(-t * len(values) // b) - 1] for t in range(1, b)]
    return np.unique(np.minimum(cuts, distinct[-2]))


def bin_masks(x, cuts):
    codes = np.searchsorted(cuts, x)
    return [(codes == k) & ~np.isnan(x) for k in range(len(cuts) + 1)]


def best_binning(x, score, b, objective="mean", min_bins=2):
    """The best value and cuts, by enumeration. `score` rates a mask."""
    cuts = initial_cuts(x, b)
    bins, n = bin_masks(x, cuts), len(cuts) + 1
    scores = np.zeros((n + 1, n + 1))
    for i, j in itertools.combinations(range(n + 1), 2):
        scores[i, j] = abs(score(np.any(bins[i:j], axis=0)))
    allowed = [bounds for bounds in partitions(n) if len(bounds) > min(min_bins, n)]
    best = max(allowed, key=lambda bounds: partition_value(scores, bounds, objective))
    return partition_value(scores, best, objective), cuts[np.array(best[1:-1], int) - 1]


def jaccard(a, b):
    return (a & b).sum() / (a | b).sum()
