"""EF, EW, SD and ROC on histograms, against plain versions that work on the rows."""

import itertools
import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from flexi_jax.binning import BestInterval, EntropySplits, EqualFrequency, EqualWidth
from flexi_jax.binning.base import Profile, Ratings
from flexi_jax.measures import KL, QR, Correlation, WRAcc, ZScore
from tests.support import definitions

N_CODES, N_CLASSES, N_LANES, N_ROWS = 40, 3, 6, 900
VALUES = np.arange(N_CODES) ** 2


def draw(seed):
    """Codes, classes that change along them, and parents from all rows to one row and none."""
    rng = np.random.default_rng(seed)
    x = rng.integers(N_CODES - seed % 3, size=N_ROWS)
    y = np.where(rng.random(N_ROWS) < 0.7, rng.integers(N_CLASSES, size=10)[x // 4], x % 2)
    chance = rng.random(N_ROWS)
    parents = [chance < 2, chance < 0.2, (x > 7) & (x < 30), x % 3 == 1, x == 5, chance < 0]
    return x, y, parents


def below_edges(x, weights, parents):
    sums = [np.bincount(x[rows], weights[rows], N_CODES) for rows in parents]
    return np.pad(np.cumsum(sums, axis=1).T, [(1, 0), (0, 0)])


def profile_of(x, y, parents, repeats=1):
    classes = np.stack([below_edges(x, y == c, parents) for c in range(N_CLASSES)], 1) * repeats
    size = classes.sum(1)
    occupied = np.pad(np.cumsum(np.diff(size, axis=0) > 0, axis=0), [(1, 0), (0, 0)])
    positions = np.stack([VALUES / VALUES[-1]] * 2, 1).astype(np.float32)
    return Profile(*(a.astype(np.int32) for a in (size, classes, occupied)), positions)


@partial(jax.jit, static_argnums=0)
def edges_of(binning, profile):
    return binning.edges(profile)


def assert_same_bins(binning, seed, reference):
    """`reference(values, classes)` gives cuts. Bins are equal if they hold the same rows."""
    x, y, parents = draw(seed)
    edges = np.asarray(edges_of(binning, profile_of(x, y, parents)))
    assert (np.diff(edges, axis=0) >= 0).all()
    assert (edges[0] == 0).all() and (edges[-1] == N_CODES).all()
    for lane, rows in enumerate(parents[:-1]):
        found = np.searchsorted(edges[:, lane], x[rows], side="right")
        expected = np.searchsorted(reference(VALUES[x[rows]], y[rows]), VALUES[x[rows]])
        ranks = (np.unique(bins, return_inverse=True)[1] for bins in (found, expected))
        np.testing.assert_array_equal(*ranks)


def fayyad_irani(x, y):
    def entropy(labels):
        shares = np.unique(labels, return_counts=True)[1] / len(labels)
        return -(shares * np.log2(shares)).sum()

    def remaining(cut):
        return sum(len(side) * entropy(side) for side in (y[x <= cut], y[x > cut]))

    distinct = np.unique(x)
    if len(distinct) < 2:
        return []
    cut = min((distinct[1:] + distinct[:-1]) / 2, key=lambda cut: round(remaining(cut), 9))
    left, right = x <= cut, x > cut
    cost = math.log2(len(x) - 1) + math.log2(3 ** len(set(y)) - 2) - len(set(y)) * entropy(y)
    cost += sum(len(set(y[side])) * entropy(y[side]) for side in (left, right))
    if len(x) * entropy(y) - remaining(cut) <= cost:
        return []
    return [*fayyad_irani(x[left], y[left]), cut, *fayyad_irani(x[right], y[right])]


@pytest.mark.parametrize("seed", range(5))
def test_ef_cuts_each_parent_at_its_quantiles(seed):
    assert_same_bins(EqualFrequency(6), seed, lambda x, _: definitions.initial_cuts(x, 6))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("b", [9, 13])  # both put cuts right on values
def test_ew_divides_the_range_of_each_parent(seed, b):
    assert_same_bins(EqualWidth(b), seed, lambda x, _: x.min() + np.ptp(x) * np.arange(1, b) / b)


@pytest.mark.parametrize("seed", range(15))
def test_sd_equals_the_recursion_on_rows(seed):
    assert_same_bins(EntropySplits(), seed, fayyad_irani)


def test_sd_cuts_between_all_codes_if_that_pays():
    x = np.arange(N_CODES)
    edges = edges_of(EntropySplits(), profile_of(x, x % 2, [x >= 0] * N_LANES, repeats=1000))
    assert edges[:, 0].tolist() == list(range(N_CODES + 1))


def test_sd_finds_no_cut_in_the_rounding_of_a_billion_rows():
    x, y = np.repeat(np.arange(N_CODES), 7), np.tile([0, 0, 0, 0, 1, 1, 2], N_CODES)
    edges = edges_of(EntropySplits(), profile_of(x, y, [x >= 0] * N_LANES, repeats=3_777_777))
    assert np.unique(edges).tolist() == [0, N_CODES]


@jax.jit
def best_by_zscore(size, sums, min_support):
    def rate(start, end):
        rows = size[end] - size[start]
        z = (sums[end] - sums[start]) / jnp.sqrt(rows)
        merit = jnp.where(rows > 0, jnp.where(rows >= min_support, abs(z), 0), -jnp.inf)
        return Ratings(jnp.where(rows >= min_support, z, -jnp.inf), merit)

    return BestInterval().propose(rate, N_CODES)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("min_support", [1, 150])
def test_roc_equals_brute_force(seed, min_support):
    x, y, parents = draw(seed)
    y = y + 3.0 * parents[2]  # so that the whole of this parent, which refines nothing, is best
    size, sums = (below_edges(x, w, parents) for w in (np.ones(N_ROWS), (y - y.mean()) / y.std()))
    start, end, quality = np.array(best_by_zscore(size, sums, min_support))[:, 0]
    for lane, rows in enumerate(parents):
        masks = [
            rows & (x >= i) & (x < j) for i, j in itertools.combinations(range(N_CODES + 1), 2)
        ]
        allowed = [mask for mask in masks if min_support <= mask.sum() < rows.sum()]
        best = max((definitions.zscore(mask, y) for mask in allowed), default=-np.inf)
        assert quality[lane] == pytest.approx(best, rel=1e-4)
        if allowed:
            found = rows & (x >= start[lane]) & (x < end[lane])
            assert definitions.zscore(found, y) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("binning", "measure", "n_targets", "reason"),
    [
        (EntropySplits(), ZScore(), 1, "one nominal target, but zscore takes numbers"),
        (EntropySplits(), KL(6), 2, "one nominal target, but there are 2"),
        (BestInterval(), KL(3), 1, "more than two classes"),
        (BestInterval(), QR(), 1, "whole distributions"),
        (BestInterval(), Correlation(), 2, "there are 2"),
    ],
)
def test_an_unfit_target_is_refused_with_the_reason(binning, measure, n_targets, reason):
    binning.check(WRAcc(), 1)
    binning.check(KL(2), 1)
    with pytest.raises(ValueError, match=reason):
        binning.check(measure, n_targets)
