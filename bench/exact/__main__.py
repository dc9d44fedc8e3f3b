"""Measure the exact search, and write its sections of docs/exact.md and docs/quality.md.

Parts that are not measured keep their figures, and so do the peers on other tables.
`speed` needs a quiet machine. `peers` takes up to 12 minutes and does not depend on our speed, so
it runs only when named. SubDisc needs Java.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from bench import report, tasks
from bench.datasets import AbsentDataset
from bench.exact import page, peers, shortfall
from bench.exact.peer_worker import PEERS
from bench.peers import remote
from bench.peers.figures import RESULTS

TABLES = ("adult", "bank", "satimage", "flights")
OURS = "bench.exact.ours"
STOPPED = {"depth": 4, "time_limit": 10}


def measure_speed(arguments: argparse.Namespace) -> dict[str, Any]:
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


def measure_peers(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        task.table: {peer: peers.run_peer(peer, task, arguments.time_limit) for peer in PEERS}
        for task in _tasks(arguments)
    }


def measure_beam(arguments: argparse.Namespace) -> dict[str, Any]:
    if not (paths := sorted((arguments.data / "pmlb").glob("*.tsv.gz"))):
        raise SystemExit(f"Put the tables of PMLB into {arguments.data / 'pmlb'}, as NAME.tsv.gz")
    return {path.name.removesuffix(".tsv.gz"): shortfall.compare(path) for path in paths}


PARTS = {"speed": measure_speed, "beam": measure_beam, "peers": measure_peers}


def _tasks(arguments: argparse.Namespace) -> list[tasks.Task]:
    try:
        both = tasks.load_tasks(arguments.data / "uci", arguments.tables)
    except AbsentDataset as error:
        raise SystemExit(f"{error}, or leave it out of --tables") from None
    return [task for task in both if task.measure == "wracc"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.exact", description=__doc__)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--data", type=Path, metavar="FOLDER", help="holds uci/ and pmlb/")
    mode.add_argument("--page", action="store_true", help="only rewrite the pages")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=["speed"])
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--seeds", type=int, default=10, help="of the parity")
    parser.add_argument("--time-limit", type=float, default=60, help="a peer's CPU seconds")
    parser.add_argument("--figures", type=Path, default=RESULTS / "exact.json", metavar="FILE")
    parser.add_argument("--docs", type=Path, default=report.DOCS, metavar="FOLDER")
    arguments = parser.parse_args()

    figures = json.loads(arguments.figures.read_text()) if arguments.figures.exists() else {}
    for part in arguments.parts if arguments.data else ():
        figures[part] = figures.get(part, {}) | PARTS[part](arguments)
        arguments.figures.write_text(json.dumps(figures, indent=1) + "\n")
    if "speed" in figures:
        text = page.speed(figures["speed"], figures.get("peers", {}))
        report.replace_section(arguments.docs / "exact.md", "speed", text)
        print(text)
    if "beam" in figures:
        text = page.shortfall(figures["beam"])
        report.replace_section(arguments.docs / "quality.md", "exact", text)
        print(text)


if __name__ == "__main__":
    main()
