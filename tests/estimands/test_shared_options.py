"""What every estimand gets from the protocol."""

import pickle
from functools import cache

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax import plot
from flexi_jax.cli import main

FLAGS = {
    fx.Effect("spend", "arm"): "spend --treatment arm --treated 1",
    fx.Effect("spend", "arm", propensity="estimate"): "spend --treatment arm --propensity estimate",
    fx.Hazard("months", "left"): "months --event left",
    fx.Quantile("ms", 0.75): "ms --quantile 0.75",
    fx.Ratio("bought", "visits"): "bought --per visits",
    fx.Trials("bought", "visits"): "bought --of visits",
}
COLUMNS = ["size", "age"]
pytestmark = pytest.mark.parametrize("estimand", FLAGS, ids=FLAGS.values())


def shops(seed=0):
    """Every figure is high where age <= 2."""
    random = np.random.default_rng(seed)
    size, age, visits = random.integers(10, size=(3, 1000))
    young, (arm, left) = age <= 2, random.integers(2, size=(2, 1000))
    return {
        "size": size,
        "age": age,
        "arm": arm,
        "spend": 2 * arm * young + random.normal(size=1000),
        "left": left,
        "months": random.exponential(10 - 7 * young),
        "ms": random.lognormal(2 * young),
        "visits": visits,
        "bought": random.binomial(visits, 0.2 + 0.3 * young),
        "town": random.integers(200, size=1000),
    }


@cache
def found(estimand):
    return fx.discover(shops(), estimand, columns=COLUMNS)


def test_a_stored_result_is_evaluated_on_other_rows(estimand):
    loaded = fx.Result.from_json(found(estimand).to_json())
    assert loaded == found(estimand) == pickle.loads(pickle.dumps(loaded))
    (line,) = loaded.evaluate(shops(1))
    (own,) = fx.evaluate(shops(1), estimand, "age <= 2", columns=COLUMNS)
    assert line.rule == own.rule
    assert line.shifts[0].interval == pytest.approx(own.shifts[0].interval, rel=0.02)


def test_rows_of_weight_0_do_not_count_and_the_weights_have_no_unit(estimand):
    data, kept = shops(), np.arange(1000) % 5 > 0
    (weighted,) = found(estimand).evaluate(data, weights=7.0 * kept)
    (plain,) = found(estimand).evaluate({name: x[kept] for name, x in data.items()})
    assert weighted.shifts[0].inside == pytest.approx(plain.shifts[0].inside)
    assert weighted.shifts[0].interval == pytest.approx(plain.shifts[0].interval)


def test_copies_within_a_group_add_no_certainty(estimand):
    copies = {name: np.tile(x[:250], 4) for name, x in shops().items()}
    ends = [
        found(estimand).evaluate(copies, groups=groups)[0].shifts[0].interval
        for groups in (None, np.arange(1000) % 250)
    ]
    assert np.ptp(ends[1]) > (1 if isinstance(estimand, fx.Trials) else 1.5) * np.ptp(ends[0])


def test_weights_groups_and_given_reach_the_search(estimand):
    options = {"columns": COLUMNS, "groups": "town", "weights": 1.0 + np.arange(1000) % 2}
    assert [str(x) for x in fx.discover(shops(), estimand, **options)] == ["age <= 2"]
    assert not fx.discover(shops(), estimand, given="age <= 2", **options)


def test_a_mesh_changes_nothing(estimand):
    mesh = jax.make_mesh((4,), ("rows",))
    assert str(fx.discover(shops(), estimand, columns=COLUMNS, mesh=mesh)) == str(found(estimand))


def test_the_plot_shows_the_interval(estimand):
    ax = plot.subgroup(found(estimand), shops())
    if isinstance(estimand, fx.Hazard):
        assert len(ax.collections) == 2 and ax.lines[0].get_ydata()[0] == 1
    else:
        assert found(estimand)[0].shifts[0].interval in [tuple(x.get_ydata()) for x in ax.lines]
    plt.close("all")


def test_the_command_gives_the_same(estimand, tmp_path):
    pd.DataFrame(shops()).to_parquet(source := tmp_path / "shops.parquet")
    flags = f"--target {FLAGS[estimand]} --columns size age".split()
    assert not main(["discover", str(source), *flags, "--output", str(tmp_path / "found.json")])
    loaded = fx.Result.from_json((tmp_path / "found.json").read_text(encoding="utf-8"))
    assert (loaded.estimand, loaded.subgroups) == (
        found(estimand).estimand,
        found(estimand).subgroups,
    )


def test_other_verbs_point_to_discover(estimand):
    with pytest.raises(TypeError, match="is a target for discover and evaluate"):
        fx.mine(shops(), estimand)
