"""One peer's exhaustive search: `python -m bench.exact.peer_worker PEER TABLE SECONDS`.

The table's numeric columns hold bin numbers, and its column `target` says "yes" or "no". The peer
is asked for the single best rule, which lets it prune most. The outcome is the last line printed.
"""

import json
import resource
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from itertools import combinations
from pathlib import Path

import pandas as pd

from bench.peers import protocol
from bench.peers.worker import load_table

MOST_BYTES = 4 * 2**30


def pysubgroup(algorithm: str, data: pd.DataFrame) -> Callable[[], float]:
    import pysubgroup as ps

    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    selectors = []
    for name, column in data.drop(columns="target").items():
        if pd.api.types.is_numeric_dtype(column):
            n = int(column.max()) + 1
            ends = (x for x in combinations(range(n + 1), 2) if x != (0, n))
            selectors += [ps.IntervalSelector(name, *x) for x in ends]
        else:
            counts = column.value_counts()
            frequent = counts.index[counts >= protocol.MIN_SUPPORT]
            selectors += [ps.EqualitySelector(name, value) for value in frequent]
    task = ps.SubgroupDiscoveryTask(
        data,
        ps.BinaryTarget("target", "yes"),
        selectors,
        ps.WRAccQF(),
        result_set_size=1,
        depth=protocol.DEPTH,
        constraints=[ps.MinSupportConstraint(protocol.MIN_SUPPORT)],
    )
    return lambda: getattr(ps, algorithm)().execute(task).results[0][0]


def subdisc(data: pd.DataFrame) -> Callable[[], float]:
    """It has no exhaustive search over intervals, so each bound counts as a condition."""
    import pysubdisc

    search = pysubdisc.singleNominalTarget(data, "target", "yes")
    search.qualityMeasure, search.qualityMeasureMinimum = "WRACC", 0.0
    search.searchStrategy, search.numericStrategy = "DEPTH_FIRST", "NUMERIC_ALL"
    search.searchDepth, search.nrThreads = protocol.DEPTH, 1
    search.minimumCoverage, search.maximumCoverageFraction = protocol.MIN_SUPPORT, 1.0
    search.maximumSubgroups, search.filterSubgroups = 1, False

    def call() -> float:
        search.run(verbose=False)
        return search.asDataFrame()["Quality"].max()

    return call


PEERS = {
    "Apriori": ("pysubgroup", partial(pysubgroup, "Apriori")),
    "DFS": ("pysubgroup", partial(pysubgroup, "DFS")),
    "SubDisc": ("pysubdisc", subdisc),
}


def main(peer: str, table: str, limit: str) -> None:
    package, prepare = PEERS[peer]
    call = prepare(load_table(Path(table)))
    outcome = {"software": f"{package} {version(package)}", "limit": float(limit), "ending": "time"}
    print(json.dumps(outcome), flush=True)
    # Without a handler the signal is fatal. It counts CPU time, which other work does not disturb.
    signal.setitimer(signal.ITIMER_PROF, float(limit))
    start = time.process_time()
    try:
        outcome |= {"quality": float(call()), "ending": "finished"}
    except MemoryError:
        outcome["ending"] = "memory"
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps(outcome | {"cpu_seconds": time.process_time() - start}))


if __name__ == "__main__":
    main(*sys.argv[1:])
