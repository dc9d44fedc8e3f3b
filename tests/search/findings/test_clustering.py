"""The test of a bound on groups, against Student's test and against its promised rate."""

import numpy as np
import pytest
from scipy import stats

from flexi_jax.search.findings.clustering import group_separation, intraclass


def by_group(r, group, rows):
    return np.array([np.bincount(group, x * rows) for x in (1, r, r * r, r)])


def z_of(r, group, kept):
    return group_separation(by_group(r, group, kept), by_group(r, group, ~kept))


@pytest.mark.parametrize("n_groups", [4, 10, 60])
def test_between_whole_groups_it_is_the_two_sample_test_of_their_means(n_groups):
    random, group = np.random.default_rng(n_groups), np.repeat(np.arange(n_groups), 5)
    means = random.normal(np.arange(n_groups) % 2)
    chance = stats.ttest_ind(means[1::2], means[::2], alternative="greater").pvalue
    assert z_of(means[group], group, group % 2 == 1) == pytest.approx(stats.norm.isf(chance))


@pytest.mark.parametrize("kind", ["one huge group", "a few noisy groups", "rare events"])
def test_noise_passes_no_more_often_than_a_normal_z_would(kind):
    random = np.random.default_rng(0)
    sizes = np.append(400 if kind == "one huge group" else 4, np.full(39, 4))
    group, passed = np.repeat(np.arange(40), sizes), 0
    for _ in range(400):
        means = random.normal(0, 1 + 9 * (np.arange(40) < 4) * (kind == "a few noisy groups"))
        r = (random.random(40) < 0.1 if kind == "rare events" else means)[group]
        passed += z_of(r + random.normal(0, 0.1, len(r)), group, group >= 4) > stats.norm.isf(0.01)
    assert passed <= 10


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_the_intraclass_correlation_is_the_share_of_variance_between_groups(share):
    random, group = np.random.default_rng(0), np.repeat(np.arange(4000), 5)
    r = (
        7
        + share**0.5 * random.normal(size=4000)[group]
        + random.normal(0, (1 - share) ** 0.5, 20_000)
    )
    assert intraclass(by_group(r, group, np.ones(20_000))) == pytest.approx(share, abs=0.02)
