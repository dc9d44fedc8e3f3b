"""A change's figures, against plain definitions. No search runs here."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax.results.change.change import measure_change
from flexi_jax.results.change.sides import Request, read_sides
from flexi_jax.table.frames import Table

RULES = ["kind = new", "x <= 0.3", "kind = gone", "kind = a and x > 0.5", "x is missing"]


def change_of(data, rules, target=None, **options):
    table, rules = Table(data), list(map(fx.Rule.parse, rules))
    sides = read_sides(
        table, Request(**dict.fromkeys(Request._fields) | options | {"target": target})
    )
    masks = [sides.mask(rule, table) for rule in rules]
    return measure_change(sides, rules, masks, {"alpha": 0.05}, table.library)


def messy(seed, n=300):
    random = np.random.default_rng(seed)
    month = random.integers(1, 4, n)
    data = pd.DataFrame(
        {
            "month": month,
            "kind": np.where(random.random(n) < 0.1, np.where(month == 1, "gone", "new"), "a"),
            "x": random.random(n),
            "y": random.lognormal(0, 2, n) - 1,
            "other": random.normal(size=n),
            "visits": random.poisson(2, n).astype(float),
            "sold": random.choice(["yes", "no"], n),
            "w": random.exponential(size=n) * (random.random(n) > 0.1),
        }
    )
    for name in ("x", "y", "other", "visits"):
        data.loc[random.random(n) < 0.05, name] = np.nan
    return data


PERIODS = {"by": "month", "periods": (1, 3)}
# The arguments, and the statistic of one month's rows.
STATISTICS = {
    "mean": ({"target": "y"}, lambda x: (x.y * x.w).sum() / x.w[x.y.notna()].sum()),
    "sum": ({"target": "y", "statistic": "sum"}, lambda x: (x.y * x.w).sum()),
    "rate": ({"target": "sold"}, lambda x: x.w[x.sold == "yes"].sum() / x.w.sum()),
    "ratio": (
        {"target": fx.Ratio("y", per="visits")},
        lambda x: (x.y * x.w)[x.visits.notna()].sum() / (x.visits * x.w)[x.y.notna()].sum(),
    ),
    "count": ({}, lambda x: x.w.sum()),
}


@pytest.mark.filterwarnings("ignore:.* left out because")
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("name", STATISTICS)
def test_the_parts_add_up_to_the_change(name, weights):
    options, statistic = STATISTICS[name]
    for seed in range(10):
        data = messy(seed)
        change = change_of(data, RULES, weights=weights, **options, **PERIODS)
        data = data if weights else data.assign(w=1.0)
        before, after = (data.month == 1), (data.month == 3)
        assert change.total == pytest.approx(statistic(data[after]) - statistic(data[before]))
        lines, owners = [*change, change.rest], change.assign(data)
        assert sum(x.contribution for x in lines) == pytest.approx(change.total, abs=1e-11)
        for number, line in zip([*range(len(RULES)), -1], lines, strict=True):
            assert line.mix + line.rate == pytest.approx(line.contribution, abs=1e-12)
            if line.shares[1]:
                assert line.after == pytest.approx(statistic(data[after & (owners == number)]))
        assert change[0].rate == change[2].rate == 0  # a new level, and a vanished one


@pytest.mark.filterwarnings("ignore:.* left out because")
@pytest.mark.parametrize("statistic", ["sum", "mean"])
def test_the_parts_of_cells_add_up(statistic):
    for seed in range(10):
        data = messy(seed)
        change = change_of(data, RULES, ["y", "other"], statistic=statistic, weights="w")
        before, after = (
            (data[x] * data.w).sum() / (1 if statistic == "sum" else data.w[data[x].notna()].sum())
            for x in ("y", "other")
        )
        assert sum(x.contribution for x in [*change, change.rest]) == pytest.approx(after - before)


@pytest.fixture
def shop():
    """Paid visits grow from 20% to 50%, and their rate falls from 8% to 6%. The rest has 18%."""
    cells = [(1, "paid", 200, 16), (1, "own", 800, 144), (2, "paid", 500, 30), (2, "own", 500, 90)]
    rows = [(month, channel, i < sold) for month, channel, n, sold in cells for i in range(n)]
    return pd.DataFrame(rows, columns=["month", "channel", "bought"])


@pytest.fixture
def change(shop):
    return change_of(shop, ["channel = paid"], "bought", by="month")


def test_mix_and_rate_of_a_worked_example(shop, change):
    parts = [change[0].mix, change[0].rate, change.rest.mix, change.rest.rate]
    assert parts == pytest.approx([0.3 * (0.07 - 0.14), 0.35 * -0.02, -0.3 * (0.18 - 0.14), 0])
    sums = change.evaluate(shop, statistic="sum")
    assert (sums[0].before, sums[0].after) == (16, 30)
    assert (sums[0].mix, sums[0].rate) == pytest.approx((300 * 0.07, 350 * -0.02))


def test_the_text_and_the_frame(change):
    head, _, paid, rest, *_ = str(change).splitlines()
    assert (
        head == "The rate of bought went from 16.0% (month = 1) to 12.0% (month = 2): -4.00 points"
    )
    assert paid.split()[4:] == ["20.0%", "to", "50.0%", "8.0%", "6.0%", "-2.80", "-2.10", "-0.70"]
    assert rest.split()[:3] == ["all", "other", "rows"]
    frame = change.to_frame()
    assert frame["rule"].tolist() == ["channel = paid", "all other rows"]
    assert frame["contribution"].sum() == pytest.approx(change.total)


def test_names_stay_text_in_html(shop):
    shop = shop.replace("paid", "<b>")
    html = change_of(shop, ['channel = "<b>"'], "bought", by="month")._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html


def test_json_and_pickles_keep_everything(shop, change):
    shop = shop.assign(w=2.0, day=np.arange(len(shop)) % 50, bought=shop.bought.map(str))
    rich = change_of(shop, ["channel = paid"], "bought", by="month", weights="w", groups="day")
    ratio = change.evaluate(shop, fx.Ratio("day", per="w"))
    assert ratio.evaluate(shop) == ratio and ratio.before == pytest.approx(24.5 / 2)
    for original in (change, rich, ratio):
        assert fx.Change.from_json(original.to_json()) == original
        assert pickle.loads(pickle.dumps(original)) == original
    assert fx.Change.from_json(rich.to_json()).evaluate(shop) == rich


@pytest.mark.parametrize("key", ["segments", "rest", "before", "comparison", "options"])
def test_damaged_json_is_refused(change, key):
    with pytest.raises(ValueError, match="damaged"):
        fx.Change.from_json(json.dumps(json.loads(change.to_json()) | {key: None}))


def test_evaluate_takes_other_periods_and_says_what_no_longer_differs(shop, change):
    later = pd.concat([shop, shop[shop.month == 2].assign(month=3)])
    flat = change.evaluate(later, periods=(2, 3))
    assert flat.total == flat[0].contribution == 0
    assert flat.notes == ("Here, line 0 does not differ from the rest by more than chance.",)
    assert change.evaluate(later).notes == ()
    assert change.evaluate(later, periods=(2, 1))[0].mix == pytest.approx(-change[0].mix)


def test_periods_can_be_lists_rules_or_labels(shop, change):
    def total(data, **options):
        return change_of(data, [], "bought", **options).total

    assert total(shop, by="month", periods=([0, 1], [2, 3])) == change.total
    assert total(shop, periods=("month < 2", "month >= 2")) == change.total
    assert (
        total(shop.assign(t=np.where(shop.month == 1, "before", "after")), by="t") == change.total
    )
    named = shop.assign(month=np.where(shop.month == 1, "Jan", "Feb"))
    assert "periods=('Jan', 'Feb') swaps" in change_of(named, [], "bought", by="month").notes[0]


def test_only_missing_targets_within_the_periods_are_counted(shop):
    y = np.where(shop.index % 100, shop.bought, np.nan)
    data = pd.concat([shop.assign(y=y), shop.assign(month=3, y=np.nan)])
    with pytest.warns(UserWarning, match="^20 rows are left out"):
        change_of(data, [], "y", by="month", periods=(1, 2))


def test_targets_of_rows_without_weight_do_not_matter(shop):
    weights = (shop.index % 7 > 0) * 1.0
    plain, wild = (shop.assign(y=np.where(weights, shop.bought, x), w=weights) for x in (0, 1e300))
    with warnings.catch_warnings(action="error"):
        one, other = (change_of(x, [], "y", by="month", weights="w") for x in (plain, wild))
    assert one == other


def test_one_wild_row_is_named(shop):
    data = shop.assign(y=np.where(shop.index == 1500, 1e6, shop.bought))
    assert "position 1,500" in change_of(data, [], "y", by="month").notes[0]


def test_the_waterfall_steps_from_before_to_after(change):
    from matplotlib.figure import Figure

    from flexi_jax import plot

    steps = plot.waterfall(change, Figure().subplots()).containers[0]
    assert [(x.get_x(), x.get_width()) for x in steps] == [
        pytest.approx((0.16, -0.028)),
        pytest.approx((0.132, -0.012)),
    ]
