"""What a reader can do with a report: groups, known causes, own rules, and doubts of a line."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax import plot


def stones(seed, n=2000):
    """Ideal stones cost more than others of their weight, but are lighter."""
    random = np.random.default_rng(seed)
    carat = random.integers(2, 22, n) / 10
    data = pd.DataFrame(
        {
            "carat": carat,
            "length": (6.4 * carat ** (1 / 3) + random.normal(0, 0.05, n)).round(2),
            "cut": np.where(random.random(n) < np.where(carat > 1, 0.2, 0.7), "Ideal", "Good"),
            "month": random.integers(1, 13, n),
            "flaws": random.poisson(1, n).astype(float),
            "seller": random.integers(100, size=n),
        }
    )
    extras = 500 * (data.cut == "Ideal") + 600 * (data.month == 12) + 300 * (data.flaws == 0)
    noise = random.normal(0, 400, n) + random.normal(0, 300, 100)[data.seller]
    return data.assign(price=4000 * (carat > 1) + extras + noise)


DATA, OTHER = stones(0), stones(1)


@pytest.fixture(scope="module")
def found():
    return fx.discover(DATA, "price", groups="seller")


@pytest.fixture(scope="module")
def beside_carat():
    return fx.discover(DATA, "price", groups="seller", given="carat")


def fit(data, *columns):
    """Least squares of the price: the coefficients, and the sum of squares that is left."""
    x = np.column_stack([*columns, np.ones(len(data))]).astype(float)
    slopes = np.linalg.lstsq(x, data.price)[0]
    return slopes, ((data.price - x @ slopes) ** 2).sum()


def test_each_line_counts_its_groups_here_and_on_other_rows(found):
    for result, data in [(found, DATA), (found.evaluate(OTHER), OTHER)]:
        assert [x.groups for x in result] == [data.seller[x.mask(data)].nunique() for x in result]
        assert "from 100 groups" in str(result) and "groups" in result.to_frame()
    assert found.evaluate(OTHER, groups=False)[0].groups is None
    with pytest.raises(ValueError, match="groups=False"):
        found.evaluate(OTHER.drop(columns="seller"))


def test_given_causes_are_held_fixed(beside_carat):
    assert set(map(str, beside_carat)) == {"cut = Ideal", "month = 12", "flaws = 0"}
    for result, data in [(beside_carat, DATA), (beside_carat.evaluate(OTHER), OTHER)]:
        steps = pd.get_dummies(data.carat).to_numpy()
        slopes, left = fit(data, *(x.mask(data) for x in result), steps)
        assert [x.adds for x in result] == pytest.approx(slopes[:3])
        assert result.explained == pytest.approx(1 - left / fit(data, steps)[1])
        assert "given carat" in str(result) and not result.notes
    bars = plot.overview(beside_carat).patches
    assert [bar.get_width() for bar in bars] == pytest.approx([x.adds for x in beside_carat])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("carrat", "did you mean 'carat'"),
        (["carrat > 1"], "did you mean 'carat'"),
        ("price > 1", "part of the target"),
        (DATA.carat, "not values"),
        (DATA.columns.drop("price"), "no column is left"),
    ],
)
def test_bad_causes_are_refused(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fx.discover(DATA, "price", given=given)


def test_own_rules_get_the_figures_of_findings(found):
    own = fx.evaluate(
        OTHER, "price", [found[0], found[1].rule, *map(str, found[2:])], groups="seller"
    )
    assert own.to_records() == found.evaluate(OTHER).to_records()
    assert (own.kind, found.kind, own.searched, found.searched) == (
        "rules",
        "findings",
        False,
        True,
    )
    rated = fx.evaluate(DATA, "price", "cut = Ideal", given=["carat > 1"])
    assert rated[0].adds == pytest.approx(fit(DATA, DATA.cut == "Ideal", DATA.carat > 1)[0][0])


def test_a_difference_of_rates_is_in_points():
    rated = fx.evaluate({"x": [0, 0, 0, 0, 1, 1]}, [0, 0, 0, 1, 1, 1], "x = 1")
    assert "+75.0 pts" in str(rated) and "percentage points" in rated._repr_html_()


def test_new_parts_of_a_result_are_stored(found, beside_carat):
    own = fx.evaluate(
        DATA, "price", "cut = Ideal", given="carat > 1", ordinal={"cut": ["Good", "Ideal"]}
    )
    others = [[fx.results.Alternative(fx.Rule.parse("length > 6"), 0.9)], []]
    for result in (beside_carat, own, found[:2].annotate(DATA, [1, 0.5], others)):
        assert json.loads(result.to_json())["version"] == 3
        for loaded in (fx.Result.from_json(result.to_json()), pickle.loads(pickle.dumps(result))):
            assert (loaded, loaded.scope, str(loaded)) == (result, result.scope, str(result))


def test_a_result_is_indexed_by_places_or_booleans(found):
    assert list(found[[2, 0]]) == [found[2], found[0]] and found[[2, 0]].explained is None
    assert found[np.arange(len(found)) < 2] == found[:2] and len(found[[]]) == 0
    for index, error in [([9], IndexError), ([True], IndexError), (["a"], TypeError)]:
        with pytest.raises(error):
            found[index]


def test_a_finding_that_reverses_explains_nothing(found):
    data = OTHER.assign(price=OTHER.price - 1200 * (OTHER.month == 12))
    again, place = found.evaluate(data), list(map(str, found)).index("month = 12")
    others = [x.mask(data) for x in found if str(x) != "month = 12"]
    assert again[place].adds < 0 == again[place].quality
    assert again.explained == pytest.approx(1 - fit(data, *others)[1] / fit(data)[1])
    assert [note.startswith(f"Finding {place} goes the other way") for note in again.notes] == [
        True
    ]
    assert again[[0]].notes == found.evaluate(OTHER).notes == ()


def test_a_repeated_identifier_is_named_only_if_its_rows_resemble_each_other():
    data = DATA.rename(columns={"seller": "seller_id"})
    options = {"given": "carat", "ignore": "seller_id"}
    data["price"] -= 4000 * (data.carat > 1)
    [note] = fx.discover(data, "price", **options).notes
    assert "groups='seller_id'" in note
    shuffled = data.assign(seller_id=np.random.default_rng(0).permutation(data.seller_id))
    assert fx.discover(shuffled, "price", **options).notes == ()


def test_strong_findings_recur_and_those_of_noise_seldom_do(found):
    assert found.recurrence(DATA, n_resamples=4).min() >= 0.75
    noise = np.random.default_rng(0).normal(size=len(DATA))
    shares = found.recurrence(DATA, noise, n_resamples=4)
    assert len(shares) == len(found) and shares.max() <= 0.25
    with pytest.raises(ValueError, match="recurrence repeats a search"):
        fx.evaluate(DATA, "price", "carat > 1").recurrence(DATA)


def test_alternatives_name_the_column_that_stands_in(found):
    annotated = found.annotate(DATA, recurrence=False)
    [other] = annotated[0].alternatives
    rows, others = found[0].mask(DATA), other.mask(DATA)
    assert (str(found[0]), other.rule.conditions[0].column) == ("carat > 1", "length")
    assert other.overlap == (rows & others).sum() / (rows | others).sum() > 0.95
    assert not any(x.alternatives for x in annotated[1:])
    assert f"nearly the same rows as: {other}" in str(annotated)


def test_weak_slices_count_groups():
    random = np.random.default_rng(0)
    day = np.repeat(np.arange(100), 20)
    data = {
        "wind": random.random(100)[day],
        "rain": random.random(100)[day],
        "age": random.integers(9, size=2000),
    }
    errors = random.lognormal(0, 0.7, 100)[day] + random.random(2000) + (data["age"] > 6)
    asked = data, np.zeros(2000), errors, "mae"
    assert len(fx.weak_slices(*asked)) > 1
    weak = fx.weak_slices(*asked, groups=day)
    assert [(str(x), x.groups) for x in weak] == [("age > 6", len(set(day[data["age"] > 6])))]
    assert weak.recurrence(data, asked[1:3], groups=day, n_resamples=2).tolist() == [1]


def test_a_leak_of_one_class_names_that_class():
    kind = np.repeat(list("abcd"), 500)
    port = np.where(kind == "a", "north", np.random.default_rng(0).choice(["east", "west"], 2000))
    [note] = fx.discover({"port": port, "kind": kind}, "kind").notes
    assert "100.0% of the variation in kind = a" in note
