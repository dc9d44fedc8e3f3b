"""The only programs that belong to a measure: qualities from sums."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding

from flexi_jax.backends import Backend
from flexi_jax.measures import Measure
from flexi_jax.measures.tally import Tally, describe_rows, score_tally
from flexi_jax.primitives import take
from flexi_jax.runtime.programs import QUICK_BUILD, program
from flexi_jax.runtime.shards import by_rows

# From this many sums per interval, scoring only the pairs i < j pays for gathering them.
_FEWEST_SUMS_TO_GATHER = 4
# And from this many, one interval at a time is enough work, and stays in a CPU's cache.
_FEWEST_SUMS_TO_LOOP = 16


@program(static_argnames=["measure", "backend"], cpu_options=QUICK_BUILD)
def score_intervals(
    below: Annotated[Tally, "slots edges"],
    n_slots: Array,
    overall: Tally,
    measure: Measure,
    backend: Backend,
) -> Annotated[Array, "slots edges edges lanes"]:
    """The signed quality between the edges i < j, from the sums below each edge."""
    n_edges, n_sums = below.counts.shape[1], sum(x.shape[-2] for x in jax.tree.leaves(below))
    pairs = tuple(x.astype(np.int32) for x in np.triu_indices(n_edges, 1))
    place = np.zeros((n_edges, n_edges), np.int32)
    place[pairs] = np.arange(len(pairs[0]))

    def one_slot(below: Tally) -> Array:
        def score(start: Any, end: Any) -> Array:
            return score_tally(measure, below.at(end).minus(below.at(start)), overall)

        def score_one(pair: tuple[Array, Array]) -> Array:
            inside = jax.tree.map(lambda x: take(x, pair[1]) - take(x, pair[0]), below)
            return score_tally(measure, inside, overall)

        if n_sums < _FEWEST_SUMS_TO_GATHER:
            return score(np.s_[:, None], np.s_[None, :])
        if n_sums >= _FEWEST_SUMS_TO_LOOP and backend.sequential:
            return lax.map(score_one, pairs)[place]
        return score(*pairs)[place]

    return backend.map_first(one_slot, below, n_slots)


class CoverScores(NamedTuple):
    quality: Annotated[Any, "lanes"]  # signed
    at_half_size: Annotated[Any, "lanes"]  # of half as many rows of the same kind
    size: Annotated[Any, "lanes"]
    support: Annotated[Any, "lanes"]


@program(static_argnames="measure", cpu_options=QUICK_BUILD)
def score_covers(
    tally: Annotated[Tally, "slots codes"], overall: Tally, measure: Measure | None
) -> CoverScores:
    """Of the whole row sets of a tally's first slot. Without a measure, the qualities are 0."""
    total = tally.at(0).total()
    factors = np.array([1, 0.5], np.float32)[:, None, None]
    inside = jax.tree.map(lambda x: x.astype(jnp.float32)[None] * factors, total)
    whole, half = 0 * inside.size if measure is None else score_tally(measure, inside, overall)
    return CoverScores(whole, half, inside.size[0], total.n_rows)


@program(static_argnames=["measure", "mesh"])
def row_statistics(
    y: Annotated[Array, "... m"],
    real: Annotated[Array, "m"],
    weights: Annotated[Array, "m"] | None,
    measure: Measure,
    mesh: Mesh | None,
) -> Annotated[Array, "k m"]:
    """A measure may look at all rows at once, so this program does depend on their number."""
    mass = real.astype(jnp.float32) if weights is None else weights
    statistics = describe_rows(measure, y.T, mass, weights, real).statistics
    assert statistics is not None
    if mesh is None:
        return statistics
    return lax.with_sharding_constraint(statistics, NamedSharding(mesh, by_rows(2)))
