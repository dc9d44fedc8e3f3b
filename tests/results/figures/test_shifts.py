"""Shifts against their definitions, with weights and over several processes."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.results import CASES, RULES, case, people, result_of, rows_of
from tests.support.tables import on_each

DATA = people(2500)  # more than one block of rows, and no whole number of bytes


def figures(result):
    return np.array([[(x.inside, x.overall, x.effect) for x in s.shifts] for s in result])


def levels(result):
    return [[shift.level for shift in subgroup.shifts] for subgroup in result]


def test_rates_means_and_ranks():
    ranks = np.select([DATA["grade"] == "low", DATA["grade"] == "mid"], [1, 2], 3)
    result = result_of(DATA, ["pay", "sick", "grade"], measure="qr")
    for subgroup in result:
        mask = subgroup.mask(DATA)
        assert (subgroup.support, subgroup.share) == (mask.sum(), mask.mean())
        for shift, y in zip(
            subgroup.shifts, [DATA["pay"], DATA["sick"] == "yes", ranks], strict=True
        ):
            expected = y[mask].mean(), y.mean(), (y[mask].mean() - y.mean()) / y.std()
            assert (shift.inside, shift.overall, shift.effect) == pytest.approx(expected, rel=1e-12)
    described = [(shift.target, shift.level, shift.statistic) for shift in result[0].shifts]
    assert described == [
        ("pay", None, "mean"),
        ("sick", "yes", "rate"),
        ("grade", None, "mean rank"),
    ]


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("target", ["drink", "age"])  # few classes, and many
def test_the_class_that_moved_most_is_shown(target, weights):
    w = DATA["w"] if weights else np.ones(2500)
    for subgroup in result_of(DATA, target, measure="kl", weights=weights):
        mask, [shift] = subgroup.mask(DATA), subgroup.shifts
        shares = {
            level: [np.average(DATA[target] == level, weights=x) for x in (w * mask, w)]
            for level in np.unique(DATA[target])
        }
        assert shift.level == max(shares, key=lambda level: np.ptp(shares[level]))
        assert [shift.inside, shift.overall] == pytest.approx(shares[shift.level])


def test_paired_measures_show_their_coefficient():
    x, y, treated = DATA["hours"], DATA["pay"], DATA["treated"]
    definitions = {
        "slope": (lambda rows: np.polyfit(x[rows], y[rows], 1)[0], x.std() / y.std()),
        "correlation": (lambda rows: np.corrcoef(x[rows], y[rows])[0, 1], 1),
        "effect": (lambda rows: y[rows & treated].mean() - y[rows & ~treated].mean(), 1 / y.std()),
    }
    for name, (coefficient, unit) in definitions.items():
        result = case(name, DATA)
        for subgroup, [found] in zip(result, figures(result), strict=True):
            inside, overall = coefficient(subgroup.mask(DATA)), coefficient(np.ones(2500, bool))
            np.testing.assert_allclose(found, [inside, overall, (inside - overall) * unit])


def test_a_coefficient_without_variance_is_undefined():
    result = result_of(DATA, ["age", "pay"], ["age = 40"], measure="slope")
    assert result[0].shifts[0].inside is None
    assert case("effect", DATA, ["treated = True"])[0].shifts[0].inside is None


@pytest.mark.parametrize("name", CASES)
def test_whole_weights_act_as_repeated_rows(name):
    repeated = case(name, rows_of(DATA, np.repeat(np.arange(2500), DATA["w"])))
    weighted = case(name, DATA, weights="w")
    np.testing.assert_allclose(figures(weighted), figures(repeated), rtol=1e-9)
    assert levels(weighted) == levels(repeated)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_change_no_effect(unit):
    scaled = figures(case("numeric", DATA | {"pay": DATA["pay"] * unit}))
    np.testing.assert_allclose(scaled / [unit, unit, 1], figures(case("numeric", DATA)))


@pytest.mark.parametrize(
    ("values", "seconds", "printed"),
    [
        ([date(1970, 1, day) for day in (2, 4, 9)], 2 * 86_400, "1970-01-03"),
        (
            np.array([2 * 10**9 + x for x in (0, 2, 9)], "M8[s]").astype("M8[ns]"),
            2e9 + 1,
            "03:33:21",
        ),
        ([timedelta(hours=x) for x in (1, 3, 20)], 7200, "2.00 h"),
    ],
)
def test_times_are_seconds_and_print_as_times(values, seconds, printed):
    result = result_of({"x": [0, 0, 1], "t": values}, "t", ["x = 0"])
    assert result[0].shifts[0].inside == pytest.approx(seconds, rel=1e-14)
    assert printed in str(result)


def on_processes(data, target, **options):
    """Three processes: one has no rows, and the others lack some levels."""
    order = np.argsort(data["drink"], kind="stable")
    parts = [rows_of(data, rows) for rows in (order[:300], order[:0], order[300:])]
    return on_each(parts, lambda x, gather: result_of(x, target, RULES, gather=gather, **options))


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("target", "options"),
    [
        *CASES.values(),
        (["age", "w2", "drink", "city"], {"measure": "hd"}),
        ("age", {"positive": 40}),
    ],
)
def test_processes_agree_with_one(target, options, weights):
    data = DATA | {"w2": DATA["pay"].astype(int) // 2}
    whole = result_of(data, target, weights=weights, **options)
    first, *others = on_processes(data, target, weights=weights, **options)
    assert others == [first, first]
    assert (first.measure, first.description) == (whole.measure, whole.description)
    assert levels(first) == levels(whole)
    np.testing.assert_allclose(figures(first), figures(whole), rtol=1e-9)


@pytest.mark.parametrize(("column", "message"), [("pay", "infinite"), ("w", "not negative")])
def test_one_process_s_bad_value_is_raised_on_all(column, message):
    data = DATA | {column: np.where(np.arange(2500) == 7, np.inf, DATA[column])}
    for outcome in on_processes(data, "pay", weights="w"):
        assert isinstance(outcome, ValueError)
        assert message in str(outcome)
