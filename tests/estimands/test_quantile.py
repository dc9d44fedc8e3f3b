import numpy as np
import pytest
from scipy import stats

import flexi_jax as fx


def test_a_wide_spread_raises_the_tail_and_not_the_median(table, random):
    table["ms"] = 100 + random.normal(size=1000) * np.where(table["age"] <= 2, 20, 2)
    assert [str(x) for x in fx.discover(table, fx.Quantile("ms", 0.9))] == ["age <= 2"]
    assert not fx.discover(table, fx.Quantile("ms", 0.5), direction="both")


def test_a_low_quantile_is_found_below_a_tie_at_the_top(table):
    table["stars"] = np.where(table["age"] <= 2, 1 + table["size"] % 2, 5)
    found = fx.discover(table, fx.Quantile("stars", 0.5), direction="low")
    assert [(str(x), x.shifts[0].overall) for x in found] == [("age <= 2", 5)]


@pytest.mark.parametrize("q", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("decimals", [0, 9])
def test_figures_are_numpy_s(table, random, q, decimals):
    values, weights = random.lognormal(2, size=1000).round(decimals), random.integers(4, size=1000)
    found = fx.evaluate(table | {"ms": values}, fx.Quantile("ms", q), "age > 6", weights=weights)
    rows, shift = table["age"] > 6, found[0].shifts[0]
    assert shift.inside == np.quantile(
        values[rows], q, weights=weights[rows], method="inverted_cdf"
    )
    assert shift.overall == np.quantile(values, q, weights=weights, method="inverted_cdf")


@pytest.mark.parametrize("q", [0.1, 0.5, 0.95])
def test_the_interval_is_the_exact_one(table, random, q):
    values = random.lognormal(size=1000)
    ends = (
        fx.evaluate(table | {"ms": values}, fx.Quantile("ms", q), "age > 6")[0].shifts[0].interval
    )
    assert ends == tuple(stats.quantile_test(values[table["age"] > 6], p=q).confidence_interval())


def test_few_rows_give_no_interval_for_a_far_tail(table, random):
    table["ms"] = random.lognormal(size=1000)
    (line,) = fx.evaluate(table, fx.Quantile("ms", 0.99), "age > 8")
    assert line.shifts[0].inside is not None and line.shifts[0].interval is None


@pytest.mark.parametrize("q", [0, 1, 95, "p95", float("nan")])
def test_a_quantile_is_a_share(q):
    with pytest.raises(ValueError, match=r"write 0\.95"):
        fx.Quantile("ms", q)
