"""A table, and what a user can see of each stored object on it, in JSON's types.

The release recorded these observations, and the tests repeat them. Never change this file.
"""

import dataclasses
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd

N = 240
GRADES = ["low", "mid", "high"]
FEATURES = ["age", "hours", "grade", "member", "joined", "wait"]


def scattered(step, size):
    """Stands in for random numbers below `size`, whose stream NumPy may change."""
    return (np.arange(N) + 7) ** 2 * step % 1009 % size


def table():
    age, hours = 18 + scattered(37, 60), 20 + scattered(101, 400) / 10
    city = np.array(["Bern", "Oslo", "Rome", "São Paulo"])[scattered(211, 4)]
    special, treated = (age > 50) & (city != "Rome"), scattered(307, 2) == 1
    days = scattered(401, 300).tolist()
    return pd.DataFrame(
        {
            "age": np.where(scattered(503, 20) == 0, np.nan, age),
            "hours": hours,
            "city": np.where(scattered(601, 15) == 0, None, city),
            "grade": pd.Categorical.from_codes(scattered(701, 3), GRADES, ordered=True),
            "member": scattered(809, 3) == 0,
            "joined": np.datetime64("2020-01-01", "us") + np.array(days, "m8[D]"),
            "wait": scattered(853, 200).astype("m8[m]").astype("m8[s]"),
            "day": [date(2020, 1, 1) + timedelta(day) for day in days],
            "seen": [datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=day) for day in days],
            "clock": [time(day % 24, 30) for day in days],
            "price": [Decimal(day) / 100 for day in days],
            "tag": [bytes([day % 3]) for day in days],
            "id": 2**60 + scattered(877, 50),
            "treated": treated,
            "w": 1 + scattered(907, 3),
            "sick": np.where(special | (scattered(911, 8) == 0), "yes", "no"),
            "drink": np.where(special, "tea", np.array(["ale", "tea", "soda"])[scattered(929, 3)]),
            "pay": 3000 + scattered(953, 300) + special * (20 * hours + 500 * treated),
        }
    )


def bits(mask):
    return np.packbits(np.asarray(mask, bool)).tobytes().hex()


def of_rule(rule, data):
    return {"text": str(rule), "rows": bits(rule.mask(data)), "stored": rule.to_dict()}


def of_options(thing, _data=None):
    """Of a measure, a binning or the like."""
    options = dataclasses.asdict(thing) if dataclasses.is_dataclass(thing) else {}
    return {"class": type(thing).__name__, "options": {k: repr(x) for k, x in options.items()}}


def of_subgroup(subgroup, data):
    figures = ("quality", "support", "share", "p_value")
    return {
        "rule": of_rule(subgroup.rule, data),
        **{name: getattr(subgroup, name) for name in figures},
        "shifts": [dataclasses.asdict(shift) for shift in subgroup.shifts],
    }


def of_result(result, data):
    facts = ("targets", "positive", "n_rows", "options", "skipped", "approximate", "confidence")
    return {
        **{name: getattr(result, name) for name in facts},
        "measure": of_options(result.measure),
        "subgroups": [of_subgroup(subgroup, data) for subgroup in result],
        "records": result.to_records(),
    }


def of_transformer(transformer, data):
    has_names = hasattr(transformer, "feature_names_in_")
    features = transformer.transform(data[FEATURES] if has_names else data[FEATURES[:2]].to_numpy())
    return {
        "parameters": {name: repr(x) for name, x in transformer.get_params(deep=False).items()},
        "names": transformer.get_feature_names_out().tolist(),
        "features": [" ".join(f"{x:g}" for x in column) for column in features.T],
    }


OBSERVERS = {
    "rules": of_rule,
    "measures": of_options,
    "binnings": of_options,
    "results": of_result,
    "transformers": of_transformer,
}
