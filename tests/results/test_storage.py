"""Results as JSON and as pickles."""

import json
import pickle
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from flexi_jax.measures import KL, MEASURES, QR, MeanShift, RateShift, Slope
from flexi_jax.results import Result
from tests.support.results import CASES, RULES, case, people, result_of

DATA = people()
# Written by the first release. Never write it again: add a file for each new version.
VERSION_1 = (Path(__file__).parent / "version_1.json").read_text()


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def reloaded(result):
    text = result.to_json()
    json.loads(text, parse_constant=refuse)
    return Result.from_json(text)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("rules", [(*RULES, "age > 100"), ()])
def test_a_result_comes_back_equal(name, rules):
    result = case(name, DATA, rules, weights="w", p_value=0.01, skipped={"id": "identifier"})
    assert reloaded(result) == result
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    "measure",
    [
        *MEASURES.values(),
        RateShift(np.float32(0.25)),
        MeanShift(0.3),
        Slope(1),
        KL(9, pooled=True),
        QR("lowrank", "entropy", "raw", rank=8, exact_limit=None, levels=(3, 0), seed=4),
    ],
)
def test_built_in_measures_keep_their_options(measure):
    assert reloaded(replace(case("binary", DATA), measure=measure)).measure == measure


@pytest.mark.parametrize(
    "positive", [False, 0, "", b"a", 2**62 + 1, Decimal("0.1"), date(2020, 2, 2)]
)
def test_the_positive_class_keeps_its_type(positive):
    result = result_of({"x": [1, 2], "t": [positive, "other"]}, "t", ["x <= 1"], positive=positive)
    loaded = reloaded(result)
    assert loaded == result
    assert (loaded.positive, type(loaded.positive)) == (positive, type(positive))


@pytest.mark.parametrize("quality", [np.inf, -np.inf, np.nan, 1e-300])
def test_any_quality_is_strict_json(quality):
    result = reloaded(case("numeric", DATA, quality=quality))
    np.testing.assert_equal(result[0].quality, quality)
    assert RULES[0] in str(result)


def test_a_result_holds_no_rows():
    small, large = (len(pickle.dumps(case("numbers", people(n)))) for n in (400, 20_000))
    assert large < small + 50


def test_version_1_opens():
    result = Result.from_json(VERSION_1)
    data = {
        "age": [25, 60, 70, None],
        "city": ["Oslo", "Oslo", "Rome", "Bern"],
        "grade": ["low", "high", "mid", "low"],
        "day": [date(2020, 1, day) for day in (1, 10, 20, 30)],
    }
    masks = [subgroup.mask(data).tolist() for subgroup in result]
    assert masks == [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert result.measure == QR(weight="entropy", levels=(0, 0, 3))
    assert (result.targets, result.positive) == (("sick", "pay", "grade"), "yes")
    assert (result.n_rows, result.confidence, result.skipped) == (400, 0.9, {"id": "identifier"})
    stored = json.loads(VERSION_1)["subgroups"]
    for subgroup, entry in zip(result, stored, strict=True):
        assert (subgroup.quality, subgroup.support) == (entry["quality"], entry["rows"])
        assert [x.inside for x in subgroup.shifts] == [x["inside"] for x in entry["shifts"]]
    assert result[0].shifts[2].interval == (3, 3)
    assert result[2].shifts[0].inside is None


def test_unknown_keys_and_measures_of_later_releases_are_tolerated():
    document = json.loads(VERSION_1) | {"added": 1}
    document["measure"]["options"]["added"] = 1
    assert Result.from_json(json.dumps(document).encode()) == Result.from_json(VERSION_1)
    document["measure"] |= {"built_in": "Later", "name": "later"}
    assert "measure later" in str(Result.from_json(json.dumps(document)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not whole JSON"),
        (VERSION_1[:500], "not whole JSON"),
        ("[" * 100_000, "not whole JSON"),
        (b"\xff\xfa\x01", "not whole JSON"),
        ("[1]", "not a flexi_jax result"),
        (VERSION_1.replace('"version": 1', '"version": 9'), "version 9.*upgrade"),
        (VERSION_1.replace('"rows": 400', '"rows": 3'), "damaged.*'rows'"),
        (VERSION_1.replace('"confidence": 0.9', '"confidence": NaN'), "damaged.*'confidence'"),
        (VERSION_1.replace('"subgroups"', '"groups"'), "'subgroups' is missing"),
    ],
    ids=range(9),
)
def test_damaged_or_newer_json_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        Result.from_json(text)


def test_a_path_is_not_text():
    with pytest.raises(TypeError, match="read_text"):
        Result.from_json(Path("result.json"))


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def test_any_wrong_value_is_refused_or_leaves_a_usable_result():
    document, refused = json.loads(VERSION_1), 0
    for node, key in places(document):
        original = node[key]
        for node[key] in [None, True, -1, 1e308, "x", [], [1], {}]:
            try:
                result = Result.from_json(json.dumps(document))
            except ValueError as error:
                assert "\n" not in str(error)
                refused += 1
            else:
                assert str(result) and result._repr_html_()
                assert reloaded(result).to_records() == result.to_records()
        node[key] = original
    assert refused > 1000
