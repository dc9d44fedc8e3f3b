"""Which refinements are refined further."""

import numpy as np

from flexi_jax.search.beam.level import Refiner
from flexi_jax.search.candidates import Candidates


def beam_search(refiner: Refiner, depth: int, width: int, share: float = 1.0) -> Candidates:
    """Every candidate that the search meets, unranked. `share` is of the progress bar."""
    beam = refined = Candidates.root(depth, refiner.objective.n_rows)
    pool = [beam.at(np.s_[:0])]
    for level in range(depth):
        level_share = share * (width if level else 1) / (1 + width * (depth - 1))
        pool.append(refiner.refine(beam, level, level_share))
        if level + 1 < depth:
            beam = refiner.objective.table.distinct(pool[-1], width, refined)
            refined = Candidates.joined([refined, beam])
        if not beam.size:
            break
    return Candidates.joined(pool)
