"""Which refinements are refined further."""

import numpy as np

from flexi_jax.search.beam.level import Refiner
from flexi_jax.search.beam.variety import Families, by_variety
from flexi_jax.search.candidates import Candidates


def beam_search(
    refiner: Refiner, depth: int, width: int, varied: bool, share: float = 1.0
) -> Candidates:
    """Every candidate that the search meets, unranked. `share` is of the progress bar."""
    table = refiner.objective.table
    beam = refined = Candidates.root(depth, refiner.objective.n_rows)
    pool, families = [beam.at(np.s_[:0])], Families(beam, np.zeros(1, np.int64), 0)
    for level in range(depth):
        level_share = share * (width if level else 1) / (1 + width * (depth - 1))
        pool.append(refiner.refine(beam, level, level_share))
        if level + 1 == depth or not pool[-1].size:
            break
        if varied:
            queue = by_variety(pool[-1], families, table)
            beam = table.distinct(queue, width, refined, in_order=True)
            families = Families(beam, families.of(beam), level + 1)
        else:
            beam = table.distinct(pool[-1], width, refined)
        if not beam.size:
            break
        refined = Candidates.joined([refined, beam])
    return Candidates.joined(pool)
