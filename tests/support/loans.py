"""Invented loans with every kind of column, for the tests of `bin_table`."""

import numpy as np
import pandas as pd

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
