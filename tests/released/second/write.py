"""Wrote the files in `files/` with the second release. They must never be written by later code:

git worktree add ../release e28a1d7
cp -r tests/released/second ../release/tests/released
cd ../release && python -m tests.released.second.write
"""

import dataclasses
import inspect
import json
import pickle
import re
from pathlib import Path

import flexi_jax as fx
import flexi_jax.plot
import flexi_jax.sklearn
from flexi_jax.cli.commands import build_parser
from flexi_jax.sklearn import FlexiBinner, SubgroupFeatures
from tests.released.observations import FEATURES
from tests.released.second import observations
from tests.released.signatures import signature
from tests.support import manual

FILES = Path(__file__).parent / "files"
DATA = observations.table()
COLUMNS = [*FEATURES, "city"]
TYPED = ["city != Rome", "city not in {Bern, Oslo}", "age >= 30 and hours < 41", "20 <= age < 30"]


def rules():
    return {text: fx.Rule.parse(text) for text in TYPED}


def measures():
    return {
        "InformationValue": fx.InformationValue(),
        "Metric": fx.Metric("recall", threshold=0.6),
        "Weakness": fx.Weakness("mae", exponent=0.25, baseline=True),
    }


def results():
    def discover(target, **options):
        return fx.discover(DATA, target, columns=COLUMNS, depth=2, **options)

    def weak_slices(*values, **options):
        return fx.weak_slices(DATA, *values, columns=COLUMNS, depth=2, **options)

    found = {
        "findings": discover("sick"),
        "weighted-findings": discover("pay", weights="w", direction="both"),
        "findings-of-classes": discover("drink"),
        "findings-of-two-targets": discover(["pay", "sick"], top_k=1),
        "exact-findings": discover("sick", search="exact", time_limit=600),
        "no-findings": discover("treated", alpha=1e-6),
        "certified": fx.mine(DATA, "sick", columns=COLUMNS, depth=2, top_k=3, search="exact"),
        "slices": weak_slices("sick", "score"),
        "slices-by-auc": weak_slices("sick", "score", "auc"),
        "slices-at-a-threshold": weak_slices("sick", "score", "error", threshold=0.6, weights="w"),
        "slices-against-a-baseline": weak_slices("sick", "score", "brier", baseline="old_score"),
        "slices-of-classes": weak_slices("drink", "guess"),
        "slices-of-numbers": weak_slices("pay", "fitted_pay", "bias"),
    }
    evaluated = {f"evaluated-{x}": found[x].evaluate(DATA[::2]) for x in ("findings", "slices")}
    return found | evaluated


def certificates():
    return {"stopped": fx.Certificate(False, 0.25, 10**12, 3, 20, 2, 0, True)}


def bin_tables():
    typed = [*COLUMNS, "day", "seen", "clock", "price", "tag", "id", "constant"]
    by_hand = {"hours": [30, 40.5], "city": [["Bern", "Oslo"], ["Rome"]]}
    return {
        "every-type": fx.bin_table(DATA.assign(constant=1), "sick", columns=typed, cut_cost=0),
        "weighted": fx.bin_table(
            DATA,
            "drink",
            "tea",
            columns=["code", "hours", "city"],
            special={"code": [-999]},
            cuts=by_hand,
            weights="w",
        ),
    }


def stabilities():
    return {"later rows": bin_tables()["weighted"].stability(DATA[100:])}


def descriptions():
    return {"every type": fx.describe(DATA.assign(constant=1))}


def transformers():
    frame, sick = DATA[FEATURES], DATA["sick"]
    return {
        "woe": FlexiBinner(encode="woe", max_bins=4).fit(frame, sick),
        "onehot": FlexiBinner().fit(frame, sick),
        "findings": SubgroupFeatures(method="discover", depth=2).fit(frame, sick),
    }


def documented_words():
    text = "\n".join(page.read_text() for page in manual.PAGES)
    code = [block["code"] for block in manual.BLOCK.finditer(text)]
    return set(re.findall(r"\w+", " ".join(code + re.findall("`.+?`", manual.BLOCK.sub("", text)))))


def members(kind):
    fields = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [name for base in kind.mro() if "flexi" in base.__module__ for name in vars(base)]
    return {name for name in [*fields, *own] if not name.startswith("_")}


def names():
    documented = documented_words()
    for module in (fx, flexi_jax.plot, flexi_jax.sklearn):
        for name in module.__all__:
            path, thing = f"{module.__name__}:{name}", getattr(module, name)
            yield path, signature(thing)
            for member in sorted(documented & members(thing)) if inspect.isclass(thing) else ():
                yield f"{path}.{member}", signature(getattr(thing, member, None))


def interface():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        "names": dict(names()),
        "measures": list(fx.measures.MEASURES),
        "binnings": list(fx.binning.BINNINGS),
        "flags": {
            name: [flag for action in parser._actions for flag in action.option_strings]
            for name, parser in commands.items()
        },
    }


def examples():
    found = {page.name: [x.lstrip("\n") for x in manual.examples(page)] for page in manual.PAGES}
    return {name: blocks for name, blocks in found.items() if blocks}


if __name__ == "__main__":
    assert not hasattr(fx, "beam_search"), "this is later code than the release"
    FILES.mkdir(exist_ok=True)
    observed = {}
    makers = rules, measures, results, certificates, bin_tables, stabilities, descriptions
    for make in (*makers, transformers):
        kind, things = make.__name__, make()
        (FILES / f"{kind}.pickle").write_bytes(pickle.dumps(things, protocol=4))
        observed[kind] = {name: observations.OBSERVERS[kind](x, DATA) for name, x in things.items()}
        for name, thing in things.items() if make in (results, bin_tables) else ():
            (FILES / f"{kind}-{name}.json").write_text(thing.to_json() + "\n")
    (FILES / "observed.json").write_text(json.dumps(observed) + "\n")
    (FILES / "examples.json").write_text(json.dumps(examples(), indent=1) + "\n")
    (FILES / "interface.json").write_text(json.dumps(interface()) + "\n")
