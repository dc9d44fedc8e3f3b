"""Our part of the speed benchmark."""

from collections.abc import Callable
from functools import partial
from statistics import geometric_mean, median
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

import flexi_jax as fx
from bench.host_time import split_time
from bench.isolation import measured
from bench.peers import run_flexi
from bench.peers.remote import seconds_for
from bench.versions import libraries

WARM_CALLS = 7


def time_tasks(tables: list[pd.DataFrame], targets: list[Any], against: str | None) -> Any:
    tasks = list(zip(tables, targets, strict=True))
    with libraries(against) as versions:
        calls = {
            (variant, version): [_call(variant, library, x, *aim) for x, aim in tasks]
            for version, library in versions.items()
            for variant in ("paper", "default", "discover", "prepared")
            if hasattr(library, "prepare") or variant != "prepared"
        }
        runs = _in_turns(calls)
    for (variant, version), run in runs.items():
        if version == "earlier":
            pairs = zip(run["tasks"], runs[variant, "today"]["tasks"], strict=True)
            ratios = [median(then["warm"]) / median(now["warm"]) for then, now in pairs]
            print(variant, f"{geometric_mean(ratios):.2f} times as fast:", np.round(ratios, 2))
    return {variant: run for (variant, version), run in runs.items() if version == "today"}


def split_verbs(tables: list[pd.DataFrame], target: str, positive: str, against: str | None) -> Any:
    with libraries(against) as versions:
        splits = {
            version: {
                verb: split_time(library, call)
                for verb, call in verbs(library, tables[0], target, positive).items()
            }
            for version, library in versions.items()
        }
    print(splits)
    return splits["today"]


def verbs(
    library: ModuleType, data: Any, target: str, positive: Any, truth: np.ndarray | None = None
) -> dict[str, Callable[[], Any]]:
    """A default call of each verb. The model of `weak_slices` gives every row the same score."""
    truth = np.asarray(data[target] == positive) if truth is None else truth
    scores = np.full(len(truth), truth.mean())
    return {
        "mine": partial(library.mine, data, target, positive),
        "discover": partial(library.discover, data, target, positive),
        "weak_slices": partial(library.weak_slices, data, truth, scores, "brier", ignore=[target]),
        "bin_table": partial(library.bin_table, data, target, positive),
    }


def _call(variant: str, library: ModuleType, data: Any, target: str, positive: Any) -> Any:
    if variant == "discover":
        return lambda: library.discover(data, target, positive)[:0]
    if variant == "prepared":
        variant, data = "paper", fx.prepare(data)
    return run_flexi.mining(data, target, positive, variant, library)


def _in_turns(calls: dict[Any, list[Callable[[], Any]]]) -> dict[Any, Any]:
    runs, timed = {}, []
    for name, own in calls.items():
        firsts = [measured(call) for call in own]
        tasks = [{"warm": [], "rules": list(rules)} for rules, _ in firsts]
        runs[name] = {"software": run_flexi.software(), "tasks": tasks}
        runs[name]["peak_bytes"] = firsts[-1][1].peak_bytes
        timed.append(zip(own, tasks, strict=True))
    # In rounds, and a task's variants in turn, so that a disturbance of the machine hits all alike.
    # The first call after another task is the slowest, so each variant takes its turn to go first.
    by_task = list(zip(*timed, strict=True))
    for turn in range(WARM_CALLS):
        first_place = turn % len(calls)
        for pairs in by_task:
            for call, task in pairs[first_place:] + pairs[:first_place]:
                task["warm"].append(seconds_for(call))
    return runs
