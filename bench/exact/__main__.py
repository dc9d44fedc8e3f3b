"""Measure the exact search, and write its sections of docs/exact.md and docs/quality.md.

`speed` needs a quiet machine. `peers` takes up to 12 minutes and does not depend on our speed, so
it runs only when named. SubDisc needs Java.
"""

import sys
from argparse import Namespace
from typing import Any

from bench import datasets, report, tasks
from bench.exact import page, peers, shortfall
from bench.exact.peer_worker import PEERS
from bench.peers import remote
from bench.recording import make_parser, record

TABLES = ("adult", "bank", "satimage", "flights")
OURS = "bench.exact.ours"
STOPPED = {"depth": 4, "time_limit": 10}


def measure_speed(arguments: Namespace) -> dict[str, Any]:
    def prove(task: tasks.Task, **options: Any) -> dict[str, Any]:
        aim = {"target": task.target, "positive": task.positive}
        return remote.call(sys.executable, f"{OURS}:prove", [task.data], **aim, **options)

    chosen = _tasks(arguments)
    proven = {task.table: prove(task) for task in chosen}
    largest = max(chosen, key=lambda task: proven[task.table]["certificate"]["n_rules"])
    return {
        "machine": report.describe_machine(),
        "proven": proven,
        "stopped": {"table": largest.table, **STOPPED, **prove(largest, **STOPPED)},
        "parity": remote.call(sys.executable, f"{OURS}:parities", [], n_seeds=arguments.seeds),
    }


def measure_peers(arguments: Namespace) -> dict[str, Any]:
    """Other tables keep their figures."""
    return arguments.figures.get("peers", {}) | {
        task.table: {peer: peers.run_peer(peer, task, arguments.time_limit) for peer in PEERS}
        for task in _tasks(arguments)
    }


def measure_beam(arguments: Namespace) -> dict[str, Any]:
    return {name: shortfall.compare(x) for name, x in datasets.pmlb_files(arguments.data).items()}


def _tasks(arguments: Namespace) -> list[tasks.Task]:
    both = tasks.load_tasks(arguments.data, arguments.tables)
    return [task for task in both if task.measure == "wracc"]


PARTS = {"speed": measure_speed, "beam": measure_beam, "peers": measure_peers}
SECTIONS = {
    "exact.md#speed": lambda figures: page.speed(figures["speed"], figures["peers"]),
    "quality.md#exact": lambda figures: page.shortfall(figures["beam"]),
}

if __name__ == "__main__":
    parser = make_parser("exact", __doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--seeds", type=int, default=10, help="of the parity")
    parser.add_argument("--time-limit", type=float, default=60, help="a peer's CPU seconds")
    record(parser, PARTS, SECTIONS, slow=["peers"])
