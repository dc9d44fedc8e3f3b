import numpy as np
import pytest

from flexi_jax.kernels.layout import Layout
from flexi_jax.mining.task import ColumnChoice, read_task
from flexi_jax.rules import Rule
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.exact.residuals import ResidualSearch
from tests.support import brute_force

pytestmark = pytest.mark.usefixtures("quick_compilation")

N_BINS = 6


def best_rules(data, y, weights, direction, floor):
    task, _ = read_task(data, y, None, "auto", weights, ColumnChoice(), None, lambda: None)
    with task.runner(False) as runner:
        coded = task.code(1, None, runner)
        table = CodedTable(coded.attributes, task.shards, Layout(256, 8, 8, task.backend), runner)
        search = ResidualSearch(table, weights, 3, 5, n_bins=N_BINS)
        found = search.best(y, direction, floor, runner)
    return found, [Rule(coded.conditions(terms)) for terms in found.terms], search.n_rules


@pytest.mark.parametrize(("seed", "direction"), [(0, "high"), (1, "low"), (2, "high"), (3, "low")])
def test_the_rules_explain_most(seed, direction):
    data, y = brute_force.table(seed)
    y *= 1e-7
    weights = np.random.default_rng(0).integers(1, 5, len(y)) / 4
    every = brute_force.all_covers(data, 3, N_BINS, weights)

    def rate(covers):
        signed = brute_force.qualities("explained", np.array(covers), y, weights)
        return brute_force.directed(signed, direction)

    best = np.sort(rate(brute_force.distinct(every, 5)))[::-1]
    found, rules, n_rules = best_rules(data, y, weights, direction, 0.0)
    assert found.finished
    assert n_rules == len(every)
    np.testing.assert_allclose(found.qualities, best[:8], rtol=1e-5)
    np.testing.assert_allclose(rate([rule.mask(data) for rule in rules]), best[:8], rtol=1e-5)

    floor = best[0] * 0.99
    assert len(best_rules(data, y, weights, direction, floor)[1]) == min(sum(best > floor), 8)
