"""`compare` on a table of cells."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from bench.changes.cubes import Kind, make_cube
from bench.changes.scores import causes_in
from flexi_jax.results.change.cells import CellChanges

SIDES = ["plan", "actual"]
SMALL = Kind((6, 8, 8, 6))


def budget():
    random = np.random.default_rng(0)
    cells = pd.DataFrame(product("NESW", "pqrst"), columns=["region", "product"])
    plan = random.lognormal(8, 1, len(cells))
    return cells.assign(plan=plan, actual=plan * random.normal(1, 0.01, len(cells)))


@pytest.mark.parametrize("seed", range(3))
def test_planted_causes_come_back_exactly(seed):
    cube, causes = make_cube(SMALL, seed, n_causes=3)
    change = fx.compare(cube, SIDES)
    assert causes_in(change) == causes
    assert change.total == pytest.approx(cube.actual.sum() - cube.plan.sum())


def test_two_causes_of_one_size_are_not_reported_as_the_cells_without_them():
    cube = make_cube(SMALL, 0, n_causes=0)[0]
    cube.loc[cube.eval("a == 'a1' or d == 'd2'"), "actual"] *= 0.5
    assert sorted(map(str, fx.compare(cube, SIDES))) == ["a = a1", "d = d2"]


def test_even_growth_is_no_cause():
    assert "Everything moved alike" in str(fx.compare(make_cube(SMALL, 0, 0, 0.2)[0], SIDES))
    assert "Nothing changed" in str(fx.compare(budget().assign(actual=lambda x: x.plan), SIDES))


def test_single_cells_of_a_small_table_can_stand_out():
    cells = budget()
    cells.loc[7, "actual"] *= 0.5
    cells.loc[19, "plan"] = np.nan
    change = fx.compare(cells, SIDES)
    assert sorted(map(str, change)) == ["region = E and product = r", "region = W and product = t"]


@pytest.mark.parametrize("noise", ["normal", "cauchy", "counts"])
def test_p_values_hold_whatever_the_noise(noise):
    """In segments of small cells, which are the noisiest where the values are counts."""
    random, p_values = np.random.default_rng(0), []
    for _ in range(300):
        strata = np.arange(200) // 50
        changes = {
            "normal": random.normal(size=200),
            "cauchy": random.standard_cauchy(200),
            "counts": random.poisson(4.0**strata) / 4.0**strata,
        }[noise]
        inside = np.arange(200) < 12
        p_values.append(CellChanges(changes, strata, np.ones(200, bool)).p_value(inside, ~inside))
    assert 0 < np.mean(np.array(p_values) < 0.1) <= 0.1
