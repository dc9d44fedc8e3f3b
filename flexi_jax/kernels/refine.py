"""From the histograms of a block to its candidates under a measure: bins, and levels."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.binning.base import ALL_PAIRS, Binning, Profile, Proposals, Rate, Ratings
from flexi_jax.binning.partition import first_best
from flexi_jax.kernels.scores import score_intervals
from flexi_jax.measures import Measure
from flexi_jax.measures.tally import Tally, score_tally
from flexi_jax.primitives import pad_axis, pick, take
from flexi_jax.runtime.programs import QUICK_BUILD, program

# The signed quality between edges: (start, end, among), where start and end index edges[among].
Score = Callable[[Any, Any, slice], Array]

_FEW_LEVELS = 46


class Criteria(NamedTuple):
    """What a row set is judged by. These values change no program."""

    signs: Annotated[Any, "2"]  # the quality in the asked direction is the larger product
    min_support: Any

    def directed(self, quality: Any, n_rows: Any, xp: Any = jnp) -> Any:
        directed = xp.maximum(self.signs[0] * quality, self.signs[1] * quality)
        return xp.where((n_rows >= self.min_support) & xp.isfinite(quality), directed, -np.inf)


class InitialBins(NamedTuple):
    """Two bins follow the binning's b: for levels kept elsewhere, and for missing values."""

    edges: Annotated[Array, "slots b+3 lanes"]
    n_below: Annotated[Array, "slots b+3 lanes"]  # rows


def room_for_levels(n_levels: int, n_codes: int) -> int:
    """Each size is a program. Most columns have few levels, and rating a full slot is slow."""
    return min(_FEW_LEVELS if n_levels <= _FEW_LEVELS else n_codes, n_codes - 2)


def propose_intervals(
    tally: Annotated[Tally, "slots codes"],
    n_slots: Any,
    criteria: Criteria,
    overall: Tally,
    measure: Measure,
    backend: Backend,
    binning: Binning,
    tail_shares: Annotated[Any, "2"],
    positions: Annotated[Any, "slots codes-1 2"] | None = None,
) -> Annotated[Array, "slots 4 k lanes"]:
    """The candidates of ordered slots. Several programs do it, so that measures share most."""
    bins, below = initial_bins(tally, positions, n_slots, binning, backend)
    asked = n_slots, criteria, tail_shares
    if not binning.rates_all_pairs:
        return propose_from_sums(bins, below, *asked, overall, measure, binning, backend)
    scores = score_intervals(below, n_slots, overall, measure, backend)
    return propose_from_scores(bins, scores, *asked, binning, backend)


@program(static_argnames=["measure", "backend", "n_levels"], cpu_options=QUICK_BUILD)
def propose_levels(
    tally: Annotated[Tally, "slots codes"],
    n_slots: Array,
    criteria: Criteria,
    overall: Tally,
    measure: Measure,
    backend: Backend,
    n_levels: int,
) -> Annotated[Array, "slots 4 k lanes"]:
    """For nominal slots of at most `n_levels`: each level, `is not missing` and `is missing`."""
    last = tally.counts.shape[1] - 1
    levels = np.arange(n_levels, dtype=np.int32)
    start = np.append(levels, np.array([0, last], np.int32))[:, None]
    end = np.append(levels + 1, np.array([last, last + 1], np.int32))[:, None]

    def conditions(x: Annotated[Array, "codes c lanes"]) -> Annotated[Array, "k c lanes"]:
        present = x[:n_levels].sum(0, dtype=x.dtype, keepdims=True) + x[-2:-1]
        return jnp.concatenate([x[:n_levels], present, x[-1:]])

    def one_slot(tally: Tally) -> Array:
        inside = jax.tree.map(conditions, tally)
        n_rows = inside.n_rows
        quality = criteria.directed(score_tally(measure, inside, overall), n_rows)
        quality = jnp.where(n_rows < n_rows[-2:-1] + n_rows[-1:], quality, -jnp.inf)
        bits = lax.bitcast_convert_type(quality, jnp.int32)
        return jnp.stack(jnp.broadcast_arrays(start, end, n_rows, bits))

    return backend.map_first(one_slot, tally, n_slots)


@program(static_argnames="lanes", cpu_options=QUICK_BUILD)
def slots_as_lanes(tallies: tuple[Annotated[Tally, "slots codes"], ...], lanes: int) -> Tally:
    """Tallies of one lane as one of many, in which their slots fill the lanes of the first few."""

    def join(
        *parts: Annotated[Array, "slots codes c 1"],
    ) -> Annotated[Array, "slots codes c lanes"]:
        joined = pad_axis(jnp.concatenate(parts)[..., 0], 0, lanes)
        joined = jnp.moveaxis(joined.reshape(-1, lanes, *joined.shape[1:]), 1, -1)
        return pad_axis(joined, 0, len(parts[0]))

    return jax.tree.map(join, *tallies)


@program(static_argnames=["binning", "backend"], cpu_options=QUICK_BUILD)
def initial_bins(
    tally: Annotated[Tally, "slots codes"],
    positions: Annotated[Array, "slots codes-1 2"] | None,
    n_slots: Array,
    binning: Binning,
    backend: Backend,
) -> tuple[InitialBins, Annotated[Tally, "slots b+3"]]:
    """The bins of each slot and lane, and the sums below each edge."""

    (slots, n_codes, n_classes, _), sizes = tally.counts.shape, tally.size
    # For all slots at once, since a CPU pays more for a step of the loop than for its sums.
    each = tally, (sizes > 0).astype(jnp.int32), sizes if n_classes > 2 else None
    sums = backend.prefix_sums(each, axis=1)

    def one_slot(slot: tuple[Array, Array | None]) -> tuple[InitialBins, Tally]:
        index, positions = slot
        below, occupied, size = jax.tree.map(lambda x: take(x, index, axis=1), sums)
        size = below.size if size is None else size
        edges = binning.edges(Profile(size[:-1], below.mass[:-1], occupied[:-1], positions))
        ends = np.array([[n_codes - 1], [n_codes]], np.int32).repeat(edges.shape[1], axis=1)
        edges = jnp.concatenate([edges.astype(jnp.int32), ends])
        if edges.shape[1] == 1:
            below = below.at(edges[:, 0])
        else:
            below = jax.tree.map(lambda x: pick(x, edges[:, None]), below)
        return InitialBins(jnp.broadcast_to(edges, below.n_rows.shape), below.n_rows), below

    return backend.map_first(one_slot, (jnp.arange(slots, dtype=jnp.int32), positions), n_slots)


@program(static_argnames=["binning", "backend"], cpu_options=QUICK_BUILD)
def propose_from_scores(
    bins: InitialBins,
    scores: Annotated[Array, "slots b+3 b+3 lanes"],
    n_slots: Array,
    criteria: Criteria,
    tail_shares: Annotated[Array, "2"],
    binning: Binning,
    backend: Backend,
) -> Annotated[Array, "slots 4 k lanes"]:
    """The first code, end code, support and quality bits of each candidate.

    For each of `tail_shares`, the best interval at either end with at most that share of its
    parent's rows is a candidate too.
    """

    def one_slot(slot: tuple[InitialBins, Array]) -> list[Array]:
        bins, scores = slot

        def score(start: Any, end: Any, among: slice) -> Array:
            if start is ALL_PAIRS[0] and end is ALL_PAIRS[1]:
                return scores[among, among]
            if isinstance(start, slice) and isinstance(end, slice):
                first, last = (range(len(scores))[among][x] for x in (start, end))
                if len(first) == 1:  # a row or a column of the table needs no gathering
                    return scores[first[0], among][end]
                if len(last) == 1:
                    return scores[among, last[0]][start]
            index = np.arange(len(scores), dtype=np.int32)[among]
            return scores[index[start], index[end]]

        return _propose(bins, score, criteria, tail_shares, binning, backend)

    return jnp.stack(backend.map_first(one_slot, (bins, scores), n_slots), axis=1)


@program(static_argnames=["measure", "binning", "backend"])
def propose_from_sums(
    bins: InitialBins,
    below: Annotated[Tally, "slots b+3"],
    n_slots: Array,
    criteria: Criteria,
    tail_shares: Annotated[Array, "2"],
    overall: Tally,
    measure: Measure,
    binning: Binning,
    backend: Backend,
) -> Annotated[Array, "slots 4 k lanes"]:
    """The same, for a binning that needs no table of all intervals."""

    def one_slot(slot: tuple[InitialBins, Tally]) -> list[Array]:
        bins, below = slot

        def score(start: Any, end: Any, among: slice) -> Array:
            inside = below.at(among).at(end).minus(below.at(among).at(start))
            return score_tally(measure, inside, overall)

        return _propose(bins, score, criteria, tail_shares, binning, backend)

    return jnp.stack(backend.map_first(one_slot, (bins, below), n_slots), axis=1)


def _propose(
    bins: InitialBins,
    score: Score,
    criteria: Criteria,
    tail_shares: Array,
    binning: Binning,
    backend: Backend,
) -> list[Annotated[Array, "k lanes"]]:
    (edges, n_below), b = bins, len(bins.edges) - 3

    def rate(start: Any, end: Any, among: slice = np.s_[: b + 1]) -> Ratings:
        quality, n_rows = score(start, end, among), n_below[among][end] - n_below[among][start]
        size = jnp.abs(quality)
        merit = jnp.where((n_rows >= criteria.min_support) & (size < jnp.inf), size, 0)
        return Ratings(criteria.directed(quality, n_rows), jnp.where(n_rows > 0, merit, -jnp.inf))

    present_or_missing = np.s_[0 :: b + 1], np.s_[b + 1 :]
    extra = Proposals(
        jnp.array([[0], [b + 1]], jnp.int32),
        jnp.array([[b + 1], [b + 2]], jnp.int32),
        rate(*present_or_missing, np.s_[:]).quality,
    )
    proposals = [binning.propose(rate, b), extra]
    if binning.ordered:
        most_rows = tail_shares[:, None] * n_below[-1:].astype(jnp.float32)
        zeros = jnp.zeros(most_rows.shape, jnp.int32)
        none = [Proposals(zeros, zeros, jnp.full_like(most_rows, -jnp.inf))] * 2
        tails = partial(_tails, rate, n_below[: b + 1], most_rows)
        proposals += backend.unless(tail_shares[0] == 0, tails, none)
    start, end, quality = (
        jnp.concatenate([jnp.broadcast_to(part[field], part.quality.shape) for part in proposals])
        for field in range(3)
    )
    before, through = pick(n_below, start), pick(n_below, end)
    first_code, end_code = pick(edges, start), pick(edges, end)
    if binning.ordered:
        bounded = start <= b
        first_code = jnp.where(bounded & (before == 0), 0, first_code)
        end_code = jnp.where(bounded & (through == n_below[-2:-1]), edges[-2:-1], end_code)
    quality = jnp.where(through - before < n_below[-1:], quality, -jnp.inf)
    bits = lax.bitcast_convert_type(quality, jnp.int32)
    return [first_code, end_code, through - before, bits]


def _tails(
    rate: Rate, n_below: Annotated[Array, "b+1 lanes"], most_rows: Annotated[Array, "shares lanes"]
) -> list[Proposals]:
    def best(start: slice, end: slice) -> tuple[Array, Array]:
        small = (n_below[end] - n_below[start]).astype(jnp.float32)[:, None] <= most_rows[None]
        quality = jnp.where(small, rate(start, end).quality[:, None], -jnp.inf)
        return first_best(quality), quality.max(0)

    end, lower = best(np.s_[:1], np.s_[:])
    start, upper = best(np.s_[:], np.s_[-1:])
    last = jnp.full_like(start, len(n_below) - 1)
    return [Proposals(jnp.zeros_like(end), end, lower), Proposals(start, last, upper)]
