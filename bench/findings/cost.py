"""Warm time beside that of `mine`. `bench.scale` times a long table."""

from argparse import Namespace
from functools import partial
from statistics import median
from typing import Any

import flexi_jax as fx
from bench import report, tasks
from bench.isolation import measured

N_REPEATS = 3


def measure(arguments: Namespace) -> dict[str, Any]:
    return {
        "machine": f"{report.describe_machine()}, with {report.describe_jax()}",
        "warm": {task.title: _warm_seconds(task) for task in tasks.load_tasks(arguments.data)},
    }


def _warm_seconds(task: tasks.Task) -> dict[str, float]:
    figures = {}
    for verb in (fx.mine, fx.discover):
        call = partial(verb, task.data, task.target, task.positive, progress=False)
        seconds = [measured(call)[1].seconds for _ in range(1 + N_REPEATS)]
        figures[verb.__name__] = round(median(seconds[1:]), 4)
    return figures
