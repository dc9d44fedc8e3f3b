"""Optimistic estimates against every subset of a few rows."""

from dataclasses import dataclass
from itertools import product

import jax
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.measures.base import has_own_estimate

N_ROWS, N_FRINGE, N_CASES = 24, 8, 60
SUBSETS = np.array(list(product([0.0, 1.0], repeat=N_FRINGE)))
TIGHT = [fx.WRAcc(), fx.RateShift(0.5), fx.MeanShift(1.0), *map(fx.ChiSquare, (2, 4)), fx.KL(3)]
OTHERS = [fx.RateShift(0.0), fx.ZScore(), fx.ChiSquare(6), fx.KL(6)]
OTHERS += map(fx.MeanShift, (0.0, 0.3, 0.8))


def as_sums(sets, weights, statistics):
    """`sets` is [cases, subsets, rows]."""
    size = np.einsum("csr,cr->cs", sets, weights)
    sums = np.einsum("csr,cr,kcr->kcs", sets, weights, statistics)
    return fx.Sums(size.astype(np.float32), sums.astype(np.float32))


def best_and_estimate(measure, sign, least_size, y=None):
    random = np.random.default_rng(0)
    weights = random.uniform(0.5, 2, (N_CASES, N_ROWS))
    if isinstance(measure, fx.ClassMeasure):
        y = random.permuted(np.tile(np.arange(N_ROWS) % measure.n_classes, (N_CASES, 1)), axis=1)
        statistics = (y == np.arange(measure.n_classes)[:, None, None]).astype(float)
    else:
        y = random.lognormal(size=weights.shape) if y is None else y
        statistics = (y - np.average(y, 1, weights, keepdims=True))[None]
    n_inner = random.choice([0, 1, 5, N_ROWS - N_FRINGE], N_CASES)
    sets = np.zeros((N_CASES, len(SUBSETS), N_ROWS))
    sets[...] = (np.arange(N_ROWS) < n_inner[:, None])[:, None]
    sets[..., -N_FRINGE:] = SUBSETS

    @jax.jit
    def compare(inside, overall, fringe):
        inner, outer = (jax.tree.map(lambda x, at=at: x[..., at, None], inside) for at in (0, -1))
        span = fx.Span(inner, outer, fringe, np.float32(least_size))
        scores = sign * measure.score(inside, overall)
        best = scores.max(where=inside.size >= least_size, initial=0)
        return best, measure.optimistic_estimate(span, overall, np.float32(sign)).max(initial=0)

    extra = measure.fringe_statistics(statistics.reshape(len(statistics), -1), sign)
    fringe = as_sums(sets[:, -1:] - sets[:, :1], weights, extra.reshape(-1, N_CASES, N_ROWS)).sums
    sums = [as_sums(x, weights, statistics) for x in (sets, np.ones_like(sets[:, :1]))]
    cases = fx.Sums(0, 1)
    return map(np.asarray, jax.vmap(compare, (cases, cases, 1))(*sums, fringe))


@pytest.mark.parametrize("measure", TIGHT + OTHERS, ids=repr)
def test_no_subset_beats_the_estimate(measure):
    for sign, least_size in ((1, 0.5), (-1 if measure.signed else 1, 4)):
        best, estimate = best_and_estimate(measure, sign, least_size)
        assert np.isfinite(estimate).all()
        assert (best <= estimate * (1 + 1e-5) + 1e-6).all()


@pytest.mark.parametrize("measure", TIGHT, ids=repr)
def test_some_subset_reaches_a_tight_estimate(measure):
    best, estimate = best_and_estimate(measure, 1, 0.5)
    np.testing.assert_allclose(estimate, best, rtol=1e-4, atol=1e-5)


def test_the_estimate_of_the_z_score_is_reached_if_the_gains_are_equal():
    y = np.random.default_rng(1).integers(2, size=(N_CASES, N_ROWS)).astype(float)
    best, estimate = best_and_estimate(fx.ZScore(), 1, 0.5, y)
    np.testing.assert_allclose(estimate, best, rtol=1e-4, atol=1e-4)


def test_an_estimate_is_not_inherited_by_another_score():
    @dataclass(frozen=True)
    class Renamed(fx.WRAcc):
        name = "renamed"

    @dataclass(frozen=True)
    class Doubled(fx.WRAcc):
        def score(self, inside, overall):
            return 2 * super().score(inside, overall)

    assert has_own_estimate(Renamed())
    assert not has_own_estimate(Doubled())
    assert not has_own_estimate(fx.Hellinger(2))
