"""Split a warm call's time into compiled programs, reading the table, and the host's other work.

The last is what a faster device would not shorten. The call runs in one thread, so parts add up.
"""

import importlib
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from types import ModuleType
from typing import Any
from unittest import mock

import jax


def split_time(library: ModuleType, call: Callable[[], Any], repeats: int = 5) -> dict[str, float]:
    """The seconds of the quickest of several calls, by part."""
    seconds: Counter[str] = Counter()
    parts = ["host"]

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*args: Any, **kwargs: Any) -> Any:
            start = time.perf_counter()
            parts.append(part)
            try:
                outcome = function(*args, **kwargs)
                return jax.block_until_ready(outcome) if part == "programs" else outcome
            finally:
                elapsed = time.perf_counter() - start
                seconds[parts.pop()] += elapsed
                seconds[parts[-1]] -= elapsed

        return run

    def module(name: str) -> Any:
        return importlib.import_module(f"{library.__name__}.{name}")

    watched = [
        (jax.stages.Compiled, "__call__", "programs"),
        (module("mining.task").Task, "code", "reading"),
        (module("table.frames").Table, "column", "reading"),
    ]
    with ExitStack() as patches:
        patches.enter_context(mock.patch.object(module("search.runner"), "count_cores", lambda: 1))
        for owner, name, part in watched:
            patches.enter_context(mock.patch.object(owner, name, timed(part, getattr(owner, name))))
        call()
        runs = []
        for _ in range(repeats):
            seconds.clear()
            start = time.perf_counter()
            call()
            seconds["host"] += time.perf_counter() - start
            runs.append({part: round(seconds[part], 5) for part in ("programs", "reading", "host")})
    return min(runs, key=lambda run: sum(run.values()))
