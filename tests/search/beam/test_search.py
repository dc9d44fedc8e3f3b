"""The beam search against a plain NumPy one, and what holds for every result."""

import itertools

import numpy as np
import pytest

import flexi_jax as fx
from tests.support import definitions, reference_search
from tests.support.search import PAPER, N, masks, mine, random_table


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("direction", "sign"), [("high", 1), ("low", -1)])
def test_the_protocol_equals_a_plain_beam_search(seed, direction, sign):
    table, y = random_table(seed)
    result = mine(table, y, top_k=20, min_support=1, direction=direction, **PAPER)
    expected = reference_search.beam_search(
        table, lambda mask: definitions.zscore(mask, y), depth=3, width=8, b=6, sign=sign
    )
    np.testing.assert_array_equal(masks(result, table), expected[:20])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("polish", [False, True])
@pytest.mark.parametrize("max_overlap", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("measure", ["wracc", "zscore"])
def test_reports_are_true_ordered_and_apart(seed, polish, max_overlap, measure):
    table, y = random_table(seed)
    y = y > 1.2 if measure == "wracc" else y
    result = mine(table, y, polish=polish, max_overlap=max_overlap, min_support=0.04)
    covers, qualities = masks(result, table), [subgroup.quality for subgroup in result]

    assert len(result) == 10 or (max_overlap == 0 and len(result) > 0)
    assert qualities == pytest.approx([getattr(definitions, measure)(x, y) for x in covers], 1e-4)
    assert np.all(np.diff(qualities) <= 1e-5 * qualities[0])
    assert [subgroup.support for subgroup in result] == [cover.sum() for cover in covers]
    assert min(cover.sum() for cover in covers) >= 0.04 * N
    for first, second in itertools.combinations(covers, 2):
        assert definitions.jaccard(first, second) <= max_overlap
        assert not np.array_equal(first, second)
    for subgroup in result:
        columns = [condition.column for condition in subgroup.conditions]
        assert len(set(columns)) == len(columns) <= 3


def test_both_directions_rank_by_size_and_keep_the_sign():
    table, y = random_table(0)
    high, low, both = (
        [subgroup.quality for subgroup in mine(table, y, direction=direction, depth=1, **PAPER)]
        for direction in ("high", "low", "both")
    )
    assert min(high) > 0 > max(low)
    assert both == pytest.approx(sorted(high + low, key=abs, reverse=True)[:10])


def test_copies_of_a_column_take_no_places_in_the_beam_or_the_report():
    table, y = random_table(1)
    nominal = {"colour": table["colour"], "count": np.char.add("n", table["count"].astype(str))}
    copies = {f"colour{i}": table["colour"] for i in range(5)}
    alone, copied = (mine(data, y, top_k=20, **PAPER) for data in (nominal, nominal | copies))
    np.testing.assert_array_equal(masks(alone, nominal), masks(copied, nominal | copies))


def test_more_copies_than_a_pool_holds_take_no_places_either():
    table, y = random_table(1)
    few = {"colour": table["colour"], "count": np.char.add("n", table["count"].astype(str))}
    copies = few | {f"{name}{i}": x for name, x in few.items() for i in range(40)}
    alone, copied = (mine(data, y, top_k=20, beam_width=17, **PAPER) for data in (few, copies))
    np.testing.assert_array_equal(masks(alone, few), masks(copied, copies))


@pytest.mark.parametrize("max_overlap", [0.5, 1.0])
def test_a_cover_is_reported_by_its_shortest_rule(max_overlap):
    table, noise = random_table(2)
    warm = np.isin(table["colour"], ["red", "pink"])
    table["tone"] = np.where(warm, "warm", "cold")
    y = noise + 3 * (table["colour"] == "red") * (table["x"] > 0)
    result = mine(table, y, top_k=20, max_overlap=max_overlap, polish=False)
    assert {condition.column for condition in result[0].conditions} == {"colour", "x"}
    for subgroup in result:
        assert not {"colour", "tone"} <= {condition.column for condition in subgroup.conditions}


def test_a_refinement_is_binned_on_its_parents_rows():
    table, noise = random_table(3)
    red = table["colour"] == "red"
    table["x"] = np.where(red, table["count"] % 4 / 1000, table["x"])  # within one global bin
    planted = red & (table["x"] > 0.0025)
    result = mine({name: table[name] for name in ("x", "colour")}, noise + 5 * planted, **PAPER)
    np.testing.assert_array_equal(result[0].mask(table), planted)


def test_a_good_parent_is_always_cut_into_two_bins_or_more():
    """One bin would have the best mean, and refine nothing."""
    table, _ = random_table(0)
    red, columns = table["colour"] == "red", {name: table[name] for name in ("x", "colour")}
    two_or_more, any_number = (
        mine(columns, 1.0 * red, measure="zscore", binning=binning, beam_width=1, **PAPER)
        for binning in (fx.Flexi(), fx.Flexi(min_bins=1))
    )
    assert len(two_or_more[1].conditions) == 2
    assert {len(subgroup.conditions) for subgroup in any_number} == {1}


def test_a_wide_beam_equals_exhaustive_search_over_nominal_columns():
    random = np.random.default_rng(0)
    table = {name: random.choice(list("abcdefgh"), N) for name in "pqrstuvwxyz"}
    y = random.normal(size=N)
    singles = [(name, x == level) for name, x in table.items() for level in "abcdefgh"]
    pairs = [a & b for (p, a), (q, b) in itertools.combinations(singles, 2) if p != q]
    covers = pairs + [cover for _, cover in singles]
    expected = sorted(definitions.zscore(x, y) for x in covers if x.sum() >= 10)[::-1]
    result = mine(table, y, depth=2, beam_width=len(singles), top_k=30, **PAPER)
    assert [subgroup.quality for subgroup in result] == pytest.approx(expected[:30], rel=1e-4)


@pytest.mark.parametrize("measure", ["wracc", "zscore"])
def test_whole_weights_act_as_repeated_rows(measure):
    table, y = random_table(4, n=900)
    y = y > 1.2 if measure == "wracc" else y
    weights = np.random.default_rng(0).integers(1, 4, len(y))
    repeated = {name: x.repeat(weights) for name, x in table.items()}
    weighted = mine(table, y, weights=weights, min_support=1, **PAPER)
    plain = mine(repeated, y.repeat(weights), min_support=1, **PAPER)
    np.testing.assert_array_equal(masks(weighted, table), masks(plain, table))
    assert [x.quality for x in weighted] == pytest.approx([x.quality for x in plain], rel=1e-4)
    assert [x.support for x in weighted] == [mask.sum() for mask in masks(weighted, table)]


def test_min_support_counts_rows_and_not_weight():
    table, y = random_table(4, n=900)
    heavy = np.arange(len(y)) < 5
    table["colour"][heavy] = "gold"
    result = mine(table, y + 10 * heavy, weights=np.where(heavy, 100, 1), min_support=20, **PAPER)
    assert min(subgroup.support for subgroup in result) >= 20
