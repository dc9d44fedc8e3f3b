"""Measure mine's best subgroup beside the peers', and its p-values, for docs/quality.md.

The part `peers` takes about half an hour, and runs only when named.
"""

from argparse import Namespace
from functools import partial
from statistics import median
from typing import Any

import flexi_jax as fx
from bench import planted, report, tasks
from bench.isolation import measured
from bench.peers import launch, run_flexi
from bench.peers.cache import run_cached
from bench.peers.rules import Rule
from bench.peers.scoring import Scorer
from bench.recording import make_parser, record

TIME_LIMIT = 120
OUR_VARIANTS = {"mine": "default", "mine, no sets": "no value sets"}
PEERS = (*launch.SUBDISC_STRATEGIES, launch.PYSUBGROUP)
N_NOISE_TABLES, LEVEL = 200, 0.05
NOISE_OPTIONS = {"n_permutations": 39, "depth": 2, "beam_width": 16}
COST_PERMUTATIONS = 100


def measure_ours(arguments: Namespace) -> dict[str, Any]:
    return {
        task.title: {
            name: _best(task, run_flexi.mining(task.data, task.target, task.positive, variant)())
            for name, variant in OUR_VARIANTS.items()
        }
        for task in tasks.load_tasks(arguments.data)
    }


def measure_peers(arguments: Namespace) -> dict[str, Any]:
    """None stands for a peer that ran out of time."""
    return {
        task.title: {
            peer.name: None if run.timed_out else _best(task, run.rules)
            for peer in PEERS
            for run in [run_cached(peer, task, TIME_LIMIT)]
        }
        for task in tasks.load_tasks(arguments.data)
    }


def measure_alarms(arguments: Namespace) -> int:
    def has_alarm(seed: int) -> bool:
        result = fx.mine(*planted.pure_noise(seed), seed=seed, **NOISE_OPTIONS)
        return any(subgroup.p_value <= LEVEL for subgroup in result)

    return sum(map(has_alarm, range(N_NOISE_TABLES)))


def measure_cost(arguments: Namespace) -> dict[str, Any]:
    adult = tasks.load_tasks(arguments.data, ["adult"])[0]

    def seconds(repeats: int, **options: Any) -> float:
        call = partial(fx.mine, adult.data, adult.target, adult.positive, progress=False, **options)
        return round(median([measured(call)[1].seconds for _ in range(1 + repeats)][1:]), 4)

    plain, permuted = seconds(9), seconds(1, n_permutations=COST_PERMUTATIONS)
    return {"machine": report.describe_machine(), "plain": plain, "permuted": permuted}


def _best(task: tasks.Task, rules: list[Rule]) -> float:
    scorer = Scorer(task)
    return float(f"{scorer.quality(scorer.ranked(rules)[0]):.4g}")


def best_subgroups(figures: dict[str, Any]) -> str:
    qualities = {title: own | figures["peers"][title] for title, own in figures["ours"].items()}
    highest = {title: max(filter(None, row.values())) for title, row in qualities.items()}
    shares = [qualities[title]["mine"] / best for title, best in highest.items()]

    def cell(value: float | None, best: float) -> str:
        if value is None:
            return f"> {TIME_LIMIT} s"
        return f"**{value:#.4g}**" if value == best else f"{value:#.4g}"

    header = ["Best quality", *next(iter(qualities.values()))]
    rows = [[x, *(cell(q, highest[x]) for q in row.values())] for x, row in qualities.items()]
    return (
        f"To four digits, the default call's best subgroup is at least as good as every peer's on "
        f"{shares.count(1)} of {len(shares)} tasks, and never more than {1 - min(shares):.2%} "
        f"behind.\n\n{report.markdown_table(header, rows)}"
    )


def p_values(figures: dict[str, Any]) -> str:
    options = ", ".join(f"`{name}={value}`" for name, value in NOISE_OPTIONS.items())
    cost = figures["cost"]
    return (
        f"Of {N_NOISE_TABLES} noise tables with 2,000 rows and 5 columns, {figures['alarms']} gave "
        f"any p ≤ {LEVEL}, with {options}. On Adult, {COST_PERMUTATIONS} permutations take "
        f"{report.format_seconds(cost['permuted'])} warm, or as long as "
        f"{cost['permuted'] / cost['plain']:.0f} default calls ({cost['machine']})."
    )


if __name__ == "__main__":
    parts = {
        "ours": measure_ours,
        "alarms": measure_alarms,
        "cost": measure_cost,
        "peers": measure_peers,
    }
    sections = {"quality.md#peers": best_subgroups, "quality.md#p": p_values}
    record(make_parser("quality", __doc__), parts, sections, slow=["peers"])
