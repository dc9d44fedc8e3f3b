"""`compare` on two periods of rows."""

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from bench.changes import rows


def rules(change):
    return list(map(str, change))


def orders(seed=0, n=6000):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "month": np.arange(n) % 2 + 1,
            "channel": random.choice(["app", "shop", "web"], n, p=[0.2, 0.2, 0.6]),
            "age": random.integers(18, 80, n),
            "value": random.normal(100, 10, n),
        }
    )


def scaled(data, query, factor):
    return data.assign(value=data.value * np.where(data.eval(query), factor, 1))


@pytest.mark.parametrize("name", rows.PLANTED)
def test_a_planted_change_gives_exactly_its_segments(name):
    case = rows.PLANTED[name]
    change = fx.compare(rows.make_visits(case, 0), "bought", by="month")
    assert sorted(rules(change)) == sorted(case.segments)


@pytest.mark.parametrize("statistic", ["mean", "sum"])
def test_even_changes_are_put_in_words(statistic):
    data = scaled(orders(), "channel == 'app'", 3)

    def report(table):
        return str(fx.compare(table, "value", by="month", statistic=statistic))

    assert "Nothing changed" in report(data)
    assert "Everything moved alike" in report(scaled(data, "month == 2", 1.3))
    assert "Everything moved alike" in report(data.assign(value=data.value + 30 * data.month))


def test_a_shifted_mix_counts_only_if_it_matters():
    data = orders()
    data = data[~((data.month == 1) & (data.channel == "app") & (data.index % 8 > 0))]
    assert rules(fx.compare(data, "value", by="month")) == []
    for counted in ({"statistic": "sum", "target": "value"}, {"ignore": "value"}):
        change = fx.compare(data, by="month", **counted)
        assert rules(change) == ["channel = app"]
        assert change[0].mix == pytest.approx(change.total, rel=0.15)


def test_segments_that_offset_each_other_are_shown():
    data = scaled(orders(), "month == 2 and channel == 'app'", 1.2)
    change = fx.compare(scaled(data, "month == 2 and channel == 'shop'", 0.8), "value", by="month")
    assert sorted(rules(change)) == ["channel = app", "channel = shop"]
    assert "offset each other" in str(change)


def test_the_side_that_moved_is_named_though_it_is_the_larger():
    for query in ("age > 35", "channel == 'web'"):
        change = fx.compare(scaled(orders(), f"month == 2 and {query}", 0.8), "value", by="month")
        assert rules(change) == [query.replace("==", "=").replace("'", "")]


def test_a_small_segment_within_a_large_one_comes_before_it():
    data = scaled(orders(), "month == 2 and channel == 'shop'", 0.9)
    data = scaled(data, "month == 2 and channel == 'shop' and age > 75", 0.2)
    change = fx.compare(data, "value", by="month")
    assert rules(change) == ["channel = shop and age > 75", "channel = shop"]
    cut = fx.compare(data, "value", by="month", top_k=1)
    assert len(cut) == 1 and cut.ending == "limit"


def test_a_ratio_is_not_misled_by_longer_exposure():
    data = orders()
    years = np.where((data.month == 2) & (data.channel == "app"), 3.0, 1.0)
    risk = np.where((data.month == 2) & (data.age > 60), 2, 1)
    data = data.assign(years=years, claims=np.random.default_rng(0).poisson(years * risk))
    assert rules(fx.compare(data, fx.Ratio("claims", per="years"), by="month")) == ["age > 60"]


def test_a_vanished_level_is_all_mix():
    data = scaled(orders(), "channel == 'app'", 2).query("month == 1 or channel != 'app'")
    (segment,) = fx.compare(data, "value", by="month")
    assert (str(segment), segment.after, segment.rate) == ("channel = app", None, 0)


def test_columns_that_give_the_period_away_are_skipped():
    data = scaled(orders(), "month == 2 and channel == 'app'", 0.8)
    days = (data.month - 1) * 31 + data.index // 2 % 28
    data = data.assign(date=pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"))
    change = fx.compare(data, "value", by="month", statistic="sum")
    assert rules(change) == ["channel = app"]
    assert change.skipped == {"date": "gives the period away"}


def test_noise_that_a_group_shares_is_no_segment():
    data, random = orders(), np.random.default_rng(1)
    store = data.index // 2 % 100 * 2 + data.month - 1
    data = data.assign(store=store, floor=random.random(200)[store])
    data["value"] += random.normal(0, 20, 200)[store]
    assert fx.compare(data, "value", by="month", ignore="store")
    grouped = fx.compare(data, "value", by="month", ignore="store", groups="store")
    assert not grouped and grouped.n_groups == 200


def test_a_prepared_table_and_shuffled_rows_give_the_same():
    data = scaled(orders(), "month == 2 and age > 60", 0.9).assign(w=lambda x: 1 + x.index % 3)
    first, *others = (
        fx.compare(table, "value", by="month", weights="w")
        for table in (data, fx.prepare(data), data.sample(frac=1, random_state=0))
    )
    assert rules(first) == ["age > 60"]
    for other in others:
        assert rules(other) == rules(first)
        assert other[0].contribution == pytest.approx(first[0].contribution)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": None}, "nothing says what to compare"),
        ({"by": "channel"}, "choose two"),
        ({"periods": (1, 5)}, "no row has month = 5; choose periods= from 1, 2"),
        ({"periods": (1, 1)}, "in both periods"),
        ({"periods": (1, 2, 3)}, "must be a pair"),
        ({"by": None, "periods": (1, 2)}, "name its column in by="),
        ({"statistic": "median"}, "statistic must be one of"),
        ({"target": None, "statistic": "sum"}, "needs a target"),
        ({"target": "channel"}, "name a class with positive="),
        ({"target": ["value", "age"]}, "leave out by="),
        ({"weights": np.arange(6000) % 2}, "no row of 'month = 1' has a known target and a weight"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fx.compare(orders(), **{"target": "value", "by": "month"} | options)


@pytest.mark.parametrize("noise_before", [0, 1])
def test_a_segment_that_rose_from_nothing_is_no_even_growth(noise_before):
    data = orders()
    noise = (data.value - 100) / 10 * np.where(data.month == 1, noise_before, 1)
    data["value"] = noise + 3 * data.eval("month == 2 and channel == 'app'")
    assert rules(fx.compare(data, "value", by="month")) == ["channel = app"]
