from functools import cache

import numpy as np
import pytest
from scipy.stats import ks_2samp
from sklearn.metrics import roc_auc_score

import flexi_jax as fx
from tests.support.enumeration import iv, woe
from tests.support.loans import GRADES, loans

pytestmark = pytest.mark.usefixtures("quick_compilation")

LOANS = loans().astype({"grade": str}).assign(code=lambda rows: rows["age"] // 20)
OPTIONS = {
    "special": {"debt": {"no record": [-999]}},
    "ordinal": {"grade": GRADES},
    "nominal": ["code"],
    "monotonic": {"age": "descending"},
    "cuts": {"job": [["cook"], ["clerk", ...]]},
}


@cache
def fitted():
    return fx.bin_table(LOANS, "bad", **OPTIONS)


def later():
    return loans(1200, 1).eval("age = 98 - age").assign(code=1)


def test_later_figures_follow_the_definitions():
    rows, bad = later(), later()["bad"].to_numpy()
    found, scores = fitted().evaluate(rows), fitted().transform(rows)
    for name, column in found.items():
        assert column.before == fitted()[name]
        for each in column:
            mask = each.rule.mask(rows)
            expected = mask.sum(), bad[mask].sum(), woe(mask, bad), iv(mask, bad)
            assert (each.rows, each.events, each.woe, each.iv) == pytest.approx(expected)
        assert column.gini == pytest.approx(2 * roc_auc_score(~bad, scores[name]) - 1)
        assert column.ks == pytest.approx(ks_2samp(scores[name][bad], scores[name][~bad]).statistic)
    assert [name for name in found if found[name].broken] == ["age"]
    assert "swapped order: age." in str(found)
    assert fx.BinTable.from_json(found.to_json()).to_text() == found.to_text()


def test_the_same_rows_give_the_same_figures():
    assert fitted().evaluate(LOANS) == fitted()
    assert not any(column.reversals for column in fitted().evaluate(LOANS).values())
    table = LOANS.assign(n=np.arange(len(LOANS)) % 3)
    means = fx.BinTable.from_json(fx.bin_table(table, "age", weights="n").to_json())
    again = means.evaluate(table)
    assert {x: again[x].r2 for x in again} == pytest.approx({x: means[x].r2 for x in means})


@pytest.mark.parametrize(
    "change",
    [
        {"cuts": {"age": [25, 60]}},
        {"max_bins": {"age": 3, "debt": 2, "grade": 2, "code": 2}},
        {"small_bins": {"job": "neutral"}, "small_bin_size": {"job": 0.1}},
    ],
)
def test_an_update_keeps_other_columns_and_earlier_options(change):
    merged = OPTIONS | {name: OPTIONS.get(name, {}) | own for name, own in change.items()}
    updated = fx.BinTable.from_json(fitted().to_json()).update(LOANS, **change)
    assert updated == fx.bin_table(LOANS, "bad", **merged) != fitted()
    assert fitted().update(LOANS, **change)["opened"] is fitted()["opened"]


def test_an_update_can_add_a_column_end_fixed_cuts_or_apply_to_all():
    assert fitted().select("age").update(LOANS, columns="opened") == fitted().select(
        ["age", "opened"]
    )
    free = fx.bin_table(LOANS, "bad")["job"]
    assert fitted().update(LOANS, cuts={"job": None})["job"] == free
    assert fitted().update(LOANS, max_bins={"job": 10})["job"] == free
    assert {len(x.bounds) for x in fitted().update(LOANS, max_bins=2).values()} == {0, 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda bins: bins.update(LOANS[:900], max_bins=3), "the 1,500 rows"),
        (lambda bins: bins.update(LOANS.assign(bad=~LOANS["bad"]), max_bins=3), "the 1,500 rows"),
        (lambda bins: bins.update(LOANS, max_bin=3), "did you mean 'max_bins'"),
        (lambda bins: bins.evaluate(LOANS[LOANS["bad"]]), "hold no non-events"),
        (lambda bins: bins.evaluate(LOANS.drop(columns="bad")), "'bad' is not in the table"),
        (
            lambda _: fx.bin_table(LOANS[["age"]], LOANS["bad"].to_numpy()).evaluate(LOANS),
            "was an array",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(fitted())


def test_stability_tells_what_its_index_cannot_see():
    bins = fx.bin_table(LOANS, "bad", cuts={"age": []})
    assert not bins.stability(loans(seed=1).assign(code=1)).unseen
    stability = bins.stability(LOANS.replace({"job": {"cook": "Cook"}}))
    assert stability.unseen == {"job": pytest.approx(LOANS["job"].isin(["cook", "diver"]).mean())}
    assert [note.split(": ")[1][:3] for note in stability.notes] == ["job", "age"]
