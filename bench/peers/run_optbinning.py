"""optbinning's BinningProcess. It maximises information value, not the quality of subgroups."""

from importlib.metadata import version

import pandas as pd
from optbinning import BinningProcess

from bench.peers import protocol
from bench.peers.rules import Rule, TimedCall


def software() -> str:
    return f"optbinning {version('optbinning')}"


def binning(data: pd.DataFrame, target: str, positive: str) -> TimedCall:
    attributes = data.drop(columns=target)
    x, y = attributes.to_numpy(), (data[target] == positive).to_numpy(dtype=int)

    def call() -> list[Rule]:
        BinningProcess(
            list(attributes), max_n_prebins=protocol.N_BINS, n_jobs=protocol.PEER_THREADS
        ).fit(x, y)
        return []

    return call
