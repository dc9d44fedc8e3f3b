"""pysubgroup's beam search."""

from importlib.metadata import version
from typing import Any

import pandas as pd
import pysubgroup as ps

from bench.peers import protocol
from bench.peers.rules import Condition, Rule, TimedCall


def software() -> str:
    return f"pysubgroup {version('pysubgroup')}"


def mining(data: pd.DataFrame, target: str, positive: str | None) -> TimedCall:
    def call() -> list[Rule]:
        task = _task(data, target, positive, _selectors(data, target))
        result = ps.BeamSearch(protocol.BEAM_WIDTH).execute(task)
        return [_rule(subgroup, statistics) for _, subgroup, statistics in result.results]

    return call


def _selectors(data: pd.DataFrame, target: str) -> list[Any]:
    return ps.create_selectors(data, nbins=protocol.N_BINS, intervals_only=False, ignore=[target])


def _task(data: pd.DataFrame, target: str, positive: str | None, selectors: list[Any]) -> Any:
    if positive is None:
        # This is the z-score times a constant, the target's standard deviation.
        concept, measure = ps.NumericTarget(target), ps.StandardQFNumeric(a=0.5)
    else:
        concept, measure = ps.BinaryTarget(target, positive), ps.WRAccQF()
    return ps.SubgroupDiscoveryTask(
        data,
        concept,
        selectors,
        measure,
        result_set_size=protocol.TOP_K,
        depth=protocol.DEPTH,
        constraints=[ps.MinSupportConstraint(protocol.MIN_SUPPORT)],
    )


def _rule(subgroup: Any, statistics: Any) -> Rule:
    conditions = tuple(part for selector in subgroup.selectors for part in _conditions(selector))
    return Rule(conditions, int(statistics.size_sg))


def _conditions(selector: Any) -> list[Condition]:
    column = selector.attribute_name
    if isinstance(selector, ps.EqualitySelector):
        return [Condition(column, "in", (selector.attribute_value,))]
    return [
        Condition(column, ">=", float(selector.lower_bound)),
        Condition(column, "<", float(selector.upper_bound)),
    ]
