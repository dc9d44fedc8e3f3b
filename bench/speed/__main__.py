"""Time warm calls beside the peers, and write docs/performance.md. Keep the machine quiet.

The first run installs the peers into .venv-peers. SubDisc needs Java. The part `pysubgroup` takes
five minutes, and runs only when named.
"""

from argparse import Namespace
from typing import Any

from bench import report, tasks
from bench.peers import launch, protocol, remote
from bench.peers.environment import peer_python
from bench.peers.rules import Rule
from bench.peers.scoring import Scorer
from bench.recording import Figures, add_interpreters, make_parser, record
from bench.speed import page
from bench.versions import add_against

PYSUBGROUP_SECONDS = 60


def measure(arguments: Namespace) -> Figures:
    chosen = tasks.load_tasks(arguments.data, arguments.tables)
    ours = []
    for python in arguments.python:
        runs = _time(python, "flexi", chosen, against=arguments.against)
        ours.append({variant: _rated(run, chosen) for variant, run in runs.items()})
    strategies = [contender.options["strategy"] for contender in launch.SUBDISC_STRATEGIES]
    return {
        "machine": report.describe_machine(),
        "credit": tasks.credit_line(arguments.tables),
        "flexi_jax": ours,
        "subdisc": _rated(_time(peer_python(), "subdisc", chosen, strategies=strategies), chosen),
    }


def measure_host(arguments: Namespace) -> Figures:
    task = tasks.load_tasks(arguments.data, ["adult"])[0]
    aim = {"target": task.target, "positive": task.positive, "against": arguments.against}
    return remote.call(arguments.python[0], "bench.speed.flexi:split_verbs", [task.data], **aim)


def _time(python: str, who: str, chosen: list[tasks.Task], **options: Any) -> Figures:
    """One process does all the tasks."""
    tables, targets = [task.data for task in chosen], [(x.target, x.positive) for x in chosen]
    return remote.call(python, f"bench.speed.{who}:time_tasks", tables, targets=targets, **options)


def _rated(run: Figures, chosen: list[tasks.Task]) -> Figures:
    """The rules are checked, and replaced by their quality."""
    for task, entry in zip(chosen, run["tasks"], strict=True):
        if rules := entry.pop("rules"):
            entry["quality"] = _quality(task, list(map(Rule.from_json, rules)))
    return run | {"tasks": dict(zip((task.title for task in chosen), run["tasks"], strict=True))}


def measure_pysubgroup(arguments: Namespace) -> Figures:
    chosen = tasks.load_tasks(arguments.data, arguments.tables)
    runs = {task.title: launch.run(launch.PYSUBGROUP, task, PYSUBGROUP_SECONDS) for task in chosen}
    return {
        "machine": report.describe_machine(),
        "software": runs[chosen[0].title].software,
        "tasks": {x: {"seconds": run.first, "stopped": run.timed_out} for x, run in runs.items()},
    }


def _quality(task: tasks.Task, rules: list[Rule]) -> float:
    scorer = Scorer(task)
    return scorer.mean_quality(scorer.ranked(rules), min(len(rules), protocol.TOP_K))


if __name__ == "__main__":
    parser = make_parser("speed", __doc__)
    add_interpreters(parser)
    add_against(parser)
    parser.add_argument("--tables", nargs="+", choices=tasks.TABLES, default=tasks.TABLES)
    parts = {"warm": measure, "host": measure_host, "pysubgroup": measure_pysubgroup}
    sections = {"performance.md#speed": lambda x: page.render(x["warm"] | x)}
    sections["performance.md#host"] = lambda x: page.render_host(x["host"])
    record(parser, parts, sections, slow=["pysubgroup"])
