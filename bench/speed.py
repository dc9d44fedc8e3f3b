"""Time flexi_jax beside its peers, and write the tables and the chart into docs/performance.md.

The first run installs the peers into .venv-peers. SubDisc needs Java. Keep the machine quiet.
"""

import shutil
import sys
from argparse import ArgumentTypeError
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bench import report
from bench.peers import launch, speed_chart, speed_page
from bench.peers.arguments import chosen_tasks, make_parser
from bench.peers.outcome import Outcome
from bench.peers.races import BinningRace, MiningRace
from bench.tasks import Task, credit_line

PEERS = ("subdisc", "pysubgroup", "optbinning")
OUR_WARM_CALLS = 5
SUBDISC_WARM_CALLS = 2
OUR_TIME_LIMIT = 600
# A strategy whose first call takes this many times the leader's is not going to be the fastest.
HOPELESS = 1.2
BINNING_SHAPE = (100_000, 50)


def main() -> None:
    parser = make_parser(__doc__, time_limit=60)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument(
        "--python",
        action="append",
        type=_interpreter,
        metavar="EXE",
        help="measure flexi_jax under this interpreter; repeatable (default: the running one)",
    )
    arguments = parser.parse_args()
    tasks = chosen_tasks(arguments)
    settings = arguments.python or [sys.executable], arguments.peers, arguments.time_limit

    mining = [race_mining(task, *settings) for task in tasks]
    binning = race_binning(*settings)

    text = f"{speed_page.render(mining, binning)}\n\n{credit_line(arguments.tables)}"
    print(text)
    speed_chart.draw(mining, arguments.docs / speed_page.CHART)
    report.replace_section(arguments.docs / "performance.md", "speed", text)


def race_mining(
    task: Task, pythons: Sequence[str], peers: Collection[str], time_limit: float
) -> MiningRace:
    paper, default = (
        [_run_us(task, python, "mining", variant=variant) for python in pythons]
        for variant in ("paper", "default")
    )
    strategy, rivals = None, {}
    if "subdisc" in peers:
        strategy, rivals["SubDisc"] = fastest_subdisc(task, time_limit)
    if "pysubgroup" in peers:
        rivals["pysubgroup"] = launch.run(launch.PYSUBGROUP, task, time_limit)
    return MiningRace(task, paper, default, rivals, strategy)


def fastest_subdisc(task: Task, time_limit: float) -> tuple[str, Outcome]:
    """Try each strategy, but stop one as soon as it has clearly lost."""
    outcomes = {}
    for contender in launch.SUBDISC_STRATEGIES:
        limit = min(
            [time_limit, *(HOPELESS * max(run.first, run.warm) for run in outcomes.values())]
        )
        outcome = launch.run(contender, task, limit, SUBDISC_WARM_CALLS)
        outcomes[contender.options["strategy"]] = outcome
    return min(outcomes.items(), key=lambda entry: entry[1].warm)


def race_binning(pythons: Sequence[str], peers: Collection[str], time_limit: float) -> BinningRace:
    task = _binning_task()
    ours = [_run_us(task, python, "binning") for python in pythons]
    peer = launch.run(launch.OPTBINNING, task, time_limit, 1) if "optbinning" in peers else None
    return BinningRace(BINNING_SHAPE, ours, peer)


def _binning_task() -> Task:
    """Gaussian attributes, each with its own share in a noisy binary target."""
    random = np.random.default_rng(0)
    n_rows, n_attributes = BINNING_SHAPE
    x = random.standard_normal(BINNING_SHAPE, dtype=np.float32)
    log_odds = x @ random.normal(scale=0.3, size=n_attributes)
    label = np.where(log_odds > random.logistic(size=n_rows), "yes", "no")
    return Task("Gaussian", pd.DataFrame(x).add_prefix("x").assign(label=label), "label", "yes")


def _run_us(task: Task, python: str, function: str, **options: str) -> Outcome:
    name = " ".join(["flexi_jax", *options.values()])
    contender = launch.Contender(name, f"run_flexi:{function}", options, python)
    outcome = launch.run(contender, task, OUR_TIME_LIMIT, OUR_WARM_CALLS)
    if outcome.timed_out:  # a lower bound on our own time would flatter every ratio
        raise SystemExit(f"{name} did not finish {task.title} in {OUR_TIME_LIMIT} s")
    return outcome


def _interpreter(name: str) -> str:
    if (path := shutil.which(name)) is None:
        raise ArgumentTypeError(f"no such program: {name}")
    return str(Path(path).absolute())  # resolving the link would leave its virtual environment


if __name__ == "__main__":
    main()
