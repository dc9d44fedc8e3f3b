"""Known causes held fixed, against least squares on their indicators."""

import numpy as np
import pytest

from flexi_jax.processes import alone
from flexi_jax.results.given import read_controls
from flexi_jax.rules import Rule
from flexi_jax.search.controls import Controls, Factor
from flexi_jax.search.regression import Regression
from flexi_jax.search.sums import Covers
from flexi_jax.table.frames import Table

N = 400


def least_squares(columns, y, weights):
    x, root = np.column_stack(columns).astype(float), np.sqrt(weights)
    slopes = np.linalg.lstsq(x * root[:, None], y * root)[0]
    return slopes, y - x @ slopes


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("sizes", [(5,), (2, 40), (7, 3, 50)])
def test_residuals_and_coefficients_are_those_of_least_squares(sizes, weighted):
    random = np.random.default_rng(len(sizes))
    # The last level of each is empty, and the last factor repeats the first more coarsely.
    factors = [Factor(random.integers(n, size=N), n + 1) for n in sizes]
    factors += [Factor(factors[0].codes // 2, sizes[0])][: len(sizes) - 1]
    levels = [x.codes == level for x in factors for level in range(x.n_levels)]
    weights, y = random.lognormal(size=N) if weighted else np.ones(N), random.normal(size=N)
    controls = Controls(factors, weights if weighted else None, alone)
    assert controls.residuals(y) == pytest.approx(least_squares(levels, y, weights)[1])

    masks = np.array([*(random.random((3, N)) < 0.3), factors[0].codes == 1])
    bits = np.packbits(masks, axis=1, bitorder="little")
    covers = Covers(bits, N, weights if weighted else None, alone)
    regression, left = Regression(covers, controls), controls.residuals(y)
    slopes = regression.coefficients(regression.moments(covers.sums(lambda rows: [left[rows]])))
    expected = least_squares([*masks[:3], *levels], y, weights)[0][:3]
    assert slopes[0, :3] == pytest.approx(expected, abs=1e-6)
    assert regression.is_defined.tolist() == [True, True, True, False]


def test_a_column_is_held_fixed_in_steps_and_a_rule_by_its_rows():
    random = np.random.default_rng(0)
    x, city = random.random(4000), random.choice(["Bern", "Graz", None], 4000)
    table = Table({"x": np.where(x < 0.1, np.nan, x), "city": city})
    y = np.where(x < 0.1, 5, np.sin(6 * x)) + (city == "Bern") - 2 * np.equal(city, None)
    assert read_controls(table, ["x", "city"], None, None, alone).residuals(y).std() < 0.02
    left = read_controls(table, [Rule.parse("x > 0.5")], x > 0.2, None, alone).residuals(y[x > 0.2])
    assert left[x[x > 0.2] > 0.5] == pytest.approx(y[x > 0.5] - y[x > 0.5].mean())
