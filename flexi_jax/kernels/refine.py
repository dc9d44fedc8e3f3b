"""One level of the search on the device: histograms, binning, and the best refinements.

Arrays have a leading axis for a batch of targets, which is longer than 1 for permutations.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.binning.base import ALL_PAIRS, Binning, Profile, Proposals, Rate, Ratings
from flexi_jax.binning.partition import first_best
from flexi_jax.kernels.histograms import histograms
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.shards import add_shards, on_shards
from flexi_jax.measures import QR, Measure
from flexi_jax.measures.kernel import interval_forms
from flexi_jax.measures.tally import Rows, Tally, score_tally
from flexi_jax.primitives import pick, take

# From this many sums per interval, scoring only the pairs i < j pays for gathering them.
_FEWEST_SUMS_TO_GATHER = 4
# And from this many, one interval at a time is enough work, and stays in a CPU's cache.
_FEWEST_SUMS_TO_LOOP = 16


class Criteria(NamedTuple):
    """What a row set is judged by. These values change no program."""

    overall: Tally
    signs: Annotated[
        Array | np.ndarray, "2"
    ]  # the quality in the asked direction is the larger product
    min_support: Array | np.int32

    def directed(self, quality: Array, n_rows: Array) -> Array:
        directed = jnp.maximum(self.signs[0] * quality, self.signs[1] * quality)
        return jnp.where((n_rows >= self.min_support) & jnp.isfinite(quality), directed, -jnp.inf)


class Slots(NamedTuple):
    """The inputs of `best_refinements` that there is one of per slot."""

    tally: Annotated[Tally, "batch slots codes"]
    allowed: Annotated[Array | np.ndarray, "batch slots lanes"]
    positions: Annotated[Any, "batch slots codes-1 2"] | None = None
    pair_sums: Annotated[Any, "batch slots b+2 b+2 lanes"] | None = None  # for pairwise qr


@partial(jax.jit, static_argnames=["n_classes", "layout", "mesh", "root"])
def block_histograms(
    codes: Annotated[Array, "slots m"],
    rows: tuple[Rows, ...],
    bits: tuple[Annotated[Array, "lanes words"], ...],
    counts: Annotated[Array, "2"],
    n_classes: int,
    layout: Layout,
    mesh: Mesh | None,
    root: bool,
) -> Annotated[Tally, "batch slots codes"]:
    """Over the first counts[0] slots and counts[1] rows of each device.

    At the `root` there is one parent, so the slots become the lanes of the first slot.
    """

    def on_shard(split: tuple[Array, Any, Any], counts: Array) -> Tally:
        codes, rows, bits = split

        def one_target(target: tuple[Rows, Array]) -> Tally:
            shape = layout.n_codes, n_classes, layout.backend, counts[0], counts[1]
            return histograms(codes, target[0], target[1], *shape)

        targets = zip(rows, (cover[:1] if root else cover for cover in bits), strict=True)
        batch = jax.tree.map(lambda *x: jnp.stack(x), *targets)
        return add_shards(mesh, _over_batch(one_target, batch, layout.backend))

    def slots_to_lanes(x: Array) -> Array:
        n = len(codes)
        return jnp.pad(
            x.swapaxes(1, 4), [(0, 0), (0, n - 1), (0, 0), (0, 0), (0, layout.lanes - n)]
        )

    tally = on_shards(mesh, on_shard, (codes, rows, bits), counts)
    return jax.tree.map(slots_to_lanes, tally) if root else tally


@partial(jax.jit, static_argnames=["measure", "binning", "ordered", "keep", "backend"])
def best_refinements(
    slots: Slots,
    n_slots: Array,
    criteria: Criteria,
    tail_shares: Annotated[Array, "shares"] | None,
    measure: Measure,
    binning: Binning,
    ordered: bool,
    keep: int,
    backend: Backend,
) -> Annotated[Array, "batch 6 n"]:
    """The slot, lane, first code, end code, support and quality bits of at least the `keep` best.

    For each of `tail_shares`, the best interval at either end with at most that share of its
    parent's rows is a candidate too. Unlike most bins, it can be reported beside the parent.
    """

    def one_target(slots: Slots) -> Array:
        def one_slot(slot: Slots) -> tuple[Array, ...]:
            return _refine_slot(slot, criteria, tail_shares, measure, binning, ordered, backend)

        *found, quality = backend.map_first(one_slot, slots, n_slots)
        quality = jnp.where(slots.allowed[:, None], quality, -jnp.inf)
        place = (lax.broadcasted_iota(jnp.int32, quality.shape, axis) for axis in (0, 2))
        bits = lax.bitcast_convert_type(quality, jnp.int32)
        fields = jnp.stack([*place, *found, bits]).reshape(6, -1)
        if backend.sequential:  # there is no transfer to save, and NumPy selects faster
            return fields
        return fields[:, lax.top_k(quality.ravel(), min(keep, quality.size))[1]]

    return _over_batch(one_target, slots, backend)


def bin_slot(slot: Slots, binning: Binning, backend: Backend) -> tuple[Array, Tally]:
    """The edges of the initial bins, and the sums below each.

    Two bins follow the binning's own: for levels that are kept elsewhere, and for missing values.
    """
    below: Tally = jax.tree.map(backend.prefix_sums, slot.tally)
    known, sizes = below.at(np.s_[:-1]), slot.tally.size
    occupied = backend.prefix_sums((sizes[:-1] > 0).astype(jnp.int32))
    size = known.size if slot.tally.counts.shape[1] <= 2 else backend.prefix_sums(sizes[:-1])
    edges = binning.edges(Profile(size, known.mass, occupied, slot.positions))
    n_codes = len(slot.tally.counts)
    ends = np.array([[n_codes - 1], [n_codes]], np.int32).repeat(edges.shape[1], axis=1)
    edges = jnp.concatenate([edges.astype(jnp.int32), ends])
    if edges.shape[1] == 1:
        return edges, below.at(edges[:, 0])
    return edges, jax.tree.map(lambda x: pick(x, edges[:, None]), below)


def _refine_slot(
    slot: Slots,
    criteria: Criteria,
    tail_shares: Annotated[Array, "shares"] | None,
    measure: Measure,
    binning: Binning,
    ordered: bool,
    backend: Backend,
) -> tuple[Annotated[Array, "k lanes"], ...]:
    edges, below = bin_slot(slot, binning, backend)
    b, n_below = len(edges) - 3, below.n_rows
    forms = None if slot.pair_sums is None else interval_forms(slot.pair_sums)
    n_sums = sum(x.shape[-2] for x in jax.tree.leaves(below))

    def score(start: Any, end: Any, among: slice) -> Array:
        inside = below.at(among).at(end).minus(below.at(among).at(start))
        if forms is None:
            return score_tally(measure, inside, criteria.overall)
        assert isinstance(measure, QR)
        index = jnp.arange(b + 3, dtype=jnp.int32)[among]
        form = forms[index[start], index[end]]
        return measure.score_form(form, inside.as_sums().size, criteria.overall.as_sums().size[0])

    def score_one(start: Array, end: Array) -> Array:
        inside = jax.tree.map(lambda x: take(x, end) - take(x, start), below)
        return score_tally(measure, inside, criteria.overall)

    def rate(start: Any, end: Any, among: slice = np.s_[: b + 1]) -> Ratings:
        if n_sums >= _FEWEST_SUMS_TO_GATHER and start is ALL_PAIRS[0] and end is ALL_PAIRS[1]:
            pairs = tuple(x.astype(np.int32) for x in np.triu_indices(b + 1, 1))
            place = np.zeros((b + 1, b + 1), np.int32)
            place[pairs] = np.arange(len(pairs[0]))
            if n_sums >= _FEWEST_SUMS_TO_LOOP and backend.sequential:
                quality = lax.map(lambda pair: score_one(*pair), pairs)[place]
            else:
                quality = score(pairs[0], pairs[1], among)[place]
        else:
            quality = score(start, end, among)
        n_rows = n_below[among][end] - n_below[among][start]
        directed = criteria.directed(quality, n_rows)
        merit = jnp.where(directed > -jnp.inf, jnp.abs(quality), 0)
        return Ratings(directed, jnp.where(n_rows > 0, merit, -jnp.inf))

    present_or_missing = np.s_[0 :: b + 1], np.s_[b + 1 :]
    extra = Proposals(
        jnp.array([[0], [b + 1]], jnp.int32),
        jnp.array([[b + 1], [b + 2]], jnp.int32),
        rate(*present_or_missing, np.s_[:]).quality,
    )
    proposals = [binning.propose(rate, b), extra]
    if tail_shares is not None:
        most_rows = tail_shares[:, None] * n_below[-1:].astype(jnp.float32)
        proposals += _tails(rate, n_below[: b + 1], most_rows)
    start, end, quality = (
        jnp.concatenate([jnp.broadcast_to(part[field], part.quality.shape) for part in proposals])
        for field in range(3)
    )
    before, through = pick(n_below, start), pick(n_below, end)
    edges = jnp.broadcast_to(edges, n_below.shape)
    first_code, end_code = pick(edges, start), pick(edges, end)
    if ordered:  # a bound that excludes none of the parent's rows is left open
        bounded = start <= b
        first_code = jnp.where(bounded & (before == 0), 0, first_code)
        end_code = jnp.where(bounded & (through == n_below[-2:-1]), edges[-2:-1], end_code)
    narrows = through - before < n_below[-1:]
    return first_code, end_code, through - before, jnp.where(narrows, quality, -jnp.inf)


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


def _over_batch(function: Callable[[Any], Any], batch: Any, backend: Backend) -> Any:
    if len(jax.tree.leaves(batch)[0]) > 1:
        return backend.map(function, batch)
    return jax.tree.map(lambda x: x[None], function(jax.tree.map(lambda x: x[0], batch)))
