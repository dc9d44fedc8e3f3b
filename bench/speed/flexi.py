"""Our part of the speed benchmark: today's code and the first release, in turns."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

import flexi_jax as fx
from bench.isolation import measured
from bench.peers import run_flexi
from bench.peers.remote import seconds_for

WARM_CALLS = 9
_OTHER_NAME = "first_release"


def time_tasks(tables: list[pd.DataFrame], targets: list[Any], released: str) -> dict[str, Any]:
    """`released` is a folder with a copy of the first release, which this rewrites."""
    first = _import_beside_ours(Path(released))
    variants = {"paper": ("paper", fx), "released": ("paper", first), "default": ("default", fx)}
    runs, timed = {}, []
    for name, how in variants.items():
        calls = [run_flexi.mining(x, *aim, *how) for x, aim in zip(tables, targets, strict=True)]
        firsts = [measured(call) for call in calls]
        tasks = [{"warm": [], "rules": rules} for rules, _ in firsts]
        runs[name] = {"software": run_flexi.software(), "tasks": tasks}
        runs[name]["peak_bytes"] = firsts[-1][1].peak_bytes
        timed.append(zip(calls, tasks, strict=True))
    # In rounds, and a task's variants in turn, so that a disturbance of the machine hits all alike.
    # The first call after another task is the slowest, so each variant goes first equally often.
    by_task = list(zip(*timed, strict=True))
    for turn in range(WARM_CALLS):
        first_place = turn % len(variants)
        for pairs in by_task:
            for call, task in pairs[first_place:] + pairs[:first_place]:
                task["warm"].append(seconds_for(call))
    return runs


def _import_beside_ours(folder: Path) -> ModuleType:
    for file in (folder / "flexi_jax").rename(folder / _OTHER_NAME).rglob("*.py"):
        file.write_bytes(file.read_bytes().replace(b"flexi_jax", _OTHER_NAME.encode()))
    sys.path.append(str(folder))
    return importlib.import_module(_OTHER_NAME)
