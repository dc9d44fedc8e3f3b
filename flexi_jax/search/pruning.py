"""Drop conditions that add too little, from many candidates at once.

The search knows only that a rule's last condition helps. An earlier one may have become useless.
"""

import numpy as np

from flexi_jax.search.candidates import Candidates, without_condition
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.objective import Objective


def pruned(
    candidates: Candidates, table: CodedTable, objective: Objective, least_gain: float
) -> Candidates:
    """Each candidate without the earlier condition that it misses least, if that gains too little.

    Polishing would find the same, at a pass over the rows for each rule. Qualities stay as the
    search saw them, since p-values rest on those.
    """
    owner, position = np.nonzero(candidates.rules[:, 1:])
    if not len(owner):
        return candidates
    shorter = without_condition(candidates.rules[owner], position)
    distinct, inverse = np.unique(np.sort(shorter), axis=0, return_inverse=True)
    rated = [
        objective.rate(table.covers(part), len(part)) for part in table.groups(distinct[:, ::-1])
    ]
    quality, support = (np.concatenate(x)[inverse.ravel()] for x in zip(*rated, strict=True))

    best_last = np.argsort(quality, kind="stable")
    taken = best_last[(quality * (1 + least_gain) >= candidates.quality[owner])[best_last]]
    result = candidates.at(np.arange(candidates.size))
    result.rules[owner[taken]], result.support[owner[taken]] = shorter[taken], support[taken]
    return result
