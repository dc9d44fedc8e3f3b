"""Measure `weak_slices`, and write the tables of docs/slices.md: `python -m bench.slices`."""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

import flexi_jax as fx
from bench import report
from bench.peers.environment import ROOT, peer_python
from bench.peers.worker import save_table
from bench.slices import ours, page, planted
from bench.slices.scores import RACES, Race
from bench.slices.tables import TABLES, predicted
from flexi_jax.measures.metrics import METRICS

RESULTS = ROOT / "bench" / "results" / "slices.json"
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


def race(results: dict, folder: Path, rerun_peers: bool, n_splits: int) -> None:
    for split in range(n_splits):
        for name in TABLES:
            table = predicted(name, folder, split)
            for peer, rules in RACES.items():
                entry = results["races"].setdefault(peer, {}).setdefault(f"{name} {split}", {})
                if rerun_peers or "peer" not in entry:
                    entry["peer"] = run_peer(peer, table)
                for verb, search in [("mine", ours.ranking), ("weak_slices", ours.report)]:
                    entry[verb] = run_ours(partial(search, peer), rules, table)
                print(name, split, peer, {x: round(entry[x]["held_out"], 3) for x in entry})
    results["machine"] = f"{report.describe_machine()}; {report.describe_jax()}"


def save(results: dict) -> None:
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(results, indent=1) + "\n")
    page.write(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of UCI sets; runs the races")
    parser.add_argument("--peers", action="store_true", help="run the peers again, not only us")
    parser.add_argument("--splits", type=int, default=SPLITS)
    parser.add_argument("--planted", nargs="*", choices=METRICS, help="all metrics, or these")
    parser.add_argument("--page", action="store_true", help="only write the page")
    arguments = parser.parse_args()
    if not (arguments.data or arguments.planted is not None or arguments.page):
        parser.error("pass --data FOLDER, --planted or --page")
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"planted": {}, "races": {}}
    if arguments.planted is not None:
        for metric in arguments.planted or METRICS:
            results["planted"][metric] = plant(metric)
            print(metric, results["planted"][metric], flush=True)
            save(results)
    if arguments.data:
        race(results, arguments.data, arguments.peers, arguments.splits)
    save(results)


if __name__ == "__main__":
    main()
