"""SubDisc's beam search, through pysubdisc. It needs Java."""

from importlib.metadata import version
from typing import Any

import jpype
import numpy as np
import pandas as pd
import pysubdisc
from pysubdisc.java import ensureJVMStarted

from bench.peers import protocol
from bench.peers.rules import Condition, Rule, TimedCall


def software() -> str:
    java = jpype.JClass("java.lang.System").getProperty("java.version")
    return f"pysubdisc {version('pysubdisc')} on Java {java}"


def mining(
    data: pd.DataFrame,
    target: str,
    positive: str | None,
    strategy: str,
    top_k: int = protocol.TOP_K,
) -> TimedCall:
    ensureJVMStarted()

    def call() -> list[Rule]:
        search = prepare(data, target, positive, strategy, top_k=top_k)
        search.run(verbose=False)
        return rules(search)

    return call


def prepare(
    data: Any,
    target: str,
    positive: str | None,
    strategy: str,
    measure: str | None = None,
    depth: int = protocol.DEPTH,
    beam_width: int = protocol.BEAM_WIDTH,
    top_k: int = protocol.TOP_K,
) -> Any:
    """A search that is ready to `run`. A DataFrame is converted; a `pysubdisc.Table` is not."""
    if positive is None:
        search = pysubdisc.singleNumericTarget(data, target)
    else:
        search = pysubdisc.singleNominalTarget(data, target, positive)
    search.qualityMeasure = measure or ("Z_SCORE" if positive is None else "WRACC")
    search.qualityMeasureMinimum = 0.0
    search.numericStrategy = strategy
    search.searchDepth = depth
    search.searchStrategyWidth = beam_width
    search.nrBins = protocol.N_BINS
    search.nrThreads = protocol.PEER_THREADS
    search.minimumCoverage = protocol.MIN_SUPPORT
    search.maximumCoverageFraction = 1.0
    search.maximumSubgroups = top_k
    search.filterSubgroups = False
    return search


def stop_after(search: Any, seconds: float) -> None:
    """pysubdisc does not pass its `maximumTime` on to SubDisc."""
    parameters = search._createSearchParametersObject()
    parameters.setMaximumTime(seconds / 60)
    search._createSearchParametersObject = lambda: parameters


def rules(search: Any) -> list[Rule]:
    # The public result has conditions only as text, which is ambiguous to parse.
    return [_rule(subgroup) for subgroup in search._sd.getResult()]


def _rule(subgroup: Any) -> Rule:
    found = subgroup.getConditions()
    conditions = tuple(_condition(found.get(index)) for index in range(found.size()))
    return Rule(conditions, int(subgroup.getCoverage()))


def _condition(condition: Any) -> Condition:
    column = str(condition.getColumn().getName())
    match str(condition.getOperator().name()):
        case "EQUALS":
            return Condition(column, "in", (str(condition.getNominalValue()),))
        case "LESS_THAN_OR_EQUAL":
            return Condition(column, "<=", _widen(condition.getNumericValue(), towards=np.inf))
        case "GREATER_THAN_OR_EQUAL":
            return Condition(column, ">=", _widen(condition.getNumericValue(), towards=-np.inf))
    raise ValueError(f"Unexpected condition: {condition}")


def _widen(bound: float, towards: float) -> float:
    """SubDisc compares in float32, so its bound admits every float64 that rounds to it."""
    neighbour = np.nextafter(np.float32(bound), np.float32(towards))
    return (float(np.float32(bound)) + float(neighbour)) / 2
