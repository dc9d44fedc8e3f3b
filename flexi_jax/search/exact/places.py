"""How the exact search's leaders enter a report, and what that proves of its places."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.search.candidates import Candidates, without_condition
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover
from flexi_jax.search.exact.leaders import Rules
from flexi_jax.search.exact.search import Proof
from flexi_jax.search.objective import Objective
from flexi_jax.search.overlap import Overlaps

# Qualities within this share of each other tie.
_ROUNDING = 2e-5


def as_candidates(rules: Rules, objective: Objective) -> Candidates:
    """A rule's parent is the rule without its last condition."""
    table, lengths = objective.table, np.count_nonzero(rules.keys, axis=1)
    parents, inverse = np.unique(
        without_condition(rules.keys, lengths - 1), axis=0, return_inverse=True
    )
    rated = [objective.rate(table.host_covers(part)) for part in table.groups(parents)]
    quality, support = (
        np.concatenate([np.zeros(0), *(part[field] for part in rated)])[inverse.ravel()]
        for field in (0, 1)
    )
    quality = np.where(lengths > 1, quality, 0).astype(np.float32)
    supports = rules.support.astype(np.int64), support.astype(np.int64)
    return Candidates(rules.keys, rules.quality, supports[0], quality, supports[1])


def count_proven(
    proof: Proof,
    covers: Sequence[Cover],
    qualities: Annotated[np.ndarray, "k"],
    max_overlap: float,
    table: CodedTable,
) -> int:
    """The leading subgroups for whose place no rule of the space is both better and allowed."""
    rules, overlaps = proof.leaders.rules, Overlaps(max_overlap, table.shards.gather)
    unrefuted = np.arange(len(rules.quality))
    reach = qualities * (1 + _ROUNDING) + proof.leaders.least
    for place, cover in enumerate(covers):
        better, unrefuted = np.split(unrefuted, [np.sum(rules.quality[unrefuted] > reach[place])])
        if reach[place] < max(proof.leaders.floor, proof.unsearched) or any(
            len(overlaps.allowed(table.host_covers(rules.keys[part]), rules.support[part]))
            for part in table.groups(better)
        ):
            return place
        overlaps.add(cover, overlaps.support(cover))
    return len(covers)
