"""Wrote the files in `files/` with release 0.1.0. They must never be written by later code:

git worktree add ../release 43d20bf
PYTHONPATH=../release python tests/released/write.py
"""

import json
import pickle
from dataclasses import dataclass
from pathlib import Path

import observations
from observations import FEATURES, GRADES

import flexi_jax as fx
from flexi_jax.sklearn import FlexiBinner, SubgroupFeatures

FILES = Path(__file__).parent / "files"
DATA = observations.table()
TYPED = [
    "all rows",
    "age > 27 and hours <= 40.5",
    "27 < age <= 50 and city = Oslo",
    'city in {Bern, "São Paulo"}',
    "age is missing",
    "city is not missing",
    "-inf < hours <= inf",
    "member = True",
    "grade > low",
    "day <= 2020-03-01",
    "joined > 2020-02-01 12:00:00.000000001",
    "seen > 2020-01-05 18:00+01:00",
    "clock <= 09:30",
    "wait > 1h30min",
    "price <= 1.50000000000000000001",
    r'tag = b"\x01"',
    f"id > {2**60 + 20}",
]


@dataclass(frozen=True)
class Own(fx.MeanShift):
    name = "own"


def rules():
    mined = [
        fx.Interval("grade", "low", None, GRADES),
        fx.Interval("grade", None, "mid", GRADES, listed=True),
        fx.Interval("wait", None, DATA["wait"][0], unit="s"),
    ]
    found = [*map(fx.Rule.parse, TYPED), *(fx.Rule((condition,)) for condition in mined)]
    return {str(rule): rule for rule in found}


def measures():
    found = [fx.WRAcc(), fx.RateShift(0.25), fx.ZScore(), fx.MeanShift(0.75), fx.TStatistic()]
    found += [fx.KL(3), fx.Hellinger(3), fx.ChiSquare(3), fx.QR(method="exact", scale="raw")]
    found += [fx.Correlation(0.25), fx.Slope(1.0), fx.TreatmentEffect(0.75)]
    return {type(measure).__name__: measure for measure in found}


def binnings():
    found = [fx.Flexi(10, 3), fx.Sum(10), fx.Intervals(8), fx.EqualFrequency(5), fx.EqualWidth(5)]
    found += [fx.EntropySplits(), fx.BestInterval(), fx.MDLHistogram(max_bins=8)]
    found += [fx.InteractionPreserving(max_bins=8), fx.Polish(max_values=3)]
    return {type(binning).__name__: binning for binning in found}


def results():
    def mine(target, **options):
        columns = [*FEATURES, "city", *([target] if isinstance(target, str) else target)]
        columns += ["w"] * ("weights" in options)
        data = DATA[list(dict.fromkeys(columns))].assign(constant=1)
        return fx.mine(data, target, depth=2, top_k=3, polish=False, progress=False, **options)

    found = {
        "binary": mine("sick", n_permutations=9),
        "weighted": mine("pay", weights="w", direction="both", binning=fx.Intervals(8)),
        "classes": mine("drink"),
        "qr": mine(["pay", "grade"]),
        "effect": mine(["treated", "pay"], measure="effect"),
        "own measure": fx.Result.from_json(mine("pay", measure=Own()).to_json()),
    }
    return found | {"evaluated": found["binary"].evaluate(DATA[::2], confidence=0.9)}


def transformers():
    frame, array = DATA[FEATURES], DATA[FEATURES[:2]].to_numpy()
    return {
        "binner": FlexiBinner().fit(frame, DATA["sick"]),
        "ordinal binner": FlexiBinner(fx.ZScore(), encode="ordinal").fit(array, DATA["pay"]),
        "features": SubgroupFeatures(depth=2, top_k=4, polish=False).fit(frame, DATA["sick"]),
    }


if __name__ == "__main__":
    assert not hasattr(fx, "NoneOf"), "this is later code than the release"
    FILES.mkdir(exist_ok=True)
    observed = {}
    for make in (rules, measures, binnings, results, transformers):
        kind, things = make.__name__, make()
        (FILES / f"{kind}.pickle").write_bytes(pickle.dumps(things, protocol=4))
        observed[kind] = {name: observations.OBSERVERS[kind](x, DATA) for name, x in things.items()}
        for name, result in things.items() if make is results else ():
            (FILES / f"result-{name.replace(' ', '-')}.json").write_text(result.to_json() + "\n")
    (FILES / "observed.json").write_text(json.dumps(observed) + "\n")
