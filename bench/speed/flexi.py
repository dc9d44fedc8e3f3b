"""Our part of the speed benchmark. It must also run with the first release."""

from typing import Any

import pandas as pd

from bench.isolation import measured
from bench.peers import run_flexi
from bench.peers.remote import seconds_for

WARM_CALLS = 5


def time_tasks(tables: list[pd.DataFrame], targets: list[Any], variant: str) -> dict[str, Any]:
    calls = [run_flexi.mining(x, *aim, variant) for x, aim in zip(tables, targets, strict=True)]
    firsts = [measured(call) for call in calls]
    # In rounds, so that a disturbance of the machine spoils few calls of any one task.
    rounds = [[seconds_for(call) for call in calls] for _ in range(WARM_CALLS)]
    times = zip(firsts, zip(*rounds, strict=True), strict=True)
    return {
        "software": run_flexi.software(),
        "peak_bytes": firsts[-1][1].peak_bytes,
        "tasks": [{"warm": warm, "rules": rules} for (rules, _), warm in times],
    }
