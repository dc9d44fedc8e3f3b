import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.stats.proportion import confint_proportions_2indep

import flexi_jax as fx
from flexi_jax.estimands import adjustment

EFFECT, ESTIMATED = fx.Effect("spend", "arm"), fx.Effect("spend", "arm", propensity="estimate")


def experiment(seed=0, chance=lambda size: 0.5 + 0 * size, extra=2, n_rows=1000):
    """Large customers spend more anyway. The effect is 1, and `extra` more among the young."""
    random = np.random.default_rng(seed)
    size, age = random.integers(10, size=(2, n_rows))
    treated = random.random(n_rows) < chance(size)
    spend = size**2 / 10 + treated * (1 + extra * (age <= 2)) + random.normal(size=n_rows)
    return {"size": size, "age": age, "arm": np.where(treated, "B", "A"), "spend": spend}


def for_the_small(size):
    return expit((4.5 - size) / 2.5)


def test_a_baseline_is_no_finding():
    found = fx.discover(experiment(), EFFECT)
    assert [str(x) for x in found] == ["age <= 2"]
    assert found[0].adds == pytest.approx(2, abs=0.3)
    assert "effect of arm = B on spend" in str(found) and "were searched" in str(found)


def test_an_even_effect_is_said_to_be_so():
    assert "The effect does not vary" in str(fx.discover(experiment(extra=0), EFFECT))


def test_randomised_figures_are_welch_s():
    data = experiment()
    treated, control = (data["spend"][(data["age"] <= 2) & (data["arm"] == x)] for x in "BA")
    (line,) = fx.evaluate(data, EFFECT, "age <= 2")
    assert list(line.details.values()) == pytest.approx(
        [len(treated), treated.mean(), len(control), control.mean()]
    )
    test = stats.ttest_ind(treated, control, equal_var=False)
    assert line.shifts[0].interval == pytest.approx(tuple(test.confidence_interval()))


@pytest.mark.parametrize("size", [0, 4])  # at 0, no control has the outcome
def test_two_rates_get_newcombe_s_interval(size):
    data = experiment()
    bought = data["spend"] > 3
    treated, control = (bought[(data["size"] == size) & (data["arm"] == x)] for x in "BA")
    found = fx.evaluate(data | {"spend": np.where(bought, "yes", "no")}, EFFECT, f"size = {size}")
    counts = treated.sum(), len(treated), control.sum(), len(control)
    expected = confint_proportions_2indep(*counts, method="newcomb")
    assert found[0].shifts[0].interval == pytest.approx(expected) and " pts" in str(found)


def test_a_treatment_that_is_not_random_is_warned_of():
    with pytest.warns(UserWarning, match="does not look random: .* with size .* propensity="):
        found = fx.discover(experiment(chance=for_the_small), EFFECT)
    assert found.overall.shifts[0].inside < 0 and "does not look random" in str(found)


@pytest.mark.parametrize("propensity", ["estimate", "chance"])
def test_a_propensity_undoes_confounding(propensity):
    data = experiment(chance=for_the_small)
    data |= {"chance": for_the_small(data["size"])} if propensity == "chance" else {}
    found = fx.discover(data, fx.Effect("spend", "arm", propensity=propensity))
    assert [str(x) for x in found] == ["age <= 2"] and "doubly robust" in str(found)
    for line, truth in (found[0], 3), (found.overall, 1.6):
        low, high = line.shifts[0].interval
        assert low < truth < high < low + 0.8


def test_either_model_may_be_wrong():
    data = experiment(chance=for_the_small, extra=0)
    known = fx.Effect("spend", "arm", propensity="chance")
    blind = fx.evaluate(data | {"chance": for_the_small(data["size"])}, known, [], ignore="size")
    misled = fx.evaluate(data | {"chance": np.full(1000, 0.5)}, known, [])
    for found in blind, misled:
        low, high = found.overall.shifts[0].interval
        assert 0 < low < 1 < high


def test_a_region_without_overlap_is_named_and_left_out():
    data = experiment(chance=lambda size: 0.5 * (size <= 7))
    found = fx.discover(data, ESTIMATED)
    assert f"leave out {(data['size'] > 7).sum()} rows without overlap" in found.remarks[0]
    assert "100% of the rows with size > 7" in found.remarks[0]
    assert found.overall.details["control_rows"] == sum((data["arm"] == "A") & (data["size"] <= 7))
    assert fx.evaluate(data, ESTIMATED, "size > 7")[0].shifts[0].inside is None


def test_a_treatment_that_is_rare_everywhere_has_overlap():
    data = experiment(chance=lambda size: 0.03) | {"chance": np.full(1000, 0.03)}
    assert not fx.evaluate(data, fx.Effect("spend", "arm", propensity="chance"), []).remarks


def test_row_numbers_do_not_give_the_arm_away():
    data = experiment()
    data = {name: x[np.argsort(data["arm"])] for name, x in data.items()} | {"id": np.arange(1000)}
    assert [str(x) for x in fx.discover(data, ESTIMATED)] == ["age <= 2"]


def test_models_that_are_fitted_on_some_rows_serve_all(monkeypatch):
    data = experiment(chance=for_the_small)
    data["size"] = np.where(np.arange(1000) % 50, data["size"], np.nan)
    data["town"] = np.array(list("abcde"))[data["age"] // 2]
    found = fx.discover(data, ESTIMATED, ignore="age")
    monkeypatch.setattr(adjustment, "_MOST_ROWS_OF_AN_ARM", 400)
    monkeypatch.setattr(adjustment, "_BLOCK", 300)
    again = found.evaluate(data).overall.shifts[0].inside
    assert again == pytest.approx(found.overall.shifts[0].inside, abs=0.1)


@pytest.mark.parametrize(
    ("arms", "treated"),
    [((0, 1), 1), ((False, True), True), (("no", "yes"), "yes"), (("placebo", "drug"), "drug")],
)
def test_the_treated_arm_is_the_one_a_reader_expects(arms, treated):
    data = experiment()
    found = fx.evaluate(data | {"arm": np.take(arms, data["arm"] == "B")}, EFFECT, [])
    assert found.estimand.treated == treated and found.overall.shifts[0].inside > 1


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"arm": np.arange(1000) % 3}, {}, "two arms, but 'arm' has 3: 0, 1, 2; keep the rows"),
        ({"arm": np.full(1000, "A")}, {}, "one arm is empty"),
        ({}, {"treated": "b"}, "does not occur in 'arm'; choose from 'A', 'B'"),
        ({"p": np.full(1000, 50)}, {"propensity": "p"}, "not between 0 and 1"),
        ({"p": 0.6 - 0.2 * (experiment()["arm"] == "B")}, {"propensity": "p"}, "the other arm's"),
        ({"sent": experiment()["arm"]}, {"propensity": "estimate"}, "do not overlap.* ignore="),
    ],
)
def test_bad_input_is_refused(columns, options, message):
    with pytest.raises(ValueError, match=message):
        fx.discover(experiment() | columns, fx.Effect("spend", "arm", **options))


def test_an_arm_without_weight_is_empty():
    data = experiment()
    with pytest.raises(ValueError, match="one arm is empty"):
        fx.discover(data, EFFECT, weights=data["arm"] == "A")
