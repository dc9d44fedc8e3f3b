"""Other rules for nearly the same rows as a subgroup, which show what stands in for its columns.

Each of a rule's columns is taken away in turn, and `discover` looks for the rule that best explains
who is in the subgroup. For `carat > 1`, without `carat`, that may be `length > 6.4`.
"""

import warnings
from typing import Any

import numpy as np

from flexi_jax.checks import check_share
from flexi_jax.mining.discover import discover
from flexi_jax.results import Result
from flexi_jax.results.scope import free_columns, in_memory
from flexi_jax.results.subgroup import Alternative
from flexi_jax.rules import Rule
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table


def alternatives(
    result: Result, data: Any, min_overlap: float, ignore: Any
) -> list[tuple[Alternative, ...]]:
    check_share("min_overlap", min_overlap)
    table = in_memory(result, data)
    free = free_columns(result, table, list(table.resolve_all(ignore, "ignored column")))
    depth = result.options.get("depth", 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the search has warned of these columns
        found = [_of_rule(subgroup.rule, table, free, depth) for subgroup in result]
    return [tuple(x for x in others if x.overlap >= min_overlap) for others in found]


def _of_rule(rule: Rule, table: Table, free: list[str], depth: int) -> list[Alternative]:
    rows, own = rule.mask(table), dict.fromkeys(condition.column for condition in rule.conditions)
    if rows.all() or not rows.any() or set(free) <= set(own):
        return []
    found = {}
    for name in own:
        without = Rule(tuple(x for x in rule.conditions if x.column != name))
        lost = 1 - _jaccard(rows, without.mask(table))
        others = [other for other in free if other != name]
        for best in discover(
            table.opened, rows, columns=others, depth=depth, top_k=1, min_support=1, progress=False
        ):
            overlap = _jaccard(rows, best.mask(table))
            # A new column stands in if it wins back half of what leaving the old one out loses.
            if {x.column for x in best.conditions} - set(own) and 1 - overlap <= lost / 2:
                found[frozenset(best.conditions)] = Alternative(best.rule, overlap)
    return sorted(found.values(), key=lambda alternative: -alternative.overlap)


def _jaccard(first: Mask, second: Mask) -> float:
    return float(np.count_nonzero(first & second) / np.count_nonzero(first | second))
