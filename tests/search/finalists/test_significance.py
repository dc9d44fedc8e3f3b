"""P-values from searches on shuffled targets."""

import numpy as np
import pytest

from flexi_jax.search.finalists.significance import p_values
from tests.support.search import PAPER, N, mine, random_table


def p_of(result):
    return [subgroup.p_value for subgroup in result]


def test_there_are_none_unless_asked_for():
    assert set(p_of(mine(*random_table(0)))) == {None}


def test_a_real_effect_gets_the_least_possible_value_and_changes_no_rule():
    table, y = random_table(0)
    result = mine(table, y, n_permutations=19)
    assert result[0].p_value == 1 / 20
    assert list(map(str, result)) == list(map(str, mine(table, y)))


def test_they_count_the_same_search_on_the_same_shuffles():
    table, _ = random_table(1)
    y, random = np.random.default_rng(12).normal(size=N), np.random.default_rng([7, 0])
    by_chance = [mine(table, y[random.permutation(N)], **PAPER)[0].quality for _ in range(10)]
    result = mine(table, y, n_permutations=10, seed=7, **PAPER)
    expected = [(1 + sum(best >= x.quality for best in by_chance)) / 11 for x in result]
    assert len(set(expected)) > 1
    assert p_of(result) == pytest.approx(expected)


def test_on_noise_the_smallest_is_uniform():
    table, _ = random_table(2)
    noise = np.random.default_rng(9).normal(size=(60, N))
    options = {"n_permutations": 7, "top_k": 2, "depth": 2, "beam_width": 8}
    smallest = np.array([min(p_of(mine(table, y, seed=i, **options))) for i, y in enumerate(noise)])
    # Uniform on 1/8 ... 1, with mean 0.5625 and a standard error of 0.037.
    assert 0.45 < smallest.mean() < 0.68
    assert np.mean(smallest <= 1 / 8) < 0.25


def test_no_subgroup_is_less_significant_than_one_that_it_outranks():
    found, by_chance = np.array([2.0, 3.0, 1.0]), np.array([0.5, 1.0, 2.5, 4.0])
    assert p_values(found, by_chance).tolist() == [2 / 5, 2 / 5, 4 / 5]
