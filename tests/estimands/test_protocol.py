"""An estimand of one's own gets the whole report: search, figures, JSON and other rows."""

from dataclasses import dataclass

import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.estimands import ESTIMANDS
from flexi_jax.estimands.base import Detail, Estimand, Reading, Words
from flexi_jax.estimands.mean import Mean


@dataclass(frozen=True)
class Change(Estimand):
    """The mean of `after`, less what the findings of `before` predict."""

    after: str
    before: str
    name = "toy change"

    def columns(self):
        return [self.after, self.before]

    def words(self):
        return Words(f"change in {self.after}", "change", "the mean rise", nothing="All rose alike")

    def details(self, unit):
        return [Detail("before", "usual", unit, "the fitted level before")]

    def on(self, sample):
        before, root = sample.numbers(self.before), np.sqrt(sample.weights)
        design = np.vstack([np.ones(sample.n_rows), sample.fit("before", before).masks]).T
        usual = design @ np.linalg.lstsq(design * root[:, None], before * root)[0]
        return Reading(self, Rise(sample.numbers(self.after), usual, sample.weights))


class Rise(Mean):
    def __init__(self, after, usual, weights):
        super().__init__(after - usual, weights)
        self.usual = Mean(usual, weights)

    def details(self, rows):
        return {"before": self.usual.estimate(rows).value}


def shops(seed, rise=2):
    random = np.random.default_rng(seed)
    data = {name: random.integers(10, size=1000) for name in ("size", "age")}
    level = 5.0 * (data["size"] > 4)
    data["old"] = level + random.normal(scale=0.1, size=1000)
    data["new"] = level + rise * (data["age"] <= 2) + random.normal(size=1000)
    return data | {"town": random.integers(200, size=1000)}


@pytest.fixture(scope="module")
def found():
    return fx.discover(shops(0), Change("new", "old"), groups="town")


def rise_of(data):
    large = data["size"] > 4
    return data["new"] - np.where(large, data["old"][large].mean(), data["old"][~large].mean())


def test_the_fit_takes_the_baseline_out_of_the_search(found):
    rise, rows = rise_of(data := shops(0)), found[0].mask(data)
    assert [str(x) for x in found] == ["age <= 2"]
    assert found[0].shifts[0].inside == pytest.approx(rise[rows].mean())
    assert found[0].adds == pytest.approx(rise[rows].mean() - rise[~rows].mean())
    assert found[0].groups == len(set(data["town"][rows]))
    assert found.overall.details == {"before": pytest.approx(data["old"].mean())}
    assert list(found.to_records()[0])[:6] == [
        "rule",
        "rows",
        "groups",
        "share",
        "before",
        "inside",
    ]
    assert "Over all rows, the change is" in str(found) and "were searched" in str(found)


def test_other_rows_keep_the_fit_s_rules_and_get_new_coefficients(found, monkeypatch):
    monkeypatch.setitem(ESTIMANDS, Change.name, Change)
    loaded = fx.Result.from_json(found.to_json())
    assert loaded == found and str(loaded) == str(found)
    again = loaded.evaluate(data := shops(1))
    assert again[0].shifts[0].inside == pytest.approx(rise_of(data)[data["age"] <= 2].mean())
    assert again == fx.Result.from_json(again.to_json()) and "were searched" not in str(again)
    own = fx.evaluate(data, Change("new", "old"), "age <= 2", groups="town")
    assert own[0].shifts[0].interval == pytest.approx(again[0].shifts[0].interval)


def test_a_report_without_findings_uses_the_estimand_s_words():
    assert "All rose alike (alpha=0.05)" in str(fx.discover(shops(2, rise=0), Change("new", "old")))


@pytest.mark.parametrize(
    ("estimand", "options", "message"),
    [
        (Change("new", np.ones(1000)), {}, "takes the names of columns"),
        (Change("new", "new"), {}, "one column in two roles"),
        (Change("new", "olt"), {}, "did you mean 'old'"),
        (Change("new", "old"), {"positive": 1}, "positive does not apply"),
        (Change("new", "old"), {"given": "old"}, "part of the target"),
    ],
)
def test_bad_input_is_refused(estimand, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fx.discover(shops(0), estimand, **options)
