"""The program that merges a column's cells into the bins of the highest information value.

For a numeric target, a bin scores the share of the variance that its mean explains instead.

Each round is the exact programme over a few candidate cuts. The first has those of the initial
bins. Each later one has the cuts found so far, so it can only improve on them, and the best new
places for a cut.
"""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.binning.constrained import Contents, constrained_partition
from flexi_jax.binning.constraints import Limits, Separation
from flexi_jax.binning.partition import first_best
from flexi_jax.measures import InformationValue, Sums
from flexi_jax.runtime.programs import program

# The places at which a split is tried: so many across the range, and as many around the best.
_PLACES = np.arange(96, dtype=np.int32)


class Problem(NamedTuple):
    """One column. A cut is the number of cells before it.

    Rows are summed up in two numbers: their non-events and events or, for a numeric target, their
    size and the sum of the standardised target.
    """

    below: Annotated[Any, "2 cells+1"]  # the rows before each cut
    candidates: Annotated[Any, "b-1"]  # ascending, and padded with `n_cells`
    n_cells: Annotated[Any, ""]
    limits: Limits
    cost: Annotated[Any, ""]  # of each bin
    n_rounds: Annotated[Any, ""]
    separation: Separation | None


class _Target(NamedTuple):
    """What the two numbers of some rows say."""

    overall: Annotated[Array, "2"]
    numeric: bool

    def size(self, counts: Annotated[Array, "2 ..."]) -> Annotated[Array, "..."]:
        return counts[0] if self.numeric else counts[0] + counts[1]

    def classes(self, counts: Annotated[Array, "2 ..."]) -> Annotated[Array, "c ..."]:
        return counts[:1] if self.numeric else counts

    def score(self, counts: Annotated[Array, "2 ..."]) -> Annotated[Array, "..."]:
        """-inf for a range without rows."""
        totals = self.overall.reshape(2, *[1] * (counts.ndim - 1))
        inside, whole = (Sums(self.size(x), x) for x in jax.tree.map(jnp.float32, (counts, totals)))
        if self.numeric:
            score = (inside.sums[1] / inside.size) * (inside.sums[1] / whole.size)
        else:
            score = InformationValue().score(inside, whole)
        return jnp.where(inside.size > 0, score, -jnp.inf)


@program(static_argnames=["room", "numeric", "backend"])
def merge_by_evidence(
    problems: Annotated[Problem, "n"],
    overall: Annotated[Array, "2"],
    n_columns: Array,
    room: int,
    numeric: bool,
    backend: Backend,
) -> tuple[Annotated[Array, "n"], Annotated[Array, "n b-1"]]:
    """The number of bins, 0 if none are allowed, and the cuts, for the first `n_columns`."""
    target = _Target(overall, numeric)
    return backend.map_first(lambda problem: _merge(problem, target, room), problems, n_columns)


def _merge(problem: Problem, target: _Target, room: int) -> tuple[Array, Array]:
    most_polished = (len(problem.candidates) + 2) // 3

    def unfinished(state: tuple[Array, ...]) -> Array:
        done, n_bins, _ = state
        return (done < problem.n_rounds) & (n_bins > 0) & (n_bins <= most_polished)

    def solve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        done, _, cuts = state
        candidates = lax.cond(
            done > 0, lambda: _propose(problem, target, cuts, most_polished), lambda: cuts
        )
        edges = _with_ends(candidates, problem)
        below = _counts_below(problem, edges)
        scores = target.score(below[:, None] - below[:, :, None]) - problem.cost
        counts, total = below[:, 1:] - below[:, :-1], target.size(target.overall)
        contents = Contents(target.size(counts), target.classes(counts).T, counts[1])
        best = constrained_partition(
            scores, contents, total, "sum", problem.limits, room, problem.separation
        )
        return done + 1, best.n_bins, edges[best.cuts]

    return lax.while_loop(unfinished, solve, (jnp.int32(0), jnp.int32(1), problem.candidates))[1:]


def _propose(
    problem: Problem, target: _Target, cuts: Annotated[Array, "b-1"], k: int
) -> Annotated[Array, "b-1"]:
    """The cuts of at most k bins, the best split of each bin, and that of each two neighbours."""
    edges = _with_ends(cuts[: k - 1], problem)
    starts, ends = jnp.append(edges[:-1], edges[:-2]), jnp.append(edges[1:], edges[2:])
    first, last = (_counts_below(problem, x[None]) for x in (starts, ends))
    # Within one bin a split may come close to a cut, whose place it can then take.
    single = np.arange(len(starts)) < k
    outer = jnp.where(single, 0, starts), jnp.where(single, problem.n_cells, ends)
    lowest, highest = (_counts_below(problem, x[None]) for x in outer)

    def best_of(places: Annotated[Array, "places ranges"]) -> Annotated[Array, "ranges"]:
        places = places.clip(starts[None], ends[None])
        below = _counts_below(problem, places)
        sides = jnp.stack([below - first, last - below], axis=1)
        room = jnp.stack([below - lowest, highest - below], axis=1)
        rarest, total = target.classes(room).min(0), target.size(target.overall)
        large = problem.limits.admit(target.size(room), rarest, total)
        scores = jnp.where(large, target.score(sides), -jnp.inf)
        return jnp.take_along_axis(places, first_best(scores[0] + scores[1])[None], 0)[0]

    steps = _PLACES[:, None]
    rough = best_of(starts[None] + steps * (ends - starts)[None] // len(steps))
    splits = best_of(rough[None] + steps - len(steps) // 2)
    return jnp.sort(jnp.concatenate([cuts[: len(cuts) - len(splits)], splits]))


def _with_ends(cuts: Array, problem: Problem) -> Array:
    return jnp.concatenate([jnp.zeros(1, jnp.int32), cuts, problem.n_cells[None]])


def _counts_below(problem: Problem, cuts: Annotated[Array, "..."]) -> Annotated[Array, "2 ..."]:
    return jnp.stack([side.at[cuts].get(mode="promise_in_bounds") for side in problem.below])
