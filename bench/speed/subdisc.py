"""SubDisc's part of the speed benchmark, with its search timed apart from the conversion."""

from typing import Any

import pandas as pd
import pysubdisc
from pysubdisc.java import ensureJVMStarted

from bench.isolation import measured
from bench.peers import run_subdisc
from bench.peers.remote import seconds_for

WARM_UP_ROWS = 3000
# A strategy is stopped once it has taken this many times as long as the fastest so far.
HOPELESS = 1.05


def time_tasks(
    tables: list[pd.DataFrame], targets: list[Any], strategies: list[str]
) -> dict[str, Any]:
    ensureJVMStarted()
    for data, aim in zip(tables[:2], targets, strict=False):  # the JVM compiles what runs often
        _race(data.head(WARM_UP_ROWS), *aim, strategies)
    races = [_race(data, *aim, strategies) for data, aim in zip(tables, targets, strict=True)]
    peak_bytes = measured(lambda: None)[1].peak_bytes
    return {"software": run_subdisc.software(), "peak_bytes": peak_bytes, "tasks": races}


def _race(
    data: pd.DataFrame, target: str, positive: str | None, strategies: list[str]
) -> dict[str, Any]:
    table, conversion = measured(lambda: pysubdisc.loadDataFrame(data))
    best: dict[str, Any] = {}
    for strategy in strategies:
        search = run_subdisc.prepare(table, target, positive, strategy)
        if best:
            run_subdisc.stop_after(search, HOPELESS * best["search"])
        seconds = seconds_for(search.run, verbose=False)
        if not best or seconds < best["search"]:
            best = {"strategy": strategy, "search": seconds, "rules": run_subdisc.rules(search)}
    return best | {"conversion": round(conversion.seconds, 5)}
