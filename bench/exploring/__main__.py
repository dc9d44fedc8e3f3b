"""Time calls in fresh processes, and write docs/performance.md. Keep the machine quiet.

The first run installs the peers into .venv-peers. SubDisc needs Java.
"""

import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from bench import report, tasks
from bench.exploring import calls, page
from bench.peers import remote
from bench.peers.environment import peer_python
from bench.recording import Figures, add_interpreters, make_parser, record

# One with many numeric columns, and one with mostly nominal ones.
TABLES = ("satimage", "adult")
VERBS = ("mine", "discover")
STRATEGIES = ("NUMERIC_BEST_BINS", "NUMERIC_BINS")
OURS, THEIRS = "bench.exploring.flexi", "bench.exploring.subdisc"


def measure(arguments: Namespace) -> Figures:
    samples = dict(_sample(arguments.data, name) for name in TABLES)
    adult, repeats = tasks.load_tasks(arguments.data, ["adult"])[0], arguments.repeats
    ours = []
    for python in arguments.python:
        ten = {
            title: _empty_and_filled(python, "time_ten_calls", data, repeats, **targets)
            for title, (data, targets) in samples.items()
        }
        software = remote.call(python, f"{OURS}:software", [])
        first = _first_calls(python, adult, repeats)
        ours.append({"software": software, "ten_calls": ten, "first_call": first})
    subdisc = {
        title: {
            x: remote.call(peer_python(), f"{THEIRS}:time_ten_calls", [data], strategy=x, **targets)
            for x in STRATEGIES
        }
        for title, (data, targets) in samples.items()
    }
    return {"machine": report.describe_machine(), "flexi_jax": ours, "subdisc": subdisc}


def _sample(folder: Path, name: str) -> tuple[str, tuple[pd.DataFrame, dict[str, Any]]]:
    binary, numeric = tasks.load_tasks(folder, [name])
    data = binary.data.sample(calls.N_ROWS, random_state=0)
    targets = {"target": binary.target, "positive": binary.positive, "number": numeric.target}
    return binary.table, (data, targets)


def _first_calls(python: str, task: tasks.Task, repeats: int) -> Figures:
    aim = {"target": task.target, "positive": task.positive}
    first: Figures = {
        verb: _empty_and_filled(python, "time_first_call", task.data, repeats, verb=verb, **aim)
        for verb in VERBS
    }
    with remote.first_release() as source:
        job = python, f"{OURS}:time_first_call", [task.data], None, source
        first["released"] = [remote.call(*job, verb="mine", **aim) for _ in range(repeats)]
    return first


def _empty_and_filled(
    python: str, function: str, data: pd.DataFrame, repeats: int, **arguments: Any
) -> dict[str, list[Any]]:
    runs: dict[str, list[Any]] = {"empty": [], "filled": []}
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            for state in runs.values():
                job = python, f"{OURS}:{function}", [data], Path(cache)
                state.append(remote.call(*job, **arguments))
    return runs


if __name__ == "__main__":
    parser = make_parser("exploring", __doc__)
    add_interpreters(parser)
    parser.add_argument(
        "--repeats", type=int, choices=range(1, 10), default=1, metavar="N", help="for a median"
    )
    sections = {"performance.md#exploring": lambda figures: page.render(figures["calls"])}
    record(parser, {"calls": measure}, sections)
