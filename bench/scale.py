"""The verbs on ten million rows, beside LightGBM: `python -m bench.scale`.

It needs 12 GB of memory, and `pip install lightgbm`.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import flexi_jax as fx
from bench import report
from bench.findings.truth import noise
from bench.host_time import split_time
from bench.isolation import in_new_process
from bench.parquet import ATTRIBUTES, CAUSES, synthetic_rows
from bench.peers.remote import seconds_for
from bench.recording import Figures, make_parser, record
from bench.speed.flexi import verbs
from bench.versions import add_against, libraries
from flexi_jax.search.sampling import FEWEST_ROWS_SAMPLED

ROWS, WARM_UP_ROWS, SPLIT_ROWS = 10_000_000, 1_100_000, 2_000_000
RARE_CAUSE = fx.Rule.parse("x16 > 2.2 and x17 > 2.2")  # 0.02% of the rows
NOISE_KINDS, N_NOISE_TABLES = ("balanced", "1% target", "heavy-tailed", "weighted"), 50
VERBS, TARGETS = ("discover", "mine", "bin_table"), ("binary", "numeric")


def synthetic_table(n_rows: int) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """The attributes, and a target of each kind that has the eight causes and the rare one."""
    table = synthetic_rows(n_rows, seed=0).drop_columns("y").to_pandas(strings_to_categorical=True)
    effect = sum(cause.mask(table) for cause in CAUSES) + 3 * RARE_CAUSE.mask(table)
    random = np.random.default_rng(1)
    binary = random.random(n_rows) < 0.05 + 0.15 * effect
    return table, {"binary": binary, "numeric": 0.4 * effect + random.standard_normal(n_rows)}


def time_verbs(n_rows: int, against: str | None) -> Figures:
    table, targets = synthetic_table(n_rows)
    figures: Figures = {"n_rows": n_rows, "calls": {}, "causes": {}, "kept": {}}
    with libraries(against) as versions:
        short = fx.prepare(table.head(WARM_UP_ROWS))
        prepared, figures["prepare"] = _timed(partial(fx.prepare, table))
        for kind, y in targets.items():
            outcomes = {}
            for verb in VERBS:
                seconds = {}
                for version, library in versions.items():
                    call = partial(getattr(library, verb), progress=False)
                    try:
                        call(table.head(WARM_UP_ROWS), y[:WARM_UP_ROWS])
                    except ValueError:  # an earlier version may not take this kind of target
                        continue
                    outcomes[verb, version], seconds[version] = _timed(partial(call, table, y))
                getattr(fx, verb)(short, y[:WARM_UP_ROWS], progress=False)
                on_prepared = partial(getattr(fx, verb), prepared, y, progress=False)
                seconds["prepared"] = seconds_for(on_prepared)
                print(kind, verb, seconds, flush=True)
                figures["calls"][f"{verb} {kind}"] = [seconds["today"], seconds["prepared"]]
            figures["causes"][kind] = _matches(outcomes["discover", "today"], table)
            unsampled = fx.mine(prepared, y, top_k=1, sample=False, progress=False)
            figures["kept"][kind] = outcomes["mine", "today"][0].quality / unsampled[0].quality
    figures["lightgbm"] = _time_lightgbm(table, targets["binary"])
    return figures | {"setting": f"{report.describe_machine()}; {report.describe_jax()}"}


def split_verbs(against: str | None) -> Figures:
    table, targets = synthetic_table(SPLIT_ROWS)
    table["y"], splits = targets["binary"], {}
    with libraries(against) as versions:
        for version, library in versions.items():
            data = library.prepare(table) if hasattr(library, "prepare") else table
            calls = verbs(library, data, "y", True, targets["binary"])
            splits[version] = {verb: split_time(library, call, 1) for verb, call in calls.items()}
    print(splits)
    return splits["today"]


def count_alarms() -> Figures:
    """On the shortest tables that are searched in a sample first."""
    return {
        kind: sum(
            bool(fx.discover(**noise(kind, seed, FEWEST_ROWS_SAMPLED), progress=False))
            for seed in range(N_NOISE_TABLES)
        )
        for kind in NOISE_KINDS
    }


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    outcomes = []
    seconds = seconds_for(lambda: outcomes.append(call()))
    return outcomes[0], seconds


def _matches(found: fx.Result, table: pd.DataFrame) -> list[float]:
    """For each cause, the Jaccard index of the finding that is nearest to it."""
    masks = [finding.mask(table) for finding in found]
    causes = (cause.mask(table) for cause in (*CAUSES, RARE_CAUSE))
    return [float(max((x & y).sum() / (x | y).sum() for y in masks)) for x in causes]


def _time_lightgbm(table: pd.DataFrame, y: np.ndarray) -> Figures:
    import lightgbm  # only here, so that the manual can be written without it

    options = {"objective": "binary", "max_depth": 3, "num_leaves": 8, "verbose": -1}
    dataset, to_code = _timed(lightgbm.Dataset(table, y, params=options).construct)
    to_train = seconds_for(lightgbm.train, options, dataset, 10)
    return {"version": lightgbm.__version__, "dataset": to_code, "trees": to_train}


def section(figures: Figures) -> str:
    run, seconds = figures["verbs"], report.format_seconds
    peer, causes = run["lightgbm"], np.array(list(run["causes"].values()))
    rows = [["`prepare`", seconds(run["prepare"]), ""]]
    rows += [
        [f"`{verb}`, {kind} target", *map(seconds, run["calls"][f"{verb} {kind}"])]
        for verb in VERBS
        for kind in TARGETS
    ]
    rows += [
        [f"LightGBM {peer['version']}: `Dataset`", seconds(peer["dataset"]), ""],
        [
            "LightGBM: ten trees of depth 3",
            seconds(peer["dataset"] + peer["trees"]),
            seconds(peer["trees"]),
        ],
    ]
    header = [f"{run['n_rows']:,} rows x {ATTRIBUTES}, warm", "From the frame", "Prepared"]
    return f"""\
{report.markdown_table(header, rows)}

A prepared table's first `bin_table`, here the binary one, also makes the finer codes that later \
ones reuse. \
Of six columns, four are 64-bit floats, one is integer and one categorical. The target has eight \
causes, and a ninth in 0.02% of the rows. `discover` matches each of the eight with a Jaccard \
index of at least {causes[:, :-1].min():.3f}, and the ninth with {causes[:, -1].min():.3f}. The \
best subgroup of `mine` has at least {min(run["kept"].values()):.2%} of its quality with \
`sample=False`. Of {N_NOISE_TABLES * len(NOISE_KINDS)} sampled tables of pure noise, with \
{FEWEST_ROWS_SAMPLED:,} rows each, {sum(figures["noise"].values())} gave a finding at \
`alpha=0.05`. Each time is of one call, from `python -m bench.scale`: {run["setting"]}."""


def split_section(figures: Figures) -> str:
    rows = [
        [f"`{verb}`", *(report.format_seconds(parts[x]) for x in ("programs", "host"))]
        for verb, parts in figures["host"].items()
    ]
    header = [f"{SPLIT_ROWS:,} rows x {ATTRIBUTES}, prepared", "Compiled programs", "The host"]
    return report.markdown_table(header, rows)


def _measure(arguments: Namespace) -> Figures:
    return in_new_process(time_verbs, arguments.rows, arguments.against)


if __name__ == "__main__":
    parser = make_parser("scale", __doc__, needs_data=False)
    parser.add_argument("--rows", type=int, default=ROWS)
    add_against(parser)
    parts = {"verbs": _measure, "host": lambda x: in_new_process(split_verbs, x.against)}
    parts["noise"] = lambda _: count_alarms()
    record(
        parser, parts, {"performance.md#scale": section, "performance.md#long-host": split_section}
    )
