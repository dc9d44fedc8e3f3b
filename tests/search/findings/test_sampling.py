"""Long tables, which are searched in a sample first. Both are made small here."""

import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.search.findings import sampling, search

N = 60_000


@pytest.fixture
def sizes(monkeypatch):
    """Of the tables that were searched, in the order in which their searches began."""
    monkeypatch.setattr(search, "FEWEST_ROWS_SAMPLED", N)
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", 2000)
    seen, original = [], search.CodedTable

    def watched(attributes, shards, *others):
        seen.append(shards.n_rows)
        return original(attributes, shards, *others)

    monkeypatch.setattr(search, "CodedTable", watched)
    return seen


def table():
    """Two large causes, and a faint one that no sample shows."""
    random = np.random.default_rng(0)
    data = {name: random.random(N) for name in "abcd"} | {"e": random.choice(list("pqrs"), N)}
    causes = [(data["a"] > 0.4) & (data["e"] == "q"), data["b"] > 0.7, data["c"] > 0.99]
    return data, random.normal(np.dot([2, 1, 0.4], causes))


def test_all_rows_give_every_bound_and_figure_and_add_what_the_sample_misses(sizes):
    found = fx.discover(*table())
    assert sizes == [pytest.approx(2000, rel=0.1), N]
    assert [{x.column for x in finding.conditions} for finding in found] == [{*"ae"}, {"b"}, {"c"}]
    unsampled = fx.discover(*table(), sample=False)
    assert sizes[2:] == [N]
    assert found.to_frame().equals(unsampled.to_frame())


def test_groups_and_known_causes_hold_in_the_sample_and_beyond(sizes):
    data, y = table()
    group = np.arange(N) // 100
    data["g"], shock = np.random.default_rng(1).normal(size=(2, N // 100))[:, group]
    found = fx.discover(data, y + shock, groups=group, given=["b"], ignore="c")
    assert len(sizes) == 2
    assert [{x.column for x in finding.conditions} for finding in found] == [{*"ae"}]


@pytest.mark.parametrize("sample", [True, False])
def test_the_switch_reaches_every_search_of_compare(sizes, sample):
    data, y = table()
    fx.compare(data | {"y": y, "week": np.arange(N) % 2}, "y", by="week", sample=sample)
    assert (min(sizes) < N) == sample
