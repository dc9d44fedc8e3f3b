"""Targets drawn by chance keep all that the measure does not ask about."""

import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.search.finalists.nulls import CommonSlope, GroupExchange

N = 1500
QUICK = {"depth": 1, "top_k": 1, "polish": False, "n_permutations": 9}


def test_groups_of_one_size_trade_all_of_their_rows():
    random = np.random.default_rng(0)
    codes = random.permutation(np.repeat(np.arange(20), [3] * 10 + [8] * 10))
    order = GroupExchange(codes).order(random)
    assert sorted(order) == list(range(len(codes)))
    assert len(set(zip(codes, codes[order], strict=True))) == 20
    assert (codes[order] != codes).mean() > 0.5


def test_uneven_groups_each_get_rows_of_one_other_of_similar_size():
    random, sizes = np.random.default_rng(0), np.arange(1, 24)
    codes = random.permutation(np.repeat(np.arange(23), sizes))
    exchange = GroupExchange(codes)
    for _ in range(20):
        takers, donors = np.unique([codes, codes[exchange.order(random)]], axis=1)
        assert takers.tolist() == sorted(donors) == list(range(23))
        assert 0 < np.abs(sizes[takers] - sizes[donors]).max() <= 7


def test_each_row_keeps_its_residual_and_rows_of_weight_0_their_x():
    random = np.random.default_rng(0)
    x, weights = random.normal(size=50), random.integers(3, size=50)
    y = 2 * x + random.normal(size=50)
    slope = np.polyfit(x, y, 1, w=np.sqrt(weights))[0]
    null, centred = CommonSlope(np.column_stack([x, y]), weights), x - x @ weights / weights.sum()
    shuffled, mirrored = null.shuffled(random), null.mirrored(np.arange(50) // 5, random)
    for drawn in (shuffled, mirrored):
        np.testing.assert_allclose(drawn @ [-slope, 1], y - slope * centred, atol=1e-5)
    np.testing.assert_allclose(shuffled[weights == 0, 0], centred[weights == 0], rtol=1e-6)
    signs = np.round(mirrored[:, 0] / centred, 4).reshape(10, 5)
    assert set(signs.sum(1)) == {-5, 5}


def noisy_segment(random, x, slope):
    """One segment has another level, and four times the noise."""
    segment = random.integers(12, size=N)
    y = slope(segment) * x + np.where(
        segment > 9, 3 + 4 * random.normal(size=N), random.normal(size=N)
    )
    return {"segment": segment}, np.column_stack([x, y])


def share_significant(make, n_tables=16):
    """At a level of 10%."""
    found = [make(np.random.default_rng(seed)) for seed in range(n_tables)]
    return np.mean([bool(result) and result[0].p_value <= 0.1 for result in found])


@pytest.mark.parametrize("measure", ["effect", "slope"])
def test_a_noisy_segment_is_no_change_of_slope_but_a_change_is(measure):
    def search(random, slope):
        x = random.random(N) < 0.3 if measure == "effect" else random.exponential(size=N)
        return fx.mine(*noisy_segment(random, x, slope), measure=measure, **QUICK)

    assert share_significant(lambda random: search(random, lambda _: 2)) <= 0.25
    assert share_significant(lambda random: search(random, lambda s: 2 + 2 * (s < 4)), 5) == 1


@pytest.mark.parametrize("sizes", [[15] * 100, [*range(1, 40), 320, 400]], ids=["even", "uneven"])
def test_noise_of_whole_groups_is_significant_only_if_groups_are_ignored(sizes):
    groups = np.repeat(np.arange(len(sizes)), sizes)

    def search(random, effect=0, **options):
        region, noise = random.integers(12, size=len(sizes)), random.normal(size=len(sizes))
        y = (noise + effect * (region > 5))[groups] + random.normal(size=N)
        return fx.mine({"region": region[groups]}, y, **QUICK, **options)

    assert share_significant(search, 5) >= 0.8
    assert share_significant(lambda random: search(random, groups=groups)) <= 0.25
    assert share_significant(lambda random: search(random, 4, groups=groups), 5) >= 0.8


def test_groups_are_counted_kept_out_of_rules_and_need_permutations():
    random = np.random.default_rng(0)
    school = random.integers(30, size=N)
    table = {"school": school.astype(str).astype(object) + "s", "x": random.integers(12, size=N)}
    y = school + random.normal(size=N)
    result = fx.mine(table, y, groups="school", **QUICK)
    assert result[0].conditions[0].column == "x"
    assert "The p-values rest on 30 groups." in result.notes
    with pytest.raises(ValueError, match="n_permutations"):
        fx.mine(table, y, groups="school")


def test_an_effect_points_to_discover():
    random = np.random.default_rng(0)
    table, pairs = noisy_segment(random, random.random(N) < 0.5, lambda s: s)
    table |= {"arm": pairs[:, 0], "spend": pairs[:, 1]}
    notes = fx.mine(table, ["arm", "spend"], measure="effect", **QUICK).notes
    assert "fx.discover(data, fx.Effect('spend', treatment='arm'))" in " ".join(notes)
