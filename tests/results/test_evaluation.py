"""Held-out figures, against the definitions and SciPy's intervals."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from flexi_jax.measures import QR, ClassMeasure, Measure
from flexi_jax.results import Result
from tests.support import definitions
from tests.support.results import RULES, case, people, result_of, rows_of

TRAIN, TEST = people(seed=0), people(seed=1)
RANKS = np.select([TEST["grade"] == "low", TEST["grade"] == "mid"], [0, 1], 2)


def qualities(result):
    return [subgroup.quality for subgroup in result]


def expected(result, definition, y, **options):
    return pytest.approx([definition(x.mask(TEST), y, **options) for x in result], rel=1e-4)


def test_rules_keep_their_order_and_lose_their_p_values():
    found = case("binary", TRAIN, RULES[::-1], p_value=0.01)
    result = found.evaluate(TEST)
    assert [x.rule for x in result] == [x.rule for x in found]
    assert [(x.support, x.p_value) for x in result] == [(x.mask(TEST).sum(), None) for x in found]
    assert qualities(result) == expected(result, definitions.wracc, TEST["sick"] == "yes")
    assert (result.confidence, found.confidence) == (0.95, None)
    for subgroup in result:
        sick = TEST["sick"][subgroup.mask(TEST)] == "yes"
        wilson = stats.binomtest(sick.sum(), len(sick)).proportion_ci(method="wilson")
        assert subgroup.shifts[0].interval == pytest.approx(tuple(wilson))


def test_the_positive_class_stays_though_it_is_no_longer_the_rarer():
    found = result_of(TRAIN | {"t": np.where(TRAIN["sick"] == "yes", "a", "b")}, "t")
    result = found.evaluate(TEST | {"t": np.where(TEST["sick"] == "yes", "c", "a")})
    assert result.positive == "a"
    assert qualities(result) == expected(result, definitions.wracc, TEST["sick"] == "no")


def test_empty_covers_and_constant_targets():
    found = case("binary", TRAIN, ["age > 100", *RULES[:2]])
    result = found.evaluate(TEST | {"sick": ["no"] * 400})
    assert qualities(result) == [0, 0, 0]
    empty, other = result[0].shifts[0], result[1].shifts[0]
    assert (result[0].support, empty.inside, empty.interval, empty.overall) == (0, None, None, 0)
    assert (other.inside, other.effect, other.interval[0]) == (0, None, 0)
    assert len(found[:0].evaluate(TEST)) == 0


def test_means_have_t_intervals():
    result = case("numeric", TRAIN).evaluate(TEST, confidence=0.9)
    assert qualities(result) == expected(result, definitions.zscore, TEST["pay"])
    for subgroup in result:
        t = stats.ttest_1samp(TEST["pay"][subgroup.mask(TEST)], 0).confidence_interval(0.9)
        assert subgroup.shifts[0].interval == pytest.approx(tuple(t))


def test_intervals_of_paired_measures():
    results = {x: case(x, TRAIN).evaluate(TEST)[0] for x in ["slope", "correlation", "effect"]}
    inside = rows_of(TEST, results["slope"].mask(TEST))
    x, y, treated = inside["hours"], inside["pay"], inside["treated"]
    line = stats.linregress(x, y)
    intervals = {
        "slope": stats.t.interval(0.95, len(x) - 2, line.slope, line.stderr),
        "correlation": stats.pearsonr(x, y).confidence_interval(),
        "effect": stats.ttest_ind(y[treated], y[~treated], equal_var=False).confidence_interval(),
    }
    for name, interval in intervals.items():
        assert results[name].shifts[0].interval == pytest.approx(tuple(interval))
    change = line.slope - np.polyfit(TEST["hours"], TEST["pay"], 1)[0]
    evidence = np.sqrt(len(x) * x.var() / (400 * TEST["hours"].var()))
    assert results["slope"].quality == pytest.approx(evidence * change, rel=1e-4)


def test_weights_are_reused_and_give_a_sandwich_interval():
    found = case("numeric", TRAIN, weights="w")
    [subgroup, *_] = found.evaluate(TEST)
    w, y = TEST["w"] * subgroup.mask(TEST), TEST["pay"]
    h, mean = w / w.sum(), np.average(y, weights=w)
    error = np.sqrt(((h * (y - mean)) ** 2 / (1 - 2 * h + h @ h)).sum())
    interval = stats.t.interval(0.95, (h @ h) ** 2 / (h**4).sum() - 1, mean, error)
    assert subgroup.shifts[0].interval == pytest.approx(interval)
    repeated = np.repeat(subgroup.mask(TEST), TEST["w"]), np.repeat(y, TEST["w"])
    assert subgroup.quality == pytest.approx(definitions.zscore(*repeated), rel=1e-4)
    assert found.evaluate(TEST, weights=False) == case("numeric", TRAIN).evaluate(TEST)


def test_classes_may_be_new_or_absent():
    found = case("classes", TRAIN)
    drink = np.where(TEST["drink"] == "water", "beer", TEST["drink"])
    result = found.evaluate(TEST | {"drink": drink})
    assert qualities(result) == expected(result, definitions.kl, drink)
    assert [x.shifts[0].level for x in result] == [x.shifts[0].level for x in found]


def test_pooled_classes_score_as_separate_ones():
    result = result_of(TRAIN, ["age", "w"], measure="kl").evaluate(TEST)
    assert result.measure.pooled
    joint = np.column_stack([TEST["age"], TEST["w"]])
    assert qualities(result) == expected(result, definitions.kl, joint)


def test_qr_is_exact_in_the_same_order_up_to_its_limit():
    y = np.column_stack([TEST["pay"], RANKS])
    for measure, approximate in [
        (QR("subsample", scale="raw"), False),
        (QR(scale="raw", exact_limit=50, rank=32), True),
    ]:
        found = result_of(TRAIN, ["pay", "grade"], measure=measure, approximate=not approximate)
        result = found.evaluate(TEST)
        exact = [definitions.qr(x.mask(TEST), y, scale="raw", levels=[0, 3]) for x in result]
        assert result.approximate == approximate == ("approximate" in str(result))
        assert qualities(result) == pytest.approx(exact, rel=0.1 if approximate else 1e-4)


def test_an_array_target_is_passed_again_and_missing_rows_are_left_out():
    found = result_of(TRAIN, TRAIN["pay"])
    with pytest.raises(ValueError, match="the target was an array"):
        found.evaluate(TEST)
    longer = rows_of(TEST, [0, *range(400)])
    with pytest.warns(UserWarning, match="1 row is left out") as caught:
        result = found.evaluate(longer, np.append(np.nan, TEST["pay"]))
    assert result == found.evaluate(TEST, "pay").evaluate(TEST, TEST["pay"])
    assert caught[0].filename == __file__


class Total(Measure):
    def statistics(self, y, weights):
        return jnp.stack([y])

    def score(self, inside, overall):
        return inside.sums[0]


class WaterDrinkers(ClassMeasure):
    def score(self, inside, overall):
        return inside.sums[2]


def test_a_measure_of_ones_own_is_passed_again_after_json():
    found = result_of(TRAIN, "pay", measure=Total())
    loaded = Result.from_json(found.to_json())
    assert str(loaded) == str(found)
    assert loaded.to_json() == found.to_json()
    with pytest.raises(ValueError, match=r"'Total'.*measure="):
        loaded.evaluate(TEST)
    result = loaded.evaluate(TEST, measure=Total())
    assert qualities(result) == expected(result, lambda mask, y: y[mask].sum(), TEST["pay"])


def test_a_class_measure_of_ones_own_keeps_its_class_numbers():
    drink = np.where(TEST["drink"] == "coffee", "tea", TEST["drink"])
    result = result_of(TRAIN, "drink", measure=WaterDrinkers()).evaluate(TEST | {"drink": drink})
    assert qualities(result) == [(drink[x.mask(TEST)] == "water").sum() for x in result]


@pytest.mark.parametrize(
    ("name", "changes", "options", "message"),
    [
        ("binary", {}, {"confidence": 95}, "confidence"),
        ("binary", {}, {"confidence": 1}, "confidence"),
        ("binary", {"sick": TEST["treated"]}, {}, "spell its classes the same way"),
        ("classes", {"drink": TEST["w"]}, {}, "spell its classes the same way"),
        ("numeric", {"pay": TEST["city"]}, {}, "of kind nominal here"),
        ("ordinal", {"grade": ["top"] * 400}, {}, "'top', with no place in its order"),
        ("numeric", {}, {"target": ["pay", "age"]}, "1 targets, not 2"),
        ("numeric", {}, {"measure": "wracc"}, "does not fit"),
    ],
)
def test_bad_input_is_refused(name, changes, options, message):
    with pytest.raises(ValueError, match=message):
        case(name, TRAIN).evaluate(TEST | changes, **options)


def test_weights_are_never_dropped_silently():
    with pytest.raises(ValueError, match="weights=False"):
        case("numeric", TRAIN, weights=TRAIN["w"]).evaluate(TEST)
