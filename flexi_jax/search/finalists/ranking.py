"""The order of the report: finalists are scored again, from their covers."""

import numpy as np

from flexi_jax.kernels.candidates import order_with_ties
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.finalists.overlap import Overlaps
from flexi_jax.search.finalists.selection import Finalist
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner


def rank_finalists(
    finalists: list[Finalist],
    objective: Objective,
    count: int,
    max_overlap: float,
    undoable: bool,
    runner: Runner,
) -> list[tuple[Finalist, float]]:
    """The best, with their signed qualities. Polishing that an estimate guided is `undoable`."""
    scored = finalists + [_unpolished(x, objective.table) for x in finalists if undoable]
    signed = objective.score([finalist.cover for finalist in scored], runner)
    directed = objective.directed(signed)
    lengths = np.array([len(finalist.terms) for finalist in scored])
    order = order_with_ties(directed, lengths, np.arange(len(scored)))
    order = order[directed[order] > objective.scoring.measure.negligible]
    if undoable:
        overlaps, used, survivors = Overlaps(max_overlap, objective.table.shards), set(), []
        for index in order:
            if index % len(finalists) not in used and overlaps.allows(scored[index].cover):
                overlaps.add(scored[index].cover, scored[index].support)
                used.add(index % len(finalists))
                survivors.append(index)
        order = np.array(survivors, int)
    return [(scored[index], float(signed[index])) for index in order[:count]]


def _unpolished(finalist: Finalist, table: CodedTable) -> Finalist:
    assert finalist.origin is not None
    rules, support = finalist.origin.rules, int(finalist.origin.support[0])
    return Finalist(table.terms(rules[0]), table.host_covers(rules)[0], support, finalist.found)
