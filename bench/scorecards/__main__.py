"""Measure bin_table and scorecard, and write docs/scorecards.md. `speed` needs a quiet machine.

The part `optbinning` takes over ten minutes, and runs only when named.
"""

import json
import subprocess
from argparse import Namespace
from typing import Any

from bench import report
from bench.isolation import in_new_process
from bench.peers.environment import ROOT, peer_python
from bench.recording import Figures, make_parser, record
from bench.scorecards import ours, page, problems


def measure_optbinning(arguments: Namespace) -> Figures:
    folder = arguments.data
    return {
        "by_column": _peer("by_column", folder),
        "auc": {name: _peer("auc", folder, name) for name in problems.table_names(folder)},
    }


def measure_quality(arguments: Namespace) -> Figures:
    by_column = arguments.figures["optbinning"]["by_column"]
    return {
        "by_column": {name: ours.from_initial_bins(x["counts"]) for name, x in by_column.items()},
        "auc": ours.auc(arguments.data),
    }


def measure_speed(arguments: Namespace) -> Figures:
    n_rows = int(problems.TIMED_ROWS * arguments.scale)
    return {
        "rows": n_rows,
        "ours": in_new_process(ours.speed, n_rows),
        "peers": _peer("speed", n_rows),
        "card": in_new_process(ours.card_speed, n_rows),
        "peer_card": _peer("card_speed", n_rows),
        "machine": f"{report.describe_machine()}; {report.describe_jax()}",
    }


def measure_large(arguments: Namespace) -> Figures:
    return in_new_process(ours.large, int(problems.LARGE_ROWS * arguments.scale))


def _peer(job: str, *arguments: object) -> Any:
    command = [peer_python(), "-m", "bench.scorecards.peer", job, *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


PARTS = {
    "optbinning": measure_optbinning,
    "quality": measure_quality,
    "chance": lambda _: ours.chance(),
    "speed": measure_speed,
    "large": measure_large,
}
SECTIONS = {
    "scorecards.md#quality": page.quality,
    "bins.md#chance": page.chance,
    "scorecards.md#speed": page.speed,
}

if __name__ == "__main__":
    parser = make_parser("scorecards", __doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the timed tables' rows")
    record(parser, PARTS, SECTIONS, slow=["optbinning"])
