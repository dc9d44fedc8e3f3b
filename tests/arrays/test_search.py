"""`beam_search` against a plain NumPy beam and against `mine`. One shape keeps compiling short."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.sharding import AxisType

import flexi_jax as fx
from tests.arrays.test_sharding import M, exchanged_rows, sharded
from tests.support import definitions, reference_search
from tests.support.search import PAPER, mine, random_table

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")

SIZES = {"beam_width": 8, "n_initial_bins": 6, "top_k": 20}
ONES, EVERY_ROW = np.ones(M, np.float32), np.ones(M, bool)


def case(seed):
    """A table whose columns have at most 255 values, the same as an array, and a target."""
    table, y = random_table(seed, M)
    table["x"] = np.where(
        abs(table["x"]) > 2.2, np.copysign(np.inf, table["x"]), table["x"].round(1)
    )
    levels, codes = np.unique(table["colour"], return_inverse=True)
    x = np.column_stack([table["x"], table["gappy"], table["count"], codes]).astype(np.float32)
    return table, {"colour": levels}, x, y


def search(x, y, weights=ONES, mask=EVERY_ROW, **options):
    options = {"nominal": [3], "weights": weights, "mask": mask} | SIZES | options
    return fx.beam_search(x, y, fx.ZScore(), **options)


def covers(rules, x):
    return np.asarray(fx.apply_rules(rules, x)).T


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), direction=st.sampled_from(["high", "low"]))
def test_equals_a_plain_beam_search(seed, direction):
    table, levels, x, y = case(seed)
    rules = search(x, y, min_support=1, direction=direction)
    score, sign = partial(definitions.zscore, y=y), 1 if direction == "high" else -1
    expected = reference_search.beam_search(table, score, 3, 8, 6, sign)[:20]
    np.testing.assert_array_equal(covers(rules, x), expected)
    np.testing.assert_allclose(rules.quality, list(map(score, expected)), rtol=1e-4)
    np.testing.assert_array_equal(rules.support, np.sum(expected, axis=1))
    np.testing.assert_array_equal([r.mask(table) for r in rules.to_rules(table, levels)], expected)


def test_has_the_qualities_of_mine_under_jit_vmap_scan_and_grad():
    table, _, x, y = case(0)
    rng = np.random.default_rng(0)
    ys = np.stack([y > 1.2, y < 0, y > 0.5, y + x[:, 2] > 6])
    weights, masks = rng.integers(3, size=(4, M)) / 2, rng.random((4, M)) < 0.8

    def best(y, weights, mask):
        def total(weights):
            options = {"min_support": 0.02, "nominal": [3], "weights": weights, "mask": mask}
            rules = fx.beam_search(x, y, fx.WRAcc(), **SIZES, **options)
            return rules.quality.sum(), rules

        return jax.grad(total, has_aux=True)(weights)

    batches = [each.reshape(2, 2, M) for each in (ys, weights, masks)]
    slopes, rules = jax.jit(partial(jax.lax.map, lambda batch: jax.vmap(best)(*batch)))(batches)
    assert not slopes.any()
    for found, y, own, mask in zip(rules.quality.reshape(4, 20), ys, weights, masks, strict=True):
        rows = {name: column[mask] for name, column in table.items()}
        result = mine(rows, y[mask], weights=own[mask], min_support=0.02, top_k=20, **PAPER)
        np.testing.assert_allclose(found, [each.quality for each in result], rtol=1e-4)


def test_both_directions_rank_by_size_and_no_condition_is_implied():
    _, _, x, y = case(1)
    x[:, 1] = x[:, 3] > 2
    rules = search(x, y + 3 * (x[:, 3] == 3) * (x[:, 0] > 0), direction="both")
    assert rules.quality.min() < 0 < rules.quality.max()
    assert (np.diff(abs(rules.quality)) <= 1e-5).all()
    for position in range(3):
        shorter = rules._replace(column=rules.column.at[:, position].set(-1))
        grows = covers(shorter, x).sum(1) > rules.support
        np.testing.assert_array_equal(grows, rules.column[:, position] >= 0)


def test_the_rows_left_out_may_hold_anything():
    _, _, x, y = case(2)
    weights, mask = np.float32(np.arange(M) % 3), np.arange(M) < 900
    other_x = np.where(mask[:, None], x, np.float32(0.123))
    expected = search(x, y, weights, mask)
    for code in (999_999_999, np.nan):
        found = search(other_x, np.where(mask & (weights > 0), y, code), weights, mask)
        jax.tree.map(np.testing.assert_array_equal, found, expected)
    np.testing.assert_array_equal(covers(expected, x[mask]).sum(1), expected.support)


def test_padding_follows_the_last_rule():
    x = np.zeros((M, 4), np.float32)
    x[:100, 1] = np.nan
    rules = search(x, np.isnan(x[:, 1]))
    assert rules.to_rules(list("abcd")) == [fx.Rule.parse("b is missing")]
    assert np.isneginf(rules.quality[1:]).all()
    assert covers(rules, x).sum(1).tolist() == rules.support.tolist() == [100] + [0] * 19
    assert search(x, np.ones(M)).to_rules(list("abcd")) == []


@pytest.mark.parametrize("level", [0, 254])
def test_each_of_255_levels_can_be_found(level):
    x = np.zeros((M, 4), np.float32)
    x[:, 3] = np.arange(M) % 255
    rules = search(x, x[:, 3] == level, min_support=1)
    assert str(rules.to_rules(list("abcd"))[0]) == f"d = {level}"


def test_of_many_values_the_common_ones_are_kept_apart():
    x = np.random.default_rng(0).exponential(size=(M, 4))
    x[:400, 0], x[200:500, 3] = 0, 99
    y = np.arange(M) // 200 == 1
    with pytest.warns(UserWarning, match=r"columns \[3\] have over 255 levels"):
        rules = search(x, y)
    table = dict(zip("abcd", x.T, strict=True))
    np.testing.assert_array_equal(covers(rules, x)[0], y)
    assert [r.mask(table).sum() for r in rules.to_rules(table)] == rules.support.tolist()


def test_sharded_rows_stay_in_place_and_a_bad_traced_target_gives_no_rule():
    _, _, x, y = case(3)
    arrays = sharded(AxisType.Explicit, x, np.float32(y), ONES, EVERY_ROW)
    compiled = jax.jit(search).lower(*arrays).compile()
    found, expected = compiled(*arrays), search(x, y)
    np.testing.assert_array_equal(covers(found, x), covers(expected, x))
    np.testing.assert_allclose(found.quality, expected.quality, rtol=1e-4)
    assert exchanged_rows(compiled, lengths=(251, 502, 1004, 1024)) == []
    bad = compiled(*sharded(AxisType.Explicit, x, np.float32([np.inf, *y[1:]]), ONES, EVERY_ROW))
    assert jnp.isnan(bad.quality).all()
    assert not covers(bad, x).any()


def test_low_rank_qr_has_the_qualities_of_mine():
    table, _, x, y = case(4)
    ys = np.column_stack([y, y * x[:, 2]])
    qr = fx.QR("lowrank", rank=32, components=8, exact_limit=0)
    rules = fx.beam_search(x[:, :3], ys, qr, depth=2, **SIZES)
    result = mine(table, ys, measure=qr, depth=2, top_k=20, ignore="colour", **PAPER)
    np.testing.assert_allclose(rules.quality, [each.quality for each in result], rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nominal": [2]}, "each of nominal"),
        ({"nominal": 1}, "list of column numbers"),
        ({"measure": fx.QR("exact")}, "lowrank"),
        ({"direction": "up"}, "direction"),
        ({"min_support": 1.0}, "one row or all"),
        ({"top_k": 0}, "top_k"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"x": np.zeros((4, 2)), "y": [0, 1, 1, 0], "measure": fx.WRAcc()} | changes
    with pytest.raises((ValueError, TypeError), match=message):
        fx.beam_search(**arguments)
