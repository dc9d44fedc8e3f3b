"""Warm time beside that of `mine`, and time and memory on a large table."""

from argparse import Namespace
from functools import partial
from statistics import median
from typing import Any

import flexi_jax as fx
from bench import report, scale, tasks
from bench.isolation import in_new_process, measured

N_REPEATS, N_ROWS = 3, 10_000_000


def measure(arguments: Namespace) -> dict[str, Any]:
    return {
        "machine": f"{report.describe_machine()}, with {report.describe_jax()}",
        "warm": {task.title: _warm_seconds(task) for task in tasks.load_tasks(arguments.data)},
        "large": in_new_process(_large),
    }


def _warm_seconds(task: tasks.Task) -> dict[str, float]:
    figures = {}
    for verb in (fx.mine, fx.discover):
        call = partial(verb, task.data, task.target, task.positive, progress=False)
        seconds = [measured(call)[1].seconds for _ in range(1 + N_REPEATS)]
        figures[verb.__name__] = round(median(seconds[1:]), 4)
    return figures


def _large() -> dict[str, float]:
    table, _ = scale.synthetic_table(scale.Job(N_ROWS, scale.ATTRIBUTES, "wracc", "default"))
    found, cost = measured(lambda: fx.discover(table, "y", progress=False))
    return {"seconds": round(cost.seconds, 1), "bytes": cost.added_bytes, "findings": len(found)}
