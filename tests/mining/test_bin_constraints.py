"""The limits on a bin's size and on its neighbours, small bins, and numeric targets."""

import itertools
from string import ascii_letters

import numpy as np
import pytest
from scipy.stats import norm

import flexi_jax as fx
from tests.support.definitions import partitions
from tests.support.enumeration import has_shape, iv
from tests.support.loans import loans

pytestmark = pytest.mark.usefixtures("quick_compilation")

LOANS = loans()
LOSS = LOANS["bad"] * 0.7 + (LOANS["age"] % 3) * 0.1
B = 7


def p_value(first, second, y):
    variance = np.append(first, second).var() if y.dtype == bool else y.var()
    error = np.sqrt(variance * (1 / len(first) + 1 / len(second)))
    return 2 * norm.sf(abs(first.mean() - second.mean()) / error) if error else 1


def meets(masks, y, monotonic, max_bin_size, min_gap, max_p_value):
    parts = [y[mask] for mask in masks]
    largest = (max_bin_size or 1) * (len(y) if (max_bin_size or 1) <= 1 else 1)
    return (
        has_shape([part.mean() for part in parts], monotonic)
        and max(map(len, parts)) <= largest
        and all(
            abs(a.mean() - b.mean()) >= min_gap - 1e-9 and p_value(a, b, y) <= max_p_value
            for a, b in itertools.pairwise(parts)
        )
    )


def strength(mask, y):
    return (
        iv(mask, y) if y.dtype == bool else mask.mean() * (y[mask].mean() - y.mean()) ** 2 / y.var()
    )


@pytest.mark.filterwarnings("ignore:no bins of")
@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize("monotonic", [None, "ascending", "descending", "peak", "valley"])
def test_few_values_match_enumeration(monotonic, numeric):
    random, m = np.random.default_rng(len(str(monotonic))), 400
    event = random.random(m) < 0.4
    y = event + random.normal(size=m) / 4 + 100 if numeric else event
    names = ["max_bin_size", "min_gap", "max_p_value"]
    combined = itertools.product([None, 0.5, 260], [0, 0.12], [1, 0.03])
    limits = {f"c{i}": dict(zip(names, x, strict=True)) for i, x in enumerate(combined)}
    table = {}
    for name in limits:
        shares = random.dirichlet([9] * B, 2)
        table[name] = np.where(event, *(random.choice(B, m, p=p) for p in shares))
    options = {key: {name: limits[name][key] for name in limits} for key in names}
    bins = fx.bin_table(table, y, monotonic=monotonic, cut_cost=0, min_bin_size=0, **options)
    for name, x in table.items():
        every = (
            [(i <= x) & (x < j) for i, j in itertools.pairwise(ends)] for ends in partitions(B)
        )
        allowed = [masks for masks in every if meets(masks, y, monotonic, **limits[name])]
        assert bins[name].feasible == bool(allowed)
        best = max((sum(strength(mask, y) for mask in masks) for masks in allowed), default=0)
        assert bins[name].strength == pytest.approx(best, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("y", [LOANS["bad"].to_numpy(), LOSS.to_numpy()], ids=["rate", "mean"])
def test_polished_bins_and_groups_keep_the_limits(y):
    limits = {"max_bin_size": 0.6, "min_gap": 0.06, "max_p_value": 0.05}
    for column in fx.bin_table(LOANS, y, columns=["age", "debt", "job"], **limits).values():
        ordinary = [each for each in column[:-1] if each.rows]
        assert len(ordinary) > 1
        assert meets([each.rule.mask(LOANS) for each in ordinary], y, None, **limits)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_figures_of_a_numeric_target_follow_the_definitions(weighted):
    y = LOSS.to_numpy() + 1e6
    w = np.random.default_rng(0).uniform(0, 3, len(y)) if weighted else np.ones(len(y))
    bins = fx.bin_table(LOANS, y, special=[-999], weights=w if weighted else None)
    overall = np.average(y, weights=w)
    means, shifts = bins.transform(LOANS, "mean"), bins.transform(LOANS)
    for name, column in bins.items():
        for each in filter(lambda x: x.rows, column):
            mask = each.rule.mask(LOANS)
            assert each.rows == mask.sum()
            assert each.mean == pytest.approx(np.average(y[mask], weights=w[mask]), abs=1e-6)
            np.testing.assert_allclose(means[name][mask], each.mean, rtol=1e-12)
        left = np.average((y - overall - shifts[name]) ** 2, weights=w)
        assert column.r2 == pytest.approx(1 - left / np.cov(y, aweights=w, ddof=0), abs=1e-6)
    assert fx.BinTable.from_json(bins.to_json()) == bins
    assert "mean" in str(bins["age"])


def test_means_of_long_runs_of_one_value_are_exact():
    x = np.arange(100_000) % 2
    y = np.where(np.arange(len(x)) < 10, 5, 0.1 + 0.6 * x)
    means = [each.mean for each in fx.bin_table({"x": x}, y)["x"][:2]]
    assert means == pytest.approx([y[x == 0].mean(), y[x == 1].mean()], rel=1e-6)


@pytest.mark.parametrize("y", [LOANS["bad"] * 1.0, LOSS], ids=["rate", "mean"])
def test_the_targets_of_rows_of_weight_0_do_not_matter(y):
    weights, table = np.arange(len(y)) % 3, LOANS.drop(columns="bad")
    plain, coded = (
        fx.bin_table(table, x, weights=weights) for x in (y.to_numpy(), np.where(weights, y, 1e30))
    )
    assert plain.to_json() == coded.to_json()


def test_special_values_share_the_bin_of_their_group():
    x = np.where(LOANS["age"] < 24, -LOANS["age"], LOANS["age"])
    named = {"no file": [-18, -19], "refused": -20}
    column = fx.bin_table({"x": x}, LOANS["bad"], special={"x": named})["x"]
    special = [(each.name, each.rows) for each in column if each.kind == "special"]
    assert special == [("no file", np.isin(x, [-18, -19]).sum()), ("refused", (x == -20).sum())]
    assert sum(each.rule.mask({"x": x}).astype(int) for each in column).tolist() == [1] * len(x)
    unnamed = fx.bin_table({"x": x}, LOANS["bad"], special=[[-18, -19], -20])["x"]
    assert [each.rule for each in unnamed] == [each.rule for each in column]


@pytest.mark.parametrize("choice", ["own", "neutral", "nearest"])
def test_small_bins_get_the_chosen_evidence_and_large_ones_keep_their_own(choice):
    age = LOANS["age"].mask(LOANS["bad"] & (LOANS["bad"].cumsum() <= 3))
    own, bins = (
        fx.bin_table(LOANS.assign(age=age), "bad", small_bins=x, special=[-999])
        for x in ("own", choice)
    )
    expected = {"own": own["age"][-1].woe, "neutral": 0, "nearest": own["age"][0].woe}[choice]
    assert bins.select("age").transform({"age": [None]})["age"] == [expected]
    assert bins["debt"] == own["debt"]
    assert ("age is missing (3 rows)" in str(bins.notes)) == (choice == "own")
    assert fx.BinTable.from_json(bins.to_json()) == bins


@pytest.mark.parametrize("numeric", [False, True])
def test_noise_seldom_beats_chance_and_a_weak_effect_does(numeric):
    random = np.random.default_rng(0)
    y = random.normal(size=1500) if numeric else random.random(1500) < 0.3
    table = {f"x{i}": random.normal(size=1500) for i in range(60)}
    table |= {f"k{i}": random.choice(list(ascii_letters[: 2 + i]), 1500) for i in range(20)}
    bins = fx.bin_table(table | {"real": random.normal(size=1500) + 0.2 * y / y.std()}, y)
    kept = bins.select(above_chance=True)
    assert "real" in kept
    assert len(kept) <= 9
    assert any("chance" in note for note in bins.notes)


def test_a_flag_too_rare_to_cut_is_noted():
    flag = np.arange(len(LOANS)) < 15
    bins = fx.bin_table({"number": flag * 1, "label": flag, "age": LOANS["age"]}, LOANS["bad"])
    assert "Left uncut, as every cut leaves a bin below min_bin_size: number, label." in bins.notes
