"""What discover finds on tables whose truth is known, and the figures that it gives."""

import pickle

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from bench import planted
from bench.peers.scoring import jaccard

N = 4000


def shop(seed, n=N):
    """Three causes of spending: +30, +20 and +12."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": random.integers(18, 80, n),
            "city": random.choice(["Bern", "Graz", "Oslo", "Rome", "Split"], n),
            "member": random.integers(2, size=n),
            "score": random.random(n),
            "noise": random.normal(size=n),
        }
    )
    causes = [
        (data.age > 50) & data.city.isin(["Bern", "Oslo"]),
        data.member == 1,
        (data.score > 0.2) & (data.score <= 0.5),
    ]
    return data.assign(spend=random.normal(np.dot([30, 20, 12], causes), 6))


def conditions(result):
    return [set(map(str, finding.conditions)) for finding in result]


SHOP = shop(3)
CAUSES = [{"age > 50", "city in {Bern, Oslo}"}, {"member = 1"}, {"0.2 < score <= 0.5"}]


@pytest.fixture(scope="module")
def found():
    return fx.discover(SHOP, "spend")


def least_squares(result, data, y, weights=None):
    """The coefficients, and R²."""
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    x = np.column_stack([*(finding.mask(data) for finding in result), np.ones(len(y))])
    slopes, [left], *_ = np.linalg.lstsq(x * root[:, None], y * root)
    return slopes[:-1], 1 - left / (root**2 @ (y - np.average(y, weights=root**2)) ** 2)


def test_each_cause_comes_once_with_round_bounds_and_the_largest_first(found):
    assert conditions(found) == CAUSES
    assert found.ending == "chance"
    assert "Nothing more stands out from chance." in str(found)
    assert "associations, not causes" in " ".join(str(found).split())


@pytest.mark.parametrize("weighted", [False, True])
def test_the_figures_are_those_of_least_squares_here_and_on_other_rows(weighted):
    tables = [shop(seed).assign(w=1 + np.arange(N) % 3) for seed in (1, 2)]
    result = fx.discover(tables[0], "spend", **{"weights" if weighted else "ignore": "w"})
    for figures, data in zip([result, result.evaluate(tables[1])], tables, strict=True):
        weights = data.w.to_numpy() if weighted else None
        slopes, r2 = least_squares(result, data, data.spend.to_numpy(), weights)
        assert [finding.adds for finding in figures] == pytest.approx(slopes)
        assert figures.explained == pytest.approx(r2)
        assert figures.to_frame().quality.sum() == pytest.approx(r2)
        assert [x.support for x in figures] == [x.mask(data).sum() for x in figures]


def test_a_rule_without_rows_adds_nothing_on_other_rows(found):
    young = SHOP[SHOP.age <= 50]
    again = found.evaluate(young)
    assert (again[0].support, again[0].adds, again[0].quality) == (0, None, 0)
    assert again.explained == pytest.approx(least_squares(found[1:], young, young.spend)[1])


def test_a_report_is_stored_whole(found):
    assert fx.Result.from_json(found.to_json()) == found == pickle.loads(pickle.dumps(found))
    assert str(fx.Result.from_json(found.to_json())) == str(found)
    assert list(found.to_frame().adds) == [finding.adds for finding in found]
    assert "explains" in found._repr_html_()


def test_a_part_of_a_report_does_not_speak_for_the_whole(found):
    assert (found[:2].explained, found[:2].ending) == (None, None)
    assert found[:10] == found


def test_top_k_keeps_the_most_important_and_says_that_there_is_more():
    result = fx.discover(SHOP, "spend", top_k=2)
    assert conditions(result) == CAUSES[:2]
    assert result.ending == "limit"
    assert "raise top_k" in str(result)


def test_the_order_of_the_rows_and_the_target_s_units_do_not_matter(found):
    other = SHOP.sample(frac=1, random_state=0).assign(spend=lambda x: 1e9 + x.spend / 1000)
    assert conditions(fx.discover(other, "spend")) == conditions(found)


def test_directions():
    flipped = SHOP.assign(spend=-SHOP.spend)
    low = fx.discover(flipped, "spend", direction="low")
    assert conditions(low) == CAUSES
    assert all(finding.adds < 0 < finding.quality for finding in low)
    y = np.random.default_rng(0).normal(2.0 * (SHOP.age > 70) - (SHOP.city == "Graz"))
    both = fx.discover(SHOP, y, direction="both", ignore="spend")
    assert {str(x): round(x.adds) for x in both} == {"age > 70": 2, "city = Graz": -1}


def test_each_finding_names_its_class():
    labels = np.random.default_rng(1).choice(list("abc"), N)
    labels[(SHOP.age > 70).to_numpy()], labels[(SHOP.age <= 25).to_numpy()] = "a", "c"
    result = fx.discover(SHOP, labels, ignore="spend")
    assert {str(x): x.shifts[0].level for x in result} == {"age > 70": "a", "age <= 25": "c"}
    for finding, slope in zip(result, np.eye(2), strict=True):
        y = labels == finding.shifts[0].level
        assert finding.adds == pytest.approx(least_squares(result, SHOP, y)[0] @ slope)
    assert fx.Result.from_json(result.to_json()) == result


def test_a_blurred_edge_does_not_bring_a_finding_twice():
    x = np.random.default_rng(0).integers(60, size=20_000)
    y = np.interp(x, [19, 21, 39, 41], [0, 1, 1, 0])
    masks = [finding.mask({"x": x}) for finding in fx.discover({"x": x}, y)]
    assert all(jaccard(a, b) < 0.5 for i, a in enumerate(masks) for b in masks[:i])


def test_several_targets_count_the_same_whatever_their_units():
    visits = np.random.default_rng(0).normal(2.0 * (SHOP.city == "Graz")) / 1000
    data = SHOP.assign(visits=visits)
    result = fx.discover(data, ["spend", "visits"])
    assert sorted(map(sorted, conditions(result))) == sorted(
        map(sorted, [*CAUSES, {"city = Graz"}])
    )
    fits = [least_squares(result, data, data[name].to_numpy()) for name in ("spend", "visits")]
    assert pytest.approx(np.array([x for x, _ in fits])) == np.array([x.adds for x in result]).T
    assert result.explained == pytest.approx(np.mean([r2 for _, r2 in fits]))


def test_an_empty_report_says_so():
    empty = fx.discover(SHOP, np.random.default_rng(0).normal(size=N))
    assert empty.explained == 0
    assert "Nothing stands out from chance" in str(empty)


def test_small_boxes_come_back_beside_a_large_one():
    table, y, boxes = planted.planted_boxes(0, planted.UNEQUAL, numeric=False)
    masks = [finding.mask(table) for finding in fx.discover(table, y)]
    assert min(map(jaccard, boxes, masks)) > 0.9
    assert len(masks) == 3


def test_two_conditions_that_are_weak_alone_are_found_together():
    random = np.random.default_rng(0)
    data = {name: random.integers(10, size=20_000) for name in "abcdef"}
    y = random.normal(0.5 * ((data["a"] == 9) & (data["b"] == 0)))
    assert not fx.discover(data, y, depth=1)
    assert conditions(fx.discover(data, y)) == [{"a = 9", "b = 0"}]


def test_the_exact_search_finds_a_pure_interaction():
    random = np.random.default_rng(0)
    data = {name: random.integers(2, size=2000) for name in "abcdefghijkl"}
    y = (data["a"] ^ data["b"] ^ data["c"]) != (random.random(2000) < 0.1)
    result = fx.discover(data, y, search="exact")
    assert [{x.column for x in finding.conditions} for finding in result] == [set("abc")] * 4
    assert result.explained > 0.6


def test_many_levels_come_back_as_one_set_and_few_exceptions_as_not_in():
    random = np.random.default_rng(0)
    code = random.integers(300, size=15_000)
    data = {"shop": np.char.add("s", code.astype(str))}
    result = fx.discover(data, random.normal(code >= 270))
    [[condition]] = [finding.conditions for finding in result]
    assert set(condition.values) == {f"s{i}" for i in range(270, 300)}
    assert "… 26 more}" in str(result)
    others = fx.discover(data, random.normal(-2.0 * (code >= 298)))
    assert conditions(others) == [{"shop not in {s298, s299}"}]


@pytest.mark.parametrize("seed", [3, 4])  # the rarer levels first come as a second finding
def test_levels_with_one_effect_share_a_line_however_uneven_their_sizes(seed):
    random = np.random.default_rng(seed)
    code = random.choice(12, N, p=random.dirichlet(np.ones(12)))
    data = {
        "shop": np.char.add("s", code.astype(str)),
        "x": random.random(N),
        "w": random.random(N),
    }
    result = fx.discover(data, random.normal(1.0 * (code < 5) + (data["w"] > 0.7)))
    assert sorted(x.column for finding in result for x in finding.conditions) == ["shop", "w"]


def test_missing_values_dates_and_ordered_levels():
    random = np.random.default_rng(0)
    day = np.datetime64("2020-01-01") + random.integers(1000, size=N)
    x = np.where(random.random(N) < 0.2, np.nan, random.normal(size=N))
    x[:5] = np.inf
    size = random.choice(["S", "M", "L"], N)
    y = random.normal(3.0 * (day > np.datetime64("2021-06-01")) + 2 * np.isnan(x) + (size != "S"))
    data, order = {"day": day, "x": x, "size": size}, {"size": ["S", "M", "L"]}
    result = fx.discover(data, y, ordinal=order)
    assert conditions(result) == [{"day > 2021-06-01"}, {"x is missing"}, {"size in {M, L}"}]
    for finding in result:
        assert fx.Rule.parse(str(finding)).mask(data).sum() == finding.support


def test_a_sharp_edge_is_found_exactly_and_leaves_no_sliver():
    x = np.random.default_rng(0).random(50_000)
    result = fx.discover({"x": x}, x > 0.123456)
    assert [finding.mask({"x": x}).tolist() for finding in result] == [(x > 0.123456).tolist()]
    assert result.explained == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0}, "alpha must be"),
        ({"direction": "up"}, "direction must be one of"),
        ({"top_k": 0}, "top_k must be"),
        ({"min_support": -1}, "min_support must be"),
        ({"time_limit": 5}, "exact search alone"),
        ({"columns": ["agee"]}, "did you mean 'age'"),
        ({"nominal": ["spend"]}, "at most 256; name one class"),
    ],
)
def test_bad_options_name_their_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        fx.discover(SHOP.assign(spend=np.arange(N) % 400), "spend", **options)
