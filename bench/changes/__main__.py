"""Measure compare, and write docs/compare.md. Only the part `time` needs a quiet machine.

The parts that take minutes run only when named. `peer` needs 4 GB of memory.
"""

import json
import statistics
import subprocess
import time
from argparse import Namespace

import flexi_jax as fx
from bench import report
from bench.changes import page, rows
from bench.changes.cubes import KINDS, USUAL, Kind, make_cube
from bench.changes.scores import causes_in, count_matches
from bench.peers.environment import ROOT, peer_python
from bench.recording import Figures, make_parser, record

SEEDS, NULL_RUNS, NULL_ROWS, CUBES, PEER_CUBES, TIMED_CUBES = 10, 200, 10_000, 15, 5, 5
SIDES = ["plan", "actual"]


def of_visits(case: rows.Case, seed: int, n_rows: int = rows.ROWS) -> fx.Change:
    return fx.compare(rows.make_visits(case, seed, n_rows), "bought", "month", progress=False)


def measure_planted(arguments: Namespace) -> Figures:
    return {
        name: [sum(rows.is_right(of_visits(case, seed), case) for seed in range(SEEDS)), SEEDS]
        for name, case in rows.PLANTED.items()
    }


def measure_even(arguments: Namespace) -> Figures:
    """As many tables have an even change, of either kind, as have none."""
    figures, first = {}, 0
    for name, case in rows.EVEN.items():
        runs = NULL_RUNS if case == rows.Case() else NULL_RUNS // 2
        seeds, first = range(first, first + runs), first + runs
        figures[name] = [sum(bool(of_visits(case, x, NULL_ROWS)) for x in seeds), runs]
    return figures


def measure_even_cubes(arguments: Namespace) -> Figures:
    """Half of them grow by 10%, and half hold whole numbers."""
    cubes = (
        make_cube(Kind((6, 8, 8, 6), 0.05, seed % 4 < 2), seed, 0, seed % 2 / 10)[0]
        for seed in range(NULL_RUNS)
    )
    alarms = sum(bool(fx.compare(cube, SIDES, progress=False)) for cube in cubes)
    return {"2,304 cells, with no change or all up by 10%": [alarms, NULL_RUNS]}


def measure_cubes(arguments: Namespace) -> Figures:
    def matches(kind: Kind, seed: int) -> list[int]:
        cube, causes = make_cube(kind, seed)
        return count_matches(causes_in(fx.compare(cube, SIDES, progress=False)), causes)

    return {name: [matches(kind, x) for x in _seeds(name, CUBES)] for name, kind in KINDS.items()}


def measure_peer(arguments: Namespace) -> Figures:
    seeds = _seeds(USUAL, PEER_CUBES)
    figures = _run_peer(arguments, seeds)
    matches = [
        count_matches(
            {frozenset(map(tuple, cause)) for cause in run["causes"]},
            make_cube(KINDS[USUAL], seed)[1],
        )
        for seed, run in zip(seeds, figures["runs"], strict=True)
    ]
    return {"version": figures["version"], "matches": matches}


def measure_time(arguments: Namespace) -> Figures:
    seeds, seconds = _seeds(USUAL, TIMED_CUBES), []
    for seed in [seeds[0], *seeds]:  # the first call compiles
        cube = make_cube(KINDS[USUAL], seed)[0]
        start = time.perf_counter()
        fx.compare(cube, SIDES, progress=False)
        seconds.append(time.perf_counter() - start)
    return {
        "cubes": TIMED_CUBES,
        "ours": statistics.median(seconds[1:]),
        "peer": statistics.median(x["seconds"] for x in _run_peer(arguments, seeds)["runs"]),
        "machine": f"{report.describe_machine()}; {report.describe_jax()}",
    }


def _seeds(kind: str, count: int) -> range:
    first = 1000 * (1 + list(KINDS).index(kind))
    return range(first, first + count)


def _run_peer(arguments: Namespace, seeds: range) -> Figures:
    python = arguments.peer_python or peer_python()
    command = [python, "-m", "bench.changes.run_peer", USUAL, *map(str, seeds)]
    return json.loads(subprocess.check_output(command, cwd=ROOT).splitlines()[-1])


PARTS = {
    "planted": measure_planted,
    "cubes": measure_cubes,
    "even": measure_even,
    "even_cubes": measure_even_cubes,
    "peer": measure_peer,
    "time": measure_time,
}
SECTIONS = {"compare.md#rows": page.rows, "compare.md#cubes": page.cubes}

if __name__ == "__main__":
    parser = make_parser("changes", __doc__, needs_data=False)
    parser.add_argument("--peer-python", metavar="EXE", help="one that has wise-pizza already")
    record(parser, PARTS, SECTIONS, slow=PARTS.keys() - {"time"})
