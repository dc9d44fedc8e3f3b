"""A prepared table answers as its frame does, and codes nothing twice."""

import gc
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax.table import coding, examining

pytestmark = pytest.mark.usefixtures("quick_compilation")


def orders(n_rows=3000):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "total": random.lognormal(3, 1, n_rows),
            "items": random.integers(1, 9, n_rows),
            "age": np.where(random.random(n_rows) < 0.1, np.nan, random.normal(40, 9, n_rows)),
            "region": random.choice(["North", "South", "East", "Isle"], n_rows, p=SHARES),
            "sent": np.datetime64("2024-01-01", "ns") + random.integers(2**54, size=n_rows),
            "zip": random.choice([1010, 4020, 8010], n_rows),
        }
    )
    planted = (frame["total"] > 30) & (frame["items"] < 5)
    frame["late"] = random.random(n_rows) < np.where(planted, 0.7, 0.1)
    frame["risk"] = random.random(n_rows)
    return frame


SHARES = [0.4, 0.3, 0.296, 0.004]
FRAME = orders()
CALLS = {
    "mine": lambda data: fx.mine(data, "late"),
    "rare levels": lambda data: fx.mine(data, "late", min_support=200),
    "overrides": lambda data: fx.mine(data, "late", nominal="zip", ignore="age"),
    "discover": lambda data: fx.discover(data, "late"),
    "another target": lambda data: fx.discover(data, "total"),
    "gaps in the target": lambda data: fx.discover(data, "age"),
    "classes": lambda data: fx.discover(data, "region", positive="East", alpha=0.9),
    "weights": lambda data: fx.discover(data, "late", weights="risk"),
    "weak slices": lambda data: fx.weak_slices(data, "late", "risk"),
    "bin table": lambda data: fx.bin_table(data, "late"),
    "evaluation": lambda data: fx.discover(FRAME, "late").evaluate(data),
}


@pytest.fixture(scope="module")
def table():
    return fx.prepare(FRAME)


@pytest.fixture
def cuts(monkeypatch):
    """Grows by an entry for each column that is cut."""
    made, cut = [], examining.cut
    monkeypatch.setattr(examining, "cut", lambda *given: made.append(None) or cut(*given))
    return made


@pytest.mark.filterwarnings("ignore:.*rows are left out")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_same_results_as_from_the_frame(table, call):
    assert call(table).to_json() == call(FRAME).to_json()
    part = FRAME[FRAME["region"] != "North"]
    assert call(table.where("region != North")).to_json() == call(part).to_json()


def test_functions_that_only_read_take_it_too(table):
    assert fx.describe(table).to_records() == fx.describe(FRAME).to_records()
    rule = fx.Rule.parse("age > 40 and region = East")
    np.testing.assert_array_equal(rule.mask(table), rule.mask(FRAME))
    bins = fx.bin_table(FRAME, "late")
    pd.testing.assert_frame_equal(bins.transform(table), bins.transform(FRAME))


def test_declared_types_are_kept():
    declared = {"nominal": ["zip"], "ordinal": {"region": ["Isle", "South", "East", "North"]}}
    table = fx.prepare(FRAME, ignore="sent", **declared)
    assert "sent" not in table and table.columns == list(FRAME.columns.drop("sent"))
    expected = fx.mine(FRAME, "late", ignore="sent", **declared)
    assert fx.mine(table, "late").to_json() == expected.to_json()


def test_no_call_cuts_a_column_again(cuts):
    table = fx.prepare(FRAME)
    assert len(cuts) == 6
    for name in ("mine", "rare levels", "discover", "another target", "weak slices"):
        CALLS[name](table)
    assert len(cuts) == 6


def test_later_changes_to_the_source_do_not_reach_it():
    columns = {name: FRAME[name].to_numpy(copy=True) for name in FRAME}
    table, before = fx.prepare(columns), fx.mine(columns, "late").to_json()
    for values in columns.values():
        values[:] = values[::-1].copy()
    columns["total"] *= 2
    assert fx.mine(table, "late").to_json() == before


def test_it_frees_the_source_and_is_freed_at_once():
    frame = FRAME.copy()
    table, source = fx.prepare(frame), weakref.ref(frame)
    codes = weakref.ref(table._preparation.examined["total"].attribute.slots[0])
    gc.disable()
    try:
        del frame
        assert source() is None and codes() is not None
        del table
        assert codes() is None
    finally:
        gc.enable()


def test_where_takes_text_rules_subgroups_and_masks(table):
    best = fx.discover(table, "late")[0]
    mask = best.mask(FRAME)
    for rows in (str(best.rule), best.rule, best, mask, pd.Series(mask), mask.tolist()):
        assert fx.describe(table.where(rows)).to_records() == fx.describe(FRAME[mask]).to_records()
    twice = table.where(mask).where("age > 40")
    expected = FRAME[mask & (FRAME["age"] > 40)]
    assert len(twice) == len(expected)
    assert fx.describe(twice).to_records() == fx.describe(expected).to_records()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("colour = red", "not in the table"),
        (np.ones(5, bool), "5 values for 3,000 rows"),
        (np.arange(3000), "a Boolean for each row"),
        (None, "a Boolean for each row"),
        ([True, None] * 1500, "missing values"),
    ],
)
def test_where_refuses_what_selects_no_clear_rows(table, rows, words):
    with pytest.raises((ValueError, TypeError), match=words):
        table.where(rows)


def test_tables_without_rows_and_pickles_are_refused(table):
    with pytest.raises(ValueError, match="no rows"):
        fx.discover(table.where("items > 99"), "late")
    with pytest.raises(ValueError, match="no rows"):
        fx.prepare(FRAME[:0])
    with pytest.raises(TypeError, match="store its source"):
        pickle.dumps(table)


@pytest.mark.filterwarnings("ignore:.*rows are left out")
@pytest.mark.parametrize("verb", [fx.mine, fx.discover])
@pytest.mark.parametrize("rule", ["region != North", "total > 25"])
def test_a_long_table_lends_its_cuts_to_its_parts(verb, rule, cuts, monkeypatch):
    monkeypatch.setattr(coding, "_LONG_TABLE", 0)
    frame = FRAME.assign(late=FRAME["late"].astype("boolean").mask(FRAME["risk"] < 0.1))
    table, part = fx.prepare(frame), frame[fx.Rule.parse(rule).mask(frame)]
    cuts.clear()
    found = verb(table.where(rule), "late", weights="risk")
    assert not cuts
    assert found[0].quality > 0.99 * verb(part, "late", weights="risk")[0].quality
    known = part.dropna(subset="late")
    assert [x.support for x in found] == [x.mask(known).sum() for x in found]


def test_a_column_is_cut_anew_if_the_rows_crowd_into_few_codes(cuts, monkeypatch):
    monkeypatch.setattr(coding, "_LONG_TABLE", 0)
    table = fx.prepare(orders(40_000))
    cuts.clear()
    fx.discover(table.where("total > 100"), "late")
    assert len(cuts) == 1


def test_it_prints_what_it_holds():
    table = fx.prepare(FRAME.assign(id=np.arange(3000)))
    lines = str(table).splitlines()
    assert lines[0] == "Prepared: 3,000 rows, 9 columns"
    assert lines[4].split() == ["age", "number", str(FRAME["age"].isna().sum()), "255"]
    assert lines[10].endswith("skipped: identifier")
    assert "24.0 kB of codes" in str(table) and "<table" in table._repr_html_()
    assert str(table.where("zip = 1010")).splitlines()[0].endswith("columns, where zip = 1010")


def test_mine_says_when_a_rule_is_on_row_numbers():
    frame = FRAME.assign(rownames=np.arange(3000), late=np.arange(3000) > 2000)
    assert any("ignore=['rownames']" in note for note in fx.mine(frame, "late").notes)
    meant = fx.mine(frame, "late", columns=["rownames", "total"])
    assert not any("number the rows" in note for note in meant.notes)


def test_series_in_another_order_get_a_warning(table):
    shuffled = FRAME["late"].sample(frac=1, random_state=0)
    in_north = table.where("region = North")
    calls = [
        lambda: fx.discover(table, shuffled),
        lambda: fx.discover(in_north, shuffled[FRAME["region"] == "North"]),
        lambda: fx.discover({"total": FRAME["total"], "late": shuffled}, "late"),
        lambda: table.where(shuffled),
    ]
    for call in calls:
        with pytest.warns(UserWarning, match="in another order"):
            call()


def test_a_table_whose_codes_cannot_fit_is_refused_at_once():
    column = np.broadcast_to(0.0, 5 * 10**7)
    with pytest.raises(ValueError, match=r"GB of memory.*ignore="):
        fx.prepare(dict.fromkeys(range(10**5), column))
