"""Invented loans with every kind of column, for the tests of `bin_table`."""

import numpy as np
import pandas as pd

import flexi_jax as fx

GRADES = list("DCBA")


def loans(m=1500, seed=0):
    random = np.random.default_rng(seed)
    age, grade, days = random.integers(18, 80, m), random.integers(4, size=m), random.random(m)
    debt = random.lognormal(size=m)
    jobs = ["cook", "clerk", "o'pilot", "pilot", "diver", None]
    job = random.choice(6, m, p=[0.3, 0.3, 0.2, 0.145, 0.005, 0.05])
    risk = (40 - age) / 20 + np.log(debt) / 2 - grade / 2 + (job % 2) + days - 1
    bad = random.logistic(size=m) < risk
    debt[random.random(m) < 0.1] = np.nan
    debt[random.random(m) < 0.1] = -999
    debt[:2] = np.inf, -np.inf
    return pd.DataFrame(
        {
            "age": age,
            "debt": debt,
            "grade": pd.Categorical.from_codes(grade, GRADES, ordered=True),
            "job": np.array(jobs, object)[job],
            "opened": pd.Timestamp("2020-01-01") + pd.to_timedelta((days * 900).round(), "D"),
            "account": 2**62 + age // 10,
            "bad": bad,
        }
    )


def _with_codes(rows):
    """A flag, and numbers that are labels, in place of a column that float32 cannot hold."""
    luck = np.random.default_rng(len(rows)).integers(4, size=(2, len(rows)))
    added = {"code": (luck[0] + rows["bad"]) * 7 % 5, "owner": luck[1] + rows["bad"] > 2}
    return rows.drop(columns="account").assign(**added)


def card_of_loans():
    rows = _with_codes(loans())
    special = {"debt": {"no record": [-999, -998]}, "age": [30], "code": [0]}
    return fx.scorecard(fx.bin_table(rows, "bad", special=special, nominal="code"), rows)


def awkward_loans():
    """Rows for that card, with missing, special and unseen values."""
    rows = _with_codes(loans(400, seed=1)).drop(columns="bad").set_axis(range(800, 0, -2))
    odd = {
        "age": [None, -999, 150, 30],
        "debt": [np.inf, -np.inf, -998, -998.5, 0],
        "grade": ["E", None],
        "job": [None, "judge", "diver"],
        "opened": [pd.NaT],
        "code": [99, None, -1, 0.5],
    }
    return rows.assign(**{x: [*own, *rows[x].iloc[len(own) :]] for x, own in odd.items()})
