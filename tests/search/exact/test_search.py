"""`mine(search="exact")` against brute force."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from tests.support import brute_force

pytestmark = pytest.mark.usefixtures("quick_compilation")

N_BINS, TOP_K = 6, 12
PLAIN = {"polish": False, "max_overlap": 1.0}


def exact(data, y, **options):
    defaults = {"n_initial_bins": N_BINS, "top_k": TOP_K, "min_support": 5}
    return fx.mine(data, y, search="exact", **defaults | options)


def target_for(name, number):
    if name in ("wracc", "lift"):
        return (number > np.quantile(number, 0.7)).astype(int)
    n_classes = {"kl": 5, "chi2": 3}.get(name)
    return number if n_classes is None else number.argsort().argsort() * n_classes // len(number)


def assert_best(data, y, name, direction="high", weights=None, min_support=5, depth=3, **options):
    n_bins = options.setdefault("n_initial_bins", N_BINS)
    options.setdefault("measure", name)
    asked = {"direction": direction, "weights": weights, "min_support": min_support, "depth": depth}
    result = exact(data, y, **PLAIN, **asked, **options)
    every = brute_force.all_covers(data, depth, n_bins, weights)
    signed = brute_force.qualities(name, brute_force.distinct(every, min_support), y, weights)
    best = np.sort(brute_force.directed(signed, direction))[::-1][:TOP_K]
    best = best[best > 1e-9]

    masks = np.array([subgroup.mask(data) for subgroup in result])
    own = brute_force.qualities(name, masks, y, weights)
    np.testing.assert_allclose(brute_force.directed(own, direction), best, rtol=1e-4)
    np.testing.assert_allclose([subgroup.quality for subgroup in result], own, rtol=1e-3)
    assert len(brute_force.distinct(masks, min_support)) == len(best)
    assert (result.certificate.optimal, result.certificate.proven_places) == (True, len(best))
    assert result.certificate.bound == pytest.approx(best[0], rel=1e-4)
    return result, every


@pytest.mark.parametrize("name", ["wracc", "lift", "zscore", "tstat", "kl"])
def test_the_top_k_are_those_of_brute_force(name):
    for seed in range(6):
        data, number = brute_force.table(seed)
        direction = "high" if name == "kl" else ("high", "low")[seed % 2]
        assert_best(data, target_for(name, number), name, direction, None, (1, 8, 40)[seed % 3])


@pytest.mark.parametrize("name", ["chi2", "zscore"])
def test_with_weights_and_both_directions(name):
    for seed in range(6):
        data, number = brute_force.table(seed)
        weights = np.random.default_rng(seed).choice([0, 2**-7, 0.75, 1, 30], len(number))
        assert_best(data, target_for(name, number), name, "both", weights, (1, 12)[seed % 2])


def test_rules_deeper_than_a_cube():
    for seed, depth in ((0, 5), (1, 9)):
        data, number = brute_force.table(seed, 100)
        result, every = assert_best(data, number, "zscore", depth=depth, n_initial_bins=5)
        assert (result.certificate.depth, result.certificate.n_rules) == (5, len(every))


def test_twenty_bins_and_levels_beyond_one_axis_and_one_slot():
    random = np.random.default_rng(0)
    names = np.array([None, *(f"level {x}" for x in range(270))], object)
    data = {"name": random.choice(names, 900), "x": random.integers(200, size=900).astype(float)}
    y = random.normal(size=900) + 3 * np.isin(data["name"], [None, "level 99"])
    result, every = assert_best(data, y, "zscore", min_support=1, n_initial_bins=20)
    assert result.certificate.n_rules == len(every)


def test_rows_in_several_chunks_on_several_devices(monkeypatch):
    monkeypatch.setitem(BACKENDS, "cpu", replace(BACKENDS["cpu"], chunk_rows=2048))
    data, number = brute_force.table(2, 4500)
    mesh = jax.make_mesh((2,), ("rows",), axis_types=(jax.sharding.AxisType.Auto,))
    data = {name: data[name] for name in ("count", "flag", "kind", "z")}
    assert_best(data, target_for("wracc", number), "wracc", mesh=mesh)


def test_a_faint_optimum_survives_beside_huge_values():
    data, number = brute_force.table(3)
    # In float32, the running sums of a cube would lose every other row.
    number[:2] = 1e5, -1e5
    for column in data.values():
        column[:2] = column[2]
    best = brute_force.distinct(brute_force.all_covers(data, 3, N_BINS), 5)
    centred = (number - number.mean()).astype(np.float32).astype(float)

    @dataclass(frozen=True)
    class Total(fx.Measure):
        def statistics(self, y, weights):
            return y[None]

        def score(self, inside, overall):
            return inside.sums[0] / jnp.sqrt(inside.size)

    expected = (best @ centred / np.sqrt(best.sum(1))).max()
    bound = exact(data, centred, measure=Total(), **PLAIN).certificate.bound
    assert bound == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("max_overlap", [0.2, 0.5, 0.8])
def test_proven_places_are_the_best_that_the_overlap_limit_allows(max_overlap):
    n_proven = 0
    for seed in range(4):
        data, y = brute_force.table(seed)
        result = exact(data, y, polish=False, max_overlap=max_overlap)
        allowed = brute_force.distinct(brute_force.all_covers(data, 3, N_BINS), 5)
        assert result.certificate.optimal
        for subgroup in list(result)[: result.certificate.proven_places]:
            best = brute_force.qualities("zscore", allowed, y).max()
            assert subgroup.quality == pytest.approx(best, rel=1e-4)
            mask = subgroup.mask(data)
            allowed = allowed[(allowed & mask).sum(1) / (allowed | mask).sum(1) <= max_overlap]
        n_proven += result.certificate.proven_places
    assert n_proven > 4


def test_polishing_loses_to_neither_the_space_nor_the_beams_leader():
    for seed in range(4):
        data, y = brute_force.table(seed)
        result, plain = exact(data, y), exact(data, y, **PLAIN)
        beam = fx.mine(data, y, n_initial_bins=N_BINS, min_support=5, top_k=1)
        assert result[0].quality >= max(plain[0].quality, beam[0].quality) * (1 - 1e-5)
        assert result.certificate.bound == pytest.approx(plain[0].quality, rel=1e-5)
        assert (result.certificate.optimal, result.certificate.polished) == (True, True)
        assert beam.certificate is None


def test_a_parity_without_main_effects_is_found():
    random = np.random.default_rng(0)
    x = random.integers(6, size=(2000, 12))
    y = ((x[:, [3, 8, 11]] > 2).sum(1) + (random.random(2000) < 0.1)) % 2
    result = exact({f"x{index}": column for index, column in enumerate(x.T)}, y, top_k=4)
    columns = [{condition.column for condition in x.rule.conditions} for x in result]
    assert columns == [{"x3", "x8", "x11"}] * 4


def test_p_values_come_from_exact_searches_of_the_shuffles():
    data, _ = brute_force.table(0)
    y = np.random.default_rng(5).normal(size=150)
    result = exact(data, y, n_permutations=19, beam_width=1, **PLAIN)
    covers = brute_force.distinct(brute_force.all_covers(data, 3, N_BINS), 5)
    random = np.random.default_rng([0, 0])
    shuffles = (y[random.permutation(len(y))] for _ in range(19))
    by_chance = np.array([brute_force.qualities("zscore", covers, x).max() for x in shuffles])
    assert [x.p_value for x in result] == [(1 + sum(by_chance >= x.quality)) / 20 for x in result]
