"""The only programs that belong to a measure: qualities from sums."""

from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding

from flexi_jax.backends import Backend
from flexi_jax.kernels.runtime.programs import program
from flexi_jax.kernels.runtime.shards import by_rows
from flexi_jax.measures import Measure, Sums
from flexi_jax.measures.tally import Tally, describe_rows, score_sums, score_tally
from flexi_jax.primitives import next_power_of_two, take

# From this many sums per interval, scoring only the pairs i < j pays for gathering them.
_FEWEST_SUMS_TO_GATHER = 4
# And from this many, one interval at a time is enough work, and stays in a CPU's cache.
_FEWEST_SUMS_TO_LOOP = 16
_NUMBERS_PER_BATCH, _SMALLEST_BATCH = 2**15, 16


@program(static_argnames=["measure", "backend"])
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


@program(static_argnames="measure")
def score_batch(batch: Annotated[Array, "1+k n"], measure: Measure) -> Annotated[Array, "n"]:
    """Each column holds a size and its sums. The first is the table's: one transfer is quicker."""
    return score_sums(measure, Sums(batch[0], batch[1:]), Sums(batch[0, :1], batch[1:, :1]))


def score_columns(
    measure: Measure, columns: Annotated[np.ndarray, "1+k n"], overall: Annotated[np.ndarray, "1+k"]
) -> Annotated[np.ndarray, "n"]:
    """Signed qualities of any number of row sets, by one program."""
    (height, n), parts = columns.shape, []
    room = _batch_size(height) - 1
    for start in range(0, n, room):
        own = columns[:, start : start + room]
        batch = np.zeros((height, room + 1), np.float32)
        batch[:, 0], batch[:, 1 : 1 + own.shape[1]] = overall, own
        parts.append(score_batch(batch, measure))
    return np.concatenate([np.empty(0, np.float32), *(np.asarray(x)[1:] for x in parts)])[:n]


def prepare_columns(measure: Measure, height: int) -> None:
    score_batch.prepare(jax.ShapeDtypeStruct((height, _batch_size(height)), np.float32), measure)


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


def _batch_size(height: int) -> int:
    return max(_NUMBERS_PER_BATCH // next_power_of_two(max(height, 4)), _SMALLEST_BATCH)
