"""How the exact search's leaders enter a report, and what that proves of its places."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.kernels.candidates import Candidates
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover
from flexi_jax.search.exact.keys import as_rules
from flexi_jax.search.exact.leaders import Rules
from flexi_jax.search.exact.search import Proof
from flexi_jax.search.finalists.overlap import Overlaps
from flexi_jax.search.objective import Objective

# Qualities within this share of each other tie.
_ROUNDING = 2e-5


def as_candidates(rules: Rules, objective: Objective) -> Candidates:
    """With the qualities that the exact search has found for them."""
    rated = objective.candidates(as_rules(rules.keys, objective.table))
    return rated._replace(quality=rules.quality.astype(np.float32))


def count_proven(
    proof: Proof,
    covers: Sequence[Cover],
    qualities: Annotated[np.ndarray, "k"],
    max_overlap: float,
    table: CodedTable,
) -> int:
    """The leading subgroups for whose place no rule of the space is both better and allowed."""
    rules, overlaps = proof.leaders.rules, Overlaps(max_overlap, table.shards)
    unrefuted = np.arange(len(rules.quality))
    reach = qualities * (1 + _ROUNDING) + proof.leaders.least
    for place, cover in enumerate(covers):
        better, unrefuted = np.split(unrefuted, [np.sum(rules.quality[unrefuted] > reach[place])])
        if reach[place] < max(proof.leaders.floor, proof.unsearched):
            return place
        for part in table.pages(better):
            rivals = table.host_covers(as_rules(rules.keys[part], table))
            if len(overlaps.allowed(rivals, rules.support[part])):
                return place
        overlaps.add(cover, overlaps.support(cover))
    return len(covers)
