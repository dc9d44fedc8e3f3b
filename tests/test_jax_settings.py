"""Every public call works under the strictest settings that a caller can give JAX."""

import inspect

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax import plot
from flexi_jax.sklearn import FlexiBinner, SubgroupFeatures

pytestmark = pytest.mark.usefixtures("quick_compilation")

STRICT = {
    "jax_enable_x64": True,
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
    "jax_transfer_guard": "disallow_explicit",
}
SMALL = {"depth": 2, "beam_width": 8, "top_k": 2}

random = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": np.arange(600) % 4.0, "shop": random.choice(list("abc"), 600)})
X, PLANTED = TABLE[["x"]].to_numpy(), TABLE["x"].to_numpy() >= 2
Y = PLANTED ^ (random.random(600) < 0.05)
PAIR = 3.0 * PLANTED[:, None] + random.normal(size=(600, 2))


@pytest.fixture(autouse=True)
def strict():
    """Set for all threads. A call must also leave them as they were."""
    before = {name: jax.config.values[name] for name in STRICT}
    guards = [name for name in jax.config.values if name.startswith("jax_transfer_guard_")]
    before |= {name: jax.config.values[name] for name in guards}
    for name, value in STRICT.items():
        jax.config.update(name, value)
    during = dict(jax.config.values)
    yield
    after = dict(jax.config.values)
    for name, value in before.items():
        jax.config.update(name, value)
    assert after == during


def on_host(x):
    with jax.transfer_guard("allow"):
        return jax.device_get(x)


def splits_as_planted(labels):
    """Whether no label is shared by planted rows and others."""
    labels = np.ravel(labels)
    return set(labels[PLANTED]).isdisjoint(labels[~PLANTED])


def test_the_settings_bite():
    with pytest.raises(Exception, match="Disallowed host-to-device"):
        jax.numpy.sin(X)


def test_every_public_function_has_a_test_here():
    functions = [name for name in fx.__all__ if inspect.isfunction(getattr(fx, name))]
    source = inspect.getsource(inspect.getmodule(on_host))
    assert [name for name in functions if f"fx.{name}(" not in source] == []


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y, {"n_permutations": 2}),
        (Y, {"search": "exact"}),
        (PAIR[:, 0], {"weights": np.ones(600)}),
        (PAIR, {"measure": fx.QR("subsample"), "polish": False, "depth": 1}),
    ],
)
def test_mine_and_its_result(y, options):
    result = fx.mine(TABLE, y, **SMALL | options)
    assert splits_as_planted(result[0].mask(TABLE))
    weights = options.get("weights")
    assert result.evaluate(TABLE, y, weights=weights)[0].support == 300
    assert plot.subgroup(result, TABLE, target=y, weights=weights).has_data()
    plt.close("all")


def test_discover():
    result = fx.discover(TABLE, Y)
    assert splits_as_planted(result[0].mask(TABLE))
    assert result.evaluate(TABLE, Y).explained > 0.5


def test_weak_slices():
    result = fx.weak_slices(TABLE, PAIR[:, 0], np.zeros(600), metric="mae")
    assert splits_as_planted(result[0].mask(TABLE))


def test_describe():
    assert list(fx.describe(TABLE)) == ["x", "shop"]


def test_bin_table():
    bins = fx.bin_table(TABLE, Y)
    assert splits_as_planted(bins.transform(TABLE, "woe")["x"])


def test_a_prepared_table_and_own_rules():
    assert fx.evaluate(fx.prepare(TABLE), Y, ["x >= 2"])[0].support == 300


def test_compare():
    later = np.arange(600) >= 300
    change = fx.compare(TABLE.assign(y=PAIR[:, 0] * later, later=later), "y", by="later")
    assert splits_as_planted(change[0].rule.mask(TABLE))


def test_scorecard():
    card = fx.scorecard(fx.bin_table(TABLE, Y, columns=["x"]), TABLE, target=Y)
    assert splits_as_planted(on_host(fx.apply_scorecard(card.to_arrays(["x"]), X)))


def test_beam_search():
    rules = fx.beam_search(X, Y, fx.WRAcc(), **SMALL)
    assert splits_as_planted(on_host(fx.apply_rules(rules, X))[:, 0])


def test_sums_over_fixed_edges():
    edges = fx.initial_edges(X, 4)
    bins = fx.merge_bins(edges, fx.bin_sums(edges, X, Y, fx.WRAcc()), fx.WRAcc())
    assert splits_as_planted(on_host(fx.apply_bins(bins, X)))


def test_the_transformers():
    assert splits_as_planted(FlexiBinner(encode="ordinal").fit_transform(X, Y))
    assert splits_as_planted(np.asarray(SubgroupFeatures(**SMALL).fit_transform(TABLE, Y))[:, 0])


def test_the_plot_of_a_binning():
    assert plot.binning(TABLE, "x", Y).has_data()
    plt.close("all")


@pytest.mark.parametrize(("y", "measure"), [(Y, fx.WRAcc()), (PAIR, fx.QR("subsample"))])
def test_the_array_functions(y, measure):
    planted, unrelated = on_host(fx.quality(np.stack([PLANTED, TABLE["shop"] == "a"]), y, measure))
    assert planted > 3 * abs(unrelated)
    assert splits_as_planted(on_host(fx.apply_bins(fx.bin_attributes(X, y, measure), X)))


def test_beam_search_and_its_rules():
    rules = fx.beam_search(X, Y, fx.WRAcc(), depth=1, beam_width=1, top_k=1)
    assert splits_as_planted(on_host(fx.apply_rules(rules, X)))
    assert splits_as_planted(rules.to_rules(["x"])[0].mask(TABLE))


def test_the_bins_of_a_stream():
    edges = fx.initial_edges(X, 4, spread_ties=True)
    sums = fx.bin_sums(edges, X, PAIR[:, 0], fx.ZScore())
    bins = fx.merge_bins(edges, sums + sums, fx.ZScore())
    assert splits_as_planted(on_host(fx.apply_bins(bins, X)))


def test_optimal_partition():
    assert on_host(fx.optimal_partition(np.ones((4, 4)), "sum")).n_bins == 3
