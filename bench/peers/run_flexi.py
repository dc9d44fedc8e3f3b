"""flexi_jax itself."""

from types import ModuleType
from typing import Any

import pandas as pd

import flexi_jax as fx
from bench.peers import protocol
from bench.peers.rules import Condition, Rule, TimedCall
from bench.report import describe_jax


def software() -> str:
    return describe_jax()


def mining(
    data: pd.DataFrame, target: str, positive: str | None, variant: str, library: ModuleType = fx
) -> TimedCall:
    measure = "zscore" if positive is None else "wracc"
    options = _options(variant)

    def call() -> list[Rule]:
        result = library.mine(data, target, positive=positive, measure=measure, **options)
        return [_rule(subgroup) for subgroup in result]

    return call


def _options(variant: str) -> dict[str, Any]:
    match variant:
        case "default":
            return {}
        case "no value sets":
            return {"polish": fx.Polish(max_values=1)}
        case "paper":
            return {
                "depth": protocol.DEPTH,
                "beam_width": protocol.BEAM_WIDTH,
                "n_initial_bins": protocol.N_BINS,
                "min_support": protocol.MIN_SUPPORT,
                "top_k": protocol.TOP_K,
                "max_overlap": 1.0,
                "polish": False,
            }
    raise ValueError(f"Unknown variant: {variant!r}")


def _rule(subgroup: Any) -> Rule:
    conditions = tuple(part for found in subgroup.conditions for part in _conditions(found))
    return Rule(conditions, int(subgroup.support))


def _conditions(found: Any) -> list[Condition]:
    kind = type(found).__name__  # the same in every release
    if kind == "Missing":
        return [Condition(found.column, "missing")]
    if kind == "OneOf":
        return [Condition(found.column, "in", tuple(found.values))]
    bounds = [
        Condition(found.column, operator, float(bound))
        for operator, bound in ((">", found.lower), ("<=", found.upper))
        if bound is not None
    ]
    return bounds or [Condition(found.column, "present")]
