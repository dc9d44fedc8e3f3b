"""pysubgroup's beam search."""

import heapq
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


def mining_many(data: pd.DataFrame, target: str, positive: str | None, top_k: int) -> TimedCall:
    """The best `top_k` of all candidates that the same search rates. Not meant for timing.

    BeamSearch itself returns no more than its beam, whereas SubDisc keeps the best that it saw.
    """

    def call() -> list[Rule]:
        selectors = _selectors(data, target)
        for selector in selectors:
            _remember_cover(selector, data)
        task = _task(data, target, positive, selectors)
        rated = _record_ratings(task.qf)
        ps.BeamSearch(protocol.BEAM_WIDTH).execute(task)
        best = heapq.nlargest(top_k, rated, key=lambda subgroup: rated[subgroup][0])
        return [_rule(subgroup, rated[subgroup][1]) for subgroup in best]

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


def _remember_cover(selector: Any, data: pd.DataFrame) -> None:
    """Spare the search most of its time, which goes into testing the same conditions again."""
    cover = selector.covers(data)
    selector.covers = lambda _: cover


def _record_ratings(measure: Any) -> dict[Any, tuple[float, Any]]:
    """A dict that will collect the quality and statistics of every large enough candidate."""
    rated, evaluate = {}, measure.evaluate

    def evaluate_and_record(subgroup: Any, concept: Any, data: Any, statistics: Any) -> float:
        quality = evaluate(subgroup, concept, data, statistics)
        if statistics.size_sg >= protocol.MIN_SUPPORT:
            rated[subgroup] = quality, statistics
        return quality

    measure.evaluate = evaluate_and_record
    return rated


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
