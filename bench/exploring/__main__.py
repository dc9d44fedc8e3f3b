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
from bench.peers.environment import ROOT, peer_python
from bench.recording import Figures, add_interpreters, make_parser, record
from bench.versions import add_against, source_of

# One with many numeric columns, and one with mostly nominal ones.
TABLES = ("satimage", "adult")
VERBS = ("mine", "discover")
STRATEGIES = ("NUMERIC_BEST_BINS", "NUMERIC_BINS")
OURS, THEIRS = "bench.exploring.flexi", "bench.exploring.subdisc"


def measure(arguments: Namespace) -> Figures:
    samples = dict(_sample(arguments.data, name) for name in TABLES)
    adult = tasks.load_tasks(arguments.data, ["adult"])[0]
    ours = [_time_ours(x, ROOT, samples, adult, arguments.repeats) for x in arguments.python]
    if arguments.against:
        with source_of(arguments.against) as source:
            earlier = _time_ours(arguments.python[0], source, samples, adult, arguments.repeats)
        print("today", *page.rows(ours[0]), "earlier", *page.rows(earlier), sep="\n")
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


def _time_ours(
    python: str, source: Path, samples: dict[str, Any], adult: tasks.Task, repeats: int
) -> Figures:
    def empty_and_filled(function: str, data: pd.DataFrame, **arguments: Any) -> Figures:
        runs: dict[str, list[Any]] = {"empty": [], "filled": []}
        for _ in range(repeats):
            with tempfile.TemporaryDirectory() as cache:
                for state in runs.values():
                    job = python, f"{OURS}:{function}", [data], Path(cache), source
                    state.append(remote.call(*job, **arguments))
        return runs

    aim = {"target": adult.target, "positive": adult.positive}
    return {
        "software": remote.call(python, f"{OURS}:software", []),
        "ten_calls": {
            title: empty_and_filled("time_ten_calls", data, **targets)
            for title, (data, targets) in samples.items()
        },
        "first_call": {
            verb: empty_and_filled("time_first_call", adult.data, verb=verb, **aim)
            for verb in VERBS
        },
    }


if __name__ == "__main__":
    parser = make_parser("exploring", __doc__)
    add_interpreters(parser)
    add_against(parser)
    parser.add_argument(
        "--repeats", type=int, choices=range(1, 10), default=1, metavar="N", help="for a median"
    )
    sections = {"performance.md#exploring": lambda figures: page.render(figures["calls"])}
    record(parser, {"calls": measure}, sections)
