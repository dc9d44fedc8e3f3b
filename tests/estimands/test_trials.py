import numpy as np
import pytest

import flexi_jax as fx

TRIALS = fx.Trials("bought", of="visits")


def cells(seed, most_visits=40):
    random = np.random.default_rng(seed)
    size, age = np.divmod(np.arange(100), 10)
    visits = random.integers(most_visits, size=100)
    rate = 0.1 + 0.3 * ((size > 4) & (age <= 4)) + 0.2 * (age > 7)
    return {"size": size, "age": age, "visits": visits, "bought": random.binomial(visits, rate)}


def row_per_trial(data):
    counts = np.concatenate([data["bought"], data["visits"] - data["bought"]])
    rows = {name: np.repeat(np.tile(values, 2), counts) for name, values in data.items()}
    return rows | {"bought": np.repeat(np.arange(len(counts)) < len(counts) / 2, counts)}


@pytest.mark.parametrize("seed", range(4))
def test_findings_are_those_of_a_row_per_trial(seed):
    found, rows = fx.discover(cells(seed), TRIALS), row_per_trial(cells(seed))
    plain = fx.discover(rows, "bought", ignore="visits").evaluate(rows)
    assert len(found) >= 2 and found.n_rows == plain.n_rows
    for ours, theirs in zip(found, plain, strict=True):
        assert (ours.rule, ours.support, ours.share) == (theirs.rule, theirs.support, theirs.share)
        assert ours.adds == pytest.approx(theirs.adds)
        assert ours.shifts[0].inside == pytest.approx(theirs.shifts[0].inside)
        assert ours.shifts[0].interval == pytest.approx(theirs.shifts[0].interval)


def test_columns_are_cut_where_the_trials_are(random):
    """The few rows with nearly all of the trials would share a bin if rows counted alike."""
    price = np.arange(1000) / 4
    visits = np.where(price >= 245, 10_000, 1)
    bought = random.binomial(visits, np.where(price >= 247.5, 0.2, 0.1))
    found = fx.discover({"price": price, "visits": visits, "bought": bought}, TRIALS)
    assert [x.support for x in found] == [100_000]


def test_billions_of_trials_are_counted_exactly():
    found = fx.discover(data := cells(0, 10**8), TRIALS)
    assert found[0].support == data["visits"][found[0].mask(data)].sum()
    assert f"{data['visits'].sum():,} trials" in str(found)
    low, high = str(found).splitlines()[2].split(" to ")
    assert low.split()[-1] != high.split()[0]


@pytest.mark.parametrize(
    ("bought", "visits", "message"),
    [
        (3, 2, r"more events \('bought'\) than trials \('visits'\) in 100 rows; check their order"),
        (0.5, 2, "'bought' is not a count"),
        (0, -1, "'visits' is not a count"),
        (0, 0, "is 0 in every row"),
    ],
)
def test_bad_counts_are_refused(bought, visits, message):
    data = cells(0) | {"bought": np.full(100, bought), "visits": np.full(100, visits)}
    with pytest.raises(ValueError, match=message):
        fx.discover(data, TRIALS)
