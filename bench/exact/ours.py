"""Our own timed calls. Each function runs in a fresh process, with no compiled program at hand."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import flexi_jax as fx
from bench import report

WARM_CALLS = 3
PARITY = {"rows": 5000, "columns": 60, "values": 4, "noise": 0.1}


def prove(tables: list[pd.DataFrame], target: str, positive: str, **options: Any) -> dict[str, Any]:
    def call() -> fx.Result:
        return fx.mine(tables[0], target, positive, search="exact", progress=False, **options)

    calls = [_timed(call) for _ in range(1 if "time_limit" in options else 1 + WARM_CALLS)]
    results, seconds, cpu_seconds = zip(*calls, strict=True)
    assert results[-1].certificate is not None
    return {
        "software": report.describe_jax(),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "quality": results[-1][0].quality,
        "certificate": results[-1].certificate.to_dict(),
    }


def parities(tables: list[pd.DataFrame], n_seeds: int) -> list[dict[str, Any]]:
    """The first seed's time includes compiling."""
    return [_parity(seed) for seed in range(n_seeds)]


def _parity(seed: int) -> dict[str, Any]:
    """The target says whether an odd number of three columns are in their upper half."""
    random = np.random.RandomState(seed)
    x = random.randint(PARITY["values"], size=(PARITY["rows"], PARITY["columns"]))
    data = pd.DataFrame(x).add_prefix("x")
    causes = random.choice(data.columns, 3, replace=False)
    flipped = random.rand(len(data)) < PARITY["noise"]
    y = ((data[causes] >= PARITY["values"] / 2).sum(axis=1) + flipped).to_numpy() % 2 == 1

    def is_found(result: fx.Result) -> bool:
        return {condition.column for condition in result[0].rule.conditions} == set(causes)

    exact, seconds, _ = _timed(lambda: fx.mine(data, y, search="exact", progress=False))
    beam = fx.mine(data, y, progress=False)
    return {"seconds": seconds, "exact": is_found(exact), "beam": is_found(beam)}


def _timed(call: Callable[[], fx.Result]) -> tuple[fx.Result, float, float]:
    start, cpu_start = time.perf_counter(), time.process_time()
    result = call()
    return result, round(time.perf_counter() - start, 4), round(time.process_time() - cpu_start, 4)
