"""P-values that account for the search: how good its best subgroup is on shuffled targets."""

from collections.abc import Callable
from typing import Annotated

import jax
import numpy as np

from flexi_jax.search.candidates import Candidates
from flexi_jax.search.objective import Objective

_TIE = 1e-5


def best_by_chance(
    search: Callable[[Objective, float], Candidates],
    objective: Objective,
    n_permutations: int,
    seed: int,
) -> Annotated[np.ndarray, "n_permutations"]:
    """The best quality of each search. A row's targets and weight move together."""
    shards = objective.table.shards
    random = np.random.default_rng([seed, jax.process_index() if shards.mesh else 0])
    shuffled = (
        objective.shuffled(random.permutation(shards.n_rows)) for _ in range(n_permutations)
    )
    return np.array([search(x, 1 / n_permutations).quality.max(initial=-np.inf) for x in shuffled])


def p_values(
    found: Annotated[np.ndarray, "k"], by_chance: Annotated[np.ndarray, "n"]
) -> Annotated[np.ndarray, "k"]:
    """`found` holds what the search saw of each reported subgroup, before any polishing.

    Subgroups come best first, and none is less significant than one that it outranks.
    """
    found = np.maximum.accumulate(found[::-1])[::-1]
    as_good = by_chance[None] >= found[:, None] - _TIE * np.abs(found[:, None])
    return (1 + as_good.sum(1)) / (1 + len(by_chance))
