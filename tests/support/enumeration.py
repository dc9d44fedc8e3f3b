"""Constrained binning by full enumeration, in plain NumPy."""

import itertools
from fractions import Fraction

import numpy as np

from tests.support.definitions import partitions

TRENDS = [None, "ascending", "descending", "peak", "valley", "either", "auto"]


def has_shape(means, shape):
    signs = "".join("+" if b > a else "-" for a, b in itertools.pairwise(means) if a != b)
    forbidden = {"ascending": "-", "descending": "+", "peak": "-+", "valley": "+-"}
    return shape is None or forbidden[shape] not in signs


def woe(mask, y, weights=None):
    weights = np.ones(len(y)) if weights is None else weights
    inside = np.array([weights[mask & (y == c)].sum() for c in (0, 1)], float)
    overall = np.array([weights[y == c].sum() for c in (0, 1)], float)
    if not inside.any():
        return 0.0
    expected = inside[::-1] * overall / overall[::-1]
    negatives, positives = np.where(inside > 0, inside, np.minimum(0.5, expected)) / overall
    return np.log(negatives / positives)


def iv(mask, y, weights=None):
    weights = np.ones(len(y)) if weights is None else weights
    negatives, positives = (weights[mask & (y == c)].sum() / weights[y == c].sum() for c in (0, 1))
    return (negatives - positives) * woe(mask, y, weights)


def allowed_partitions(
    sizes, sums, total, shape, min_bins=1, max_bins=None, min_bin_size=0, min_class_count=0
):
    """`sizes` and `sums` are whole numbers, so that equal means are equal."""
    least = min_bin_size if min_bin_size >= 1 else Fraction(str(min_bin_size)) * int(total)
    for bounds in partitions(len(sizes)):
        size, sum_ = (np.add.reduceat(np.asarray(x, int), bounds[:-1]) for x in (sizes, sums))
        if not min_bins <= len(size) <= (max_bins or len(size)) or int(size.min()) < least:
            continue
        if min_class_count and np.minimum(sum_, size - sum_).min() < min_class_count:
            continue
        if shape is None or (size.all() and has_shape(sum_ / size, shape)):
            yield bounds


def best_partitions(value_of, sizes, sums, total, monotonic=None, **limits):
    """The best value, and all the partitions that have the chosen shapes."""

    def best(*shapes):
        found = {x for s in shapes for x in allowed_partitions(sizes, sums, total, s, **limits)}
        return max(map(value_of, found), default=-np.inf), found

    if monotonic not in ("either", "auto"):
        return best(monotonic)
    straight = best("ascending", "descending")
    if monotonic == "either":
        return straight
    turned = best("peak", "valley")
    clearly = straight[0] == -np.inf or turned[0] > straight[0] + 0.1 * abs(straight[0])
    return turned if clearly else straight
