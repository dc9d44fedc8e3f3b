"""SubDisc's part of the exploring benchmark: `run()` alone, without any conversion."""

import pandas as pd

from bench.exploring.calls import ten_calls
from bench.peers import run_subdisc
from bench.peers.remote import seconds_for

DEFAULT_TOP_K = 10


def time_ten_calls(tables: list[pd.DataFrame], strategy: str, **targets: str) -> dict[str, float]:
    seconds = {}
    for name, call in ten_calls(*tables, **targets).items():
        search = run_subdisc.prepare(strategy=strategy, **{"top_k": DEFAULT_TOP_K} | call)
        seconds[name] = seconds_for(search.run, verbose=False)
    return seconds
