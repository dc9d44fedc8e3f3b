"""Intervals for rows and for groups, against plain definitions and in repeated samples."""

import numpy as np
import pytest
from scipy import stats

from bench import intervals
from flexi_jax.estimands.auc import Auc
from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.relation import Correlation, Slope
from flexi_jax.estimands.variance import Sampling

RANDOM = np.random.default_rng(0)
GROUP, ALL = np.repeat(np.arange(12), 10), np.ones(120, bool)
X = RANDOM.normal(size=120)
Y = X + RANDOM.normal(size=120) + RANDOM.normal(size=12)[GROUP]


@pytest.mark.parametrize("kind", intervals.SIZES)
def test_intervals_cover_for_each_kind_of_groups(kind):
    assert intervals.coverage(kind, 200).min() >= 0.93


def test_intervals_that_ignore_the_groups_do_not_cover():
    assert intervals.coverage("15 groups", 20, count_groups=False).max() < 0.7


def test_even_groups_have_the_standard_error_of_their_means():
    error = Sampling(GROUP).error(Mean(Y, None).estimate(ALL))
    assert error.standard_error == pytest.approx(stats.sem(Y.reshape(12, 10).mean(1)))
    assert 1 <= error.freedom <= 11 + 1e-9


def test_what_a_group_adds_to_both_sides_cancels_in_their_difference():
    first, mean = np.arange(120) % 2 == 0, Mean(Y, None)
    gaps = (Y[first] - Y[~first]).reshape(12, 5).mean(1)
    gap = mean.estimate(first).minus(mean.estimate(~first))
    assert Sampling(GROUP).error(gap).standard_error == pytest.approx(stats.sem(gaps))


def test_one_group_gives_a_mean_no_interval():
    assert Sampling(GROUP).interval(Mean(Y, None).estimate(GROUP == 3), 0.95) is None


@pytest.mark.parametrize("groups", [None, GROUP])
def test_repeats_act_as_rows_of_their_own(groups):
    repeats = np.random.default_rng(1).integers(1, 5, 120)
    rows = np.repeat(np.arange(120), repeats)
    long = Mean(Y[rows], None).estimate(np.ones(len(rows), bool))
    part = Part(np.arange(120), (Y - long.value) / len(rows), np.ones(120), repeats)
    expected = Sampling(None if groups is None else groups[rows]).interval(long, 0.9)
    assert Sampling(groups).interval(Estimate(long.value, (part,)), 0.9) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [Slope, Correlation])
def test_a_row_s_influence_is_the_change_with_its_weight(kind):
    estimate = kind(X, Y, None).estimate(ALL)
    nudged = [kind(X, Y, 1 + 1e-6 * (np.arange(120) == i)).estimate(ALL).value for i in range(9)]
    changes = (np.array(nudged) - estimate.value) / 1e-6
    np.testing.assert_allclose(estimate.influence(120)[:9], changes, atol=1e-7)


@pytest.mark.parametrize("auc", [0.6, 0.8, 0.95])
@pytest.mark.parametrize("n_positives", [5, 30])
def test_the_auc_s_interval_covers_with_few_positives(n_positives, auc):
    random, positive, rows = (
        np.random.default_rng(0),
        np.arange(200) < n_positives,
        np.ones(200, bool),
    )
    n_covered = 0
    for _ in range(400):
        scores = random.normal(size=200) + positive * stats.norm.ppf(auc) * 2**0.5
        estimator = Auc(positive, scores, np.ones(200))
        low, high = estimator.interval(estimator.estimate(rows), rows, Sampling(), 0.95)
        n_covered += low <= auc <= high
    assert n_covered >= 0.93 * 400
