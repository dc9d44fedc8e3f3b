"""UD and IPD, against enumeration of their objectives."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

from flexi_jax.binning import InteractionPreserving, MDLHistogram
from flexi_jax.binning.interaction_distance import neighbour_distances
from tests.support import definitions

BOTH = [MDLHistogram(), InteractionPreserving()]


@cache
def complexity(n, k):
    if k == 1:
        return 1.0
    if k == 2:
        return sum(math.comb(n, h) * (h / n) ** h * (1 - h / n) ** (n - h) for h in range(n + 1))
    return complexity(n, k - 1) + n * complexity(n, k - 2) / (k - 2)


def histogram_length(x, edges, n_candidates):
    """For whole numbers, so that the precision is 1."""
    counts, n, k = np.histogram(x, edges)[0], len(x), len(edges) - 1
    data = -sum(h * math.log(h / (n * w)) for h, w in zip(counts, np.diff(edges), strict=True) if h)
    return data + math.log(complexity(n, k)) + math.log(math.comb(n_candidates, k - 1))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("max_bins", [3, 64])
def test_ud_equals_enumeration(seed, max_bins):
    rng = np.random.default_rng(seed)
    values = np.r_[0, 1, rng.choice(np.arange(2, 14), 4, replace=False)]
    x = np.repeat(values, rng.integers(1, 60, 6)).astype(float)
    edges = np.union1d(values - 0.5, values + 0.5)
    options = [edges[list(p)] for p in definitions.partitions(len(edges) - 1)]
    options = [option for option in options if len(option) <= max_bins + 1]
    best = min(options, key=lambda option: histogram_length(x, option, len(edges) - 2))
    expected = np.unique([x[x < edge].max() for edge in best[1:-1]])

    plain, in_tenths = MDLHistogram(max_bins).cuts([x, x / 10 + 7])
    np.testing.assert_array_equal(plain, expected)
    np.testing.assert_array_equal(in_tenths, expected / 10 + 7)


def test_ud_finds_the_steps_of_a_continuous_density():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(0, 10, 5000), rng.uniform(4, 5, 5000)]
    # The grid's cell that straddles a step may get a bin of its own.
    assert set(MDLHistogram().cuts([x])[0].round(1)) == {4, 5}


def cdf_distance(p, q):
    """By integration over the unit cube, cell by cell."""
    axes = [np.unique(np.r_[column, 1]) for column in np.r_[p, q].T]
    corners = np.stack(np.meshgrid(*(axis[:-1] for axis in axes), indexing="ij"), -1)
    volumes = np.prod(np.meshgrid(*map(np.diff, axes), indexing="ij"), axis=0)
    first, second = ((rows <= corners[..., None, :]).all(-1).mean(-1) for rows in (p, q))
    return ((first - second) ** 2 * volumes).sum()


@cache
def universal(z):
    bits = math.log2(2.865064)
    while z > 1:
        z = math.log2(z)
        bits += z
    return bits


def ipd_length(bounds, jumps):
    total, k = bounds[-1], len(bounds) - 1
    bits = universal(k - 1) + math.log2(math.comb(total - 1, k - 1))
    for i, j in itertools.pairwise(bounds):
        t, hidden = j - i, sum(jumps[i : j - 1])
        bits += universal(t) + (t + 1) * math.log2(total / t) + t * math.log2(t)
        bits += universal(hidden) + hidden * math.log2(t - 1) if hidden else 0
    return bits


def interacting(seed, m):
    rng = np.random.default_rng(seed)
    x = rng.random(m)
    return np.c_[x, np.sin(6 * x) + rng.normal(0, 0.2, m), (x > 0.5) + rng.normal(0, 0.3, m)]


@pytest.mark.parametrize("seed", range(6))
def test_ipd_equals_enumeration(seed):
    table = interacting(seed, 130 + 4 * seed)
    scaled = (table - table.min(0)) / np.ptp(table, axis=0)
    n_micro = math.ceil(math.sqrt(len(table)))
    size = len(table) // n_micro
    for index, cuts in enumerate(InteractionPreserving().cuts(list(table.T))):
        order = np.argsort(table[:, index])
        micro_bins = np.split(np.delete(scaled[order], index, 1), size * np.arange(1, n_micro))
        distances = [cdf_distance(p, q) for p, q in itertools.pairwise(micro_bins)]
        jumps = [d > sorted(distances)[(n_micro - 1) // 3 - 1] for d in distances]
        shortest = min(ipd_length(bounds, jumps) for bounds in definitions.partitions(n_micro))

        inner, remainders = np.divmod(np.searchsorted(table[order, index], cuts, "right"), size)
        assert not remainders.any()
        assert ipd_length((0, *inner, n_micro), jumps) == pytest.approx(shortest)


def test_ipd_distances_equal_integration_of_the_cdfs():
    rows = np.random.default_rng(0).random((70, 2))
    rows[0] = 0  # the largest kernel value is 1, so that nothing is rescaled
    expected = [cdf_distance(p, q) for p, q in itertools.pairwise(np.split(rows, [11, 22, 33]))]
    found = neighbour_distances((1 - rows).astype(np.float32), np.array([11, 11, 11, 37]))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_ipd_distances_do_not_underflow_with_many_columns():
    u = np.random.default_rng(0).random((32, 150), np.float32)
    assert (neighbour_distances(u, np.full(4, 8)) > 0).all()


def test_ipd_on_thinned_micro_bins_still_cuts_where_the_others_change():
    x = np.arange(1600.0)
    steps = np.minimum(x, 800) // 40  # a jump at each micro bin of the lower half, then none
    cuts = InteractionPreserving(rows_per_bin=16).cuts([x, steps, steps**2])[0]
    assert len(cuts) and cuts.max() < 840


@pytest.mark.parametrize("binning", [*BOTH, InteractionPreserving(rows_per_bin=16)], ids=repr)
def test_cuts_do_not_depend_on_the_order_of_rows_or_columns(binning):
    table = interacting(0, 1000).round(1)
    table[::7, 1] = np.nan
    cuts = binning.cuts(list(table.T))
    shuffled = np.random.default_rng(1).permutation(table)
    assert sum(map(len, cuts)) > 0
    for found, expected in zip(binning.cuts(list(shuffled.T[::-1]))[::-1], cuts, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("binning", BOTH, ids=repr)
def test_awkward_columns_give_ascending_cuts_inside_their_range(binning):
    x = interacting(0, 150)[:, 0]
    infinite = np.where(x > 0.9, np.inf, np.where(x < 0.1, -np.inf, x))
    varying = [infinite, (2 * x**4 - 1) * 1.7e308, np.where(x > 0.97, x, np.nan)]
    columns = [np.full(150, np.nan), np.ones(150), *varying]
    before = np.array(columns)
    empty, constant, *others = binning.cuts(columns)
    assert len(empty) == len(constant) == 0
    for column, cuts in zip(varying, others, strict=True):
        assert (cuts[1:] > cuts[:-1]).all() and np.isin(cuts, column).all()
        assert (cuts < np.nanmax(column)).all()
    np.testing.assert_array_equal(columns, before)
    assert binning.cuts([]) == []


def test_ipd_refuses_a_lone_column():
    with pytest.raises(ValueError, match="only one varies; use 'ud'"):
        InteractionPreserving().cuts([np.arange(50.0), np.ones(50)])


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        (MDLHistogram, "max_bins", 256),
        (MDLHistogram, "max_candidates", 0),
        (InteractionPreserving, "max_bins", 1),
        (InteractionPreserving, "rows_per_bin", 0),
    ],
)
def test_a_bad_option_is_named(method, option, value):
    with pytest.raises(ValueError, match=option):
        method(**{option: value})
