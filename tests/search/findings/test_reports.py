"""Tables that tempt the search into a finding that is false, or out of one that is real."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import flexi_jax as fx
from bench.findings.truth import GROUPINGS, NOISE_KINDS, grouped, noise
from flexi_jax.processes import alone
from flexi_jax.table.target.outputs import clipped_response

N_TABLES, MOST_ALARMS = 80, 9


def rules(result):
    return [str(finding) for finding in result]


def test_the_count_of_alarms_tells_5_percent_from_20():
    assert binom.sf(MOST_ALARMS, N_TABLES, 0.05) < 0.01
    assert binom.cdf(MOST_ALARMS, N_TABLES, 0.2) < 0.03


@pytest.mark.parametrize("kind", [*NOISE_KINDS, *GROUPINGS])
def test_noise_seldom_gives_a_finding(kind):
    make = noise if kind in NOISE_KINDS else grouped
    calls = (make(kind, seed, n_rows=1000) for seed in range(N_TABLES))
    assert sum(bool(fx.discover(**call, top_k=1)) for call in calls) <= MOST_ALARMS


def test_a_small_effect_on_rows_is_found_beside_columns_of_group_noise():
    call = grouped("100 even groups", 0, effect=0.2)
    assert [x.column for finding in fx.discover(**call) for x in finding.conditions] == ["x0"]
    assert len(fx.discover(**call | {"groups": None})) > 3


def test_a_difference_between_whole_groups_is_found_among_many_and_a_note_says_when_they_are_few():
    for kind, expected in [("100 even groups", {"g0"}), ("15 groups", set())]:
        call = grouped(kind, 0)
        result = fx.discover(**call | {"target": call["target"] + 1.5 * (call["data"]["g0"] > 0)})
        assert {x.column for finding in result for x in finding.conditions} == expected
        assert any("only 15 groups" in note for note in result.notes) == (not expected)


def test_a_dominant_weight_is_named():
    call = noise("balanced", 0, 1000) | {"weights": np.append(1e5, np.ones(999))}
    assert any("weights dominate" in note for note in fx.discover(**call).notes)


@pytest.mark.parametrize(("n_claims", "expected"), [(60, ["plan = c"]), (8, [])])
def test_rare_large_values_are_evidence_if_many_and_never_let_a_low_group_pass_as_high(
    n_claims, expected
):
    random = np.random.default_rng(0)
    plan = np.resize(list("abcd"), 30_000)
    cost = random.gamma(20, np.where(plan == "c", 4, 5))
    cost[2 : 4 * n_claims : 4] = random.uniform(5e4, 1e5, n_claims)
    assert rules(fx.discover({"plan": plan}, cost)) == expected


def test_rows_of_weight_0_have_no_say_in_centre_scale_or_clipping():
    random = np.random.default_rng(0)
    values, weights = random.lognormal(size=9000), random.random(9000)
    lowest, highest = np.sort(values)[[16, -17]]
    clipped = values.clip(lowest, highest)
    clipped -= np.average(clipped, weights=weights)
    expected = clipped / np.average(clipped**2, weights=weights) ** 0.5
    padded = np.append(values, np.full(500, 1e9)), np.append(weights, np.zeros(500))
    assert clipped_response(padded[0], alone, padded[1]).values[:9000] == pytest.approx(expected)


def test_a_class_gets_its_own_rule_though_those_of_the_others_nearly_imply_it():
    floor = np.repeat(["deli", "fruit", "shoes", "toys", None], [200, 180, 120, 40, 5])
    sells = pd.Series(floor).map({"shoes": "wear", "toys": "play"}).fillna("food")
    result = fx.discover({"floor": floor}, sells)
    assert {str(x): x.shifts[0].level for x in result}["floor = toys"] == "play"
    assert result.explained == pytest.approx(1)


def test_classes_that_flags_decide_are_explained_in_full():
    a, b = np.random.default_rng(1).random((2, 1000)) < [[0.35], [0.45]]
    assert fx.discover({"a": a, "b": b}, (2 * a + b).astype(str)).explained == pytest.approx(1)


def test_levels_below_min_support_make_a_finding_together():
    lot = np.repeat(np.arange(30), [80] * 20 + [6] * 10)
    faulty = (lot >= 20) | (np.random.default_rng(0).random(len(lot)) < 0.05)
    assert [x.support for x in fx.discover({"lot": lot}, faulty, nominal="lot")] == [60]


@pytest.mark.parametrize("other", ["a_car", "z_car"])
def test_of_two_rules_for_the_same_rows_the_one_without_a_negation_is_shown(other):
    random = np.random.default_rng(0)
    car = random.choice(["none", "van", "coupe"], 2000)
    data = {other: car, "drives": np.where(car == "none", "no", "yes")}
    assert rules(fx.discover(data, random.normal(car != "none"))) == ["drives = yes"]


def test_a_known_cause_hides_its_stand_in_and_shows_what_it_had_reversed():
    random = np.random.default_rng(0)
    size = random.random(4000)
    data = {"size": size, "width": size + random.normal(0, 0.02, 4000)}
    data["new"] = random.random(4000) > size
    price = random.normal(10 * size**2 + 0.5 * data["new"])
    assert rules(fx.discover(data, price, given=["size"])) == ["new = True"]
