"""The figures by which discover judges a bound, against their definitions on rows."""

import jax.numpy as jnp
import numpy as np
import pytest

from flexi_jax.measures import contrast
from flexi_jax.measures.contrast import Criteria, Moments, Residuals, Weighting


def moments(r, y, weights, mask):
    weighting = None if weights is None else Weighting(np.ones(len(r)), weights)
    sums = [x[mask].sum() for x in contrast.row_moments(Residuals(r, y), weighting)]
    return np.array(sums if weighting else [mask.sum(), *sums])


def plain_z(r, weights, kept):
    sides = [(r[rows], weights[rows] / weights[rows].sum()) for rows in (kept, ~kept)]
    centre, means = np.average(r, weights=weights), [x @ w for x, w in sides]
    pooled = np.average((r - centre) ** 2, weights=weights**2) * sum(w @ w for _, w in sides)
    welch = sum(w**2 @ (x - mean) ** 2 for (x, w), mean in zip(sides, means, strict=True))
    about_centre = sum(w**2 @ (x - centre) ** 2 for x, w in sides)
    z = (means[0] - means[1]) / np.sqrt(max(pooled, welch, (2 * pooled + about_centre) / 3))
    return np.sign(z) * min(abs(z), weights.sum() / np.linalg.norm(weights))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_separation_follows_its_definition(seed, weighted):
    random = np.random.default_rng(seed)
    kept = random.random(200) < random.uniform(0.05, 0.95)
    r = random.normal(kept * random.normal(0, 2), 1 + kept * random.uniform(-0.9, 3)) + 3
    weights = random.lognormal(size=200) if weighted else None
    both = [moments(r, r, weights, rows) for rows in (kept, ~kept)]
    expected = plain_z(r, np.ones(200) if weights is None else weights, kept)
    assert contrast.separation(*both) == pytest.approx(expected)
    assert contrast.separation(*map(jnp.asarray, both)) == pytest.approx(expected, rel=2e-3)
    moved = Moments.of(moments(r + 0.7, r, weights, kept))
    assert Moments.of(both[0]).shifted(0.7) == pytest.approx(moved)


def test_a_row_of_trials_has_the_moments_of_a_row_for_each():
    random = np.random.default_rng(0)
    row, weights = random.integers(20, size=300), random.lognormal(size=20)
    y, trials = random.normal(size=300), np.bincount(row)
    means = np.bincount(row, y) / trials
    cells = Residuals(means, means, np.bincount(row, (y - means[row]) ** 2) / trials)
    sums = np.sum(contrast.row_moments(cells, Weighting(trials, weights)), axis=1)
    assert sums == pytest.approx(moments(y, y, weights[row], np.ones(300, bool)))


def test_a_bound_that_lowers_the_plain_target_has_no_support():
    kept = np.arange(100) < 50
    r = kept + np.random.default_rng(0).normal(0, 0.1, 100)
    z = [contrast.separation(*(moments(r, y, None, x) for x in (kept, ~kept))) for y in (r, -r)]
    assert z[0] > 9
    assert z[1] == 0


def test_a_pure_group_of_a_rare_outcome_counts_and_two_lucky_rows_do_not():
    kept = np.arange(5000) < 10

    def z(n_inside):
        y = (np.arange(5000) < n_inside) + (np.arange(5000) >= 4990) * 1.0
        return contrast.separation(*(moments(y, y, None, x) for x in (kept, ~kept)))

    assert z(10) > 5
    assert z(2) < 2


def test_gain_is_the_fall_in_the_sum_of_squares():
    random = np.random.default_rng(1)
    inside, weights = random.random(300) < 0.3, random.random(300)
    r = random.normal(inside)
    r -= np.average(r, weights=weights)
    means = [np.average(r[rows], weights=weights[rows]) for rows in (inside, ~inside)]
    fall = weights @ r**2 - weights @ (r - np.where(inside, *means)) ** 2
    sums = moments(r, r, weights, inside)
    assert contrast.gain(sums, Criteria(0, 1, weights.sum())) == pytest.approx(fall)
    assert contrast.gain(sums, Criteria(0, inside.sum() + 1, weights.sum())) == -np.inf
