import numpy as np
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import flexi_jax as fx
from flexi_jax.estimands.survival import Lifetimes

HAZARD = fx.Hazard("months", event="left")


@pytest.fixture
def customers(table, random):
    """Large customers were watched for longer, and young ones leave sooner."""
    life = random.exponential(np.where(table["age"] <= 2, 8, 20))
    watched = random.exponential(3 + 5 * table["size"])
    return table | {"months": np.minimum(life, watched), "left": life <= watched}


def test_being_watched_for_longer_is_no_finding(customers):
    found = fx.discover(customers, HAZARD)
    assert [str(x) for x in found] == ["age <= 2"]
    assert "overall" not in str(found) and "Over all rows" not in str(found)


@pytest.mark.parametrize("decimals", [0, 9])
def test_the_ratio_is_cox_s(customers, decimals):
    months, rows = customers["months"].round(decimals), customers["age"] <= 2
    fit = PHReg(months, rows[:, None] * 1.0, customers["left"], ties="efron").fit()
    shift = fx.evaluate(customers | {"months": months}, HAZARD, "age <= 2")[0].shifts[0]
    assert shift.inside == pytest.approx(np.exp(fit.params[0]))
    assert shift.interval == pytest.approx(np.exp(fit.conf_int()[0]), rel=0.02)


def test_an_influence_is_the_response_to_a_row_s_weight(customers, random):
    months, left, rows = customers["months"], customers["left"], customers["age"] <= 2
    weights = random.uniform(0.5, 2, 1000)
    ratio = Lifetimes(months, left, weights).hazard_ratio(rows)
    for row in range(12):
        nudged = weights * (1 + 1e-4 * (np.arange(1000) == row))
        change = Lifetimes(months, left, nudged).hazard_ratio(rows).value - ratio.value
        assert ratio.influence(1000)[row] == pytest.approx(change / 1e-4, rel=1e-2)


def test_expected_events_are_the_log_rank_test_s(customers):
    months, left, rows = customers["months"].round(), customers["left"], customers["age"] <= 2
    expected = sum(rows[months >= time].mean() for time in months[left])
    (line,) = fx.evaluate(customers | {"months": months}, HAZARD, "age <= 2")
    assert line.details == pytest.approx({"events": (left & rows).sum(), "expected": expected})


def test_the_curve_is_kaplan_and_meier_s(customers):
    months, left, rows = customers["months"].round(), customers["left"], customers["age"] > 2
    times, survival, band = Lifetimes(months, left, np.ones(1000)).kaplan_meier(rows)
    fit = SurvfuncRight(months[rows], left[rows])
    places, share = np.searchsorted(times, fit.surv_times[:30], "right") - 1, fit.surv_prob[:30]
    margin = 1.959964 * fit.surv_prob_se[:30] / (share * -np.log(share))
    assert survival[places] == pytest.approx(share)
    assert band[:, places] == pytest.approx(share ** np.exp([margin, -margin]))


def test_a_side_without_events_has_a_ratio_of_0_or_none(customers):
    customers["left"] &= customers["age"] > 2
    found = fx.evaluate(customers, HAZARD, ["age <= 2", "age > 2", "age > 9"])
    assert [x.shifts[0].inside for x in found] == [0, None, None]
    assert [x.shifts[0].interval for x in found] == [None] * 3


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("months", -1, "the time 'months' is negative in 1,000 rows; count time from"),
        ("left", False, "holds no event"),
        ("left", 2, "'left' is not 0 or 1"),
        ("left", "dead", "must hold numbers, Booleans, or yes and no"),
    ],
)
def test_bad_input_is_refused(customers, name, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fx.discover(customers | {name: np.full(1000, value)}, HAZARD)
