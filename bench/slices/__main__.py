"""Measure weak_slices, and write docs/slices.md. `ours` needs a quiet machine.

The part `peers` runs only when named.
"""

import json
import statistics
import subprocess
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import flexi_jax as fx
from bench import report
from bench.peers.environment import ROOT, peer_python
from bench.peers.worker import save_table
from bench.recording import Figures, make_parser, record
from bench.slices import ours, page, planted
from bench.slices.scores import RACES, Race
from bench.slices.tables import TABLES, predicted
from flexi_jax.measures.metrics import METRICS

SPLITS, SEEDS, NULL_RUNS, WARM_CALLS = 3, 10, 200, 3


def plant(metric: str) -> dict:
    cases = (planted.make_case(metric, seed, planted.ROWS, True) for seed in range(SEEDS))
    seeds = range(SEEDS, SEEDS + NULL_RUNS)
    nulls = (planted.make_case(metric, seed, planted.NULL_ROWS, False) for seed in seeds)
    return {
        "jaccards": [round(case.jaccard(case.search(metric, progress=False)), 4) for case in cases],
        "null_runs": NULL_RUNS,
        "null_runs_with_a_slice": sum(bool(x.search(metric, progress=False)) for x in nulls),
    }


def run_peer(peer: str, table: pd.DataFrame) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        save_table(table, path := Path(folder, "table.npz"))
        command = [peer_python(), "-m", "bench.slices.run_peer", peer, str(path)]
        return json.loads(subprocess.check_output(command, cwd=ROOT).splitlines()[-1])


def run_ours(search: Callable[[pd.DataFrame], fx.Result], race: Race, table: pd.DataFrame) -> dict:
    """The slice is chosen by the peer's score on the searched rows."""
    rows = table.drop(columns="held_out")
    searched, held_out = rows[~table["held_out"]], rows[table["held_out"]]

    def score(subgroup: fx.Subgroup, rows: pd.DataFrame) -> float:
        return race.score(subgroup.mask(rows), rows["y"].to_numpy(), rows["p"].to_numpy())

    best, seconds = max(search(searched), key=partial(score, rows=searched)), []
    for _ in range(WARM_CALLS):
        start = time.perf_counter()
        search(searched)
        seconds.append(time.perf_counter() - start)
    scores = {"searched": score(best, searched), "held_out": score(best, held_out)}
    return {"rule": str(best), **scores, "seconds": statistics.median(seconds)}


def measure_peers(arguments: Namespace) -> Figures:
    tables = dict(_predicted_tables(arguments.data))
    return {peer: {name: run_peer(peer, x) for name, x in tables.items()} for peer in RACES}


def measure_ours(arguments: Namespace) -> Figures:
    tables, verbs = dict(_predicted_tables(arguments.data)), [ours.ranking, ours.report]
    races = {
        peer: {
            name: {
                verb: run_ours(partial(search, peer), race, table)
                for verb, search in zip(page.ENTRANTS[1:], verbs, strict=True)
            }
            for name, table in tables.items()
        }
        for peer, race in RACES.items()
    }
    return {"races": races, "machine": f"{report.describe_machine()}; {report.describe_jax()}"}


def _predicted_tables(folder: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    for split in range(SPLITS):
        for name in TABLES:
            yield f"{name} {split}", predicted(name, folder, split)


PARTS = {
    "planted": lambda arguments: {metric: plant(metric) for metric in METRICS},
    "peers": measure_peers,
    "ours": measure_ours,
}
SECTIONS = {"slices.md#planted": page.planted, "slices.md#races": page.races}

if __name__ == "__main__":
    record(make_parser("slices", __doc__), PARTS, SECTIONS, slow=["peers"])
