"""The steps of `kernels/beam.py` in one scan over the levels, on one device's rows.

Where a verb reads a status back and decides, a loop on the device does. Devices exchange
histograms and the hashes of covers, and so all make the same choices.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.arrays.sharding import RowShards
from flexi_jax.arrays.slots import MISSING, MOST_LEVELS, Slots
from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning, EachLevel
from flexi_jax.binning.optimal import Flexi
from flexi_jax.kernels.beam import Sifted, keep_best, line_up, root_beam, sift
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.candidates import (
    ATTRIBUTE,
    RANGE_FIELDS,
    SLOT_CODES,
    Candidates,
    Rules,
    count_conditions,
    order_with_ties,
)
from flexi_jax.kernels.covers import hash_covers, narrowed
from flexi_jax.kernels.histograms import histograms
from flexi_jax.kernels.refine import Criteria, propose_intervals
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures import Measure
from flexi_jax.measures.tally import Rows, Tally, count_classes, score_tally
from flexi_jax.primitives import next_power_of_two, round_up

Covers = Annotated[Array, "lanes words"]

_FEWEST_CANDIDATES = 2048
_FEWEST_PARENTS, _MOST_PARENTS = 16, 64
_NO_TAILS = np.zeros(2, np.float32)


class Sizes(NamedTuple):
    depth: int
    width: int
    top_k: int
    n_initial_bins: int


class _State(NamedTuple):
    beam: Candidates
    covers: Covers
    seen: Annotated[Array, "most 2"]
    best: Candidates  # of all levels so far


@dataclass(frozen=True)
class Beam:
    """One search. Its rules name slots as their attributes."""

    slots: Slots
    rows: Rows
    overall: Tally
    criteria: Criteria
    measure: Measure
    sizes: Sizes
    backend: Backend
    shards: RowShards

    def search(
        self, counted: Annotated[Array, "m"], negligible: Array
    ) -> tuple[Rules, Array, Array]:
        """The best rules with distinct covers, their signed qualities and their supports."""
        (_, width, top_k, _), n = self.sizes, len(self.slots.columns)
        depth, all_rows = min(self.sizes.depth, n), pack(counted)
        # Spare lanes let one round of sifting fill the beam although some covers repeat.
        lanes = round_up(max(width, top_k) * 9 // 8, self._block_shape[1])
        size = max(_FEWEST_CANDIDATES, 16 * lanes, 32 * n)
        blank = Candidates.blank(size, self.sizes.depth)

        def add_level(state: _State, is_last: Array) -> tuple[_State, None]:
            pool = self._refinements(state.beam, state.covers, blank)
            worthwhile = jnp.where(pool.quality > negligible, pool.quality, -jnp.inf)
            best = Candidates.joined([state.best, pool._replace(quality=worthwhile)])
            best = best.at(lax.top_k(best.quality, size)[1])
            # In place of a next beam, the last level chooses the answer among all levels.
            pool, seen, wanted = jax.tree.map(
                lambda last, other: jnp.where(is_last, last, other),
                (best, jnp.zeros_like(state.seen), np.int32(top_k)),
                (pool, state.seen, np.int32(width)),
            )
            beam, covers, seen = self._first_distinct(pool, seen, wanted, lanes, all_rows)
            return _State(beam, covers, seen, best), None

        n_rows = self.shards.add(counted.sum(dtype=jnp.int32))
        root = root_beam(lanes, self.sizes.depth, RANGE_FIELDS, n_rows)
        root = root._replace(quality=np.array([0] + [-np.inf] * (lanes - 1), np.float32))
        seen = jnp.zeros((max(lanes, (depth - 1) * width), 2), jnp.uint32)
        start = _State(root, jnp.tile(all_rows[None], (lanes, 1)), seen, blank)
        end = lax.scan(add_level, start, np.arange(depth) == depth - 1)[0]
        return self._report(end.beam.at(np.s_[:top_k]), end.covers[:top_k], all_rows)

    @property
    def _block_shape(self) -> tuple[int, int]:
        """As many slots and parents at a time as a bounded table has room for."""
        n_sums = sum(each.shape[0] for each in jax.tree.leaves(self.overall))
        cells = n_sums * max(SLOT_CODES, self.sizes.n_initial_bins**2 // 2)
        room = next_power_of_two(self.backend.table_cells // cells + 1) // 2 or 1
        parents = min(
            max(next_power_of_two(self.sizes.width), _FEWEST_PARENTS), _MOST_PARENTS, room
        )
        return min(self.backend.block_slots, room // parents), parents

    def _refinements(self, beam: Candidates, covers: Covers, pool: Candidates) -> Candidates:
        """The best children of the beam's rules."""
        lanes, (n, n_ordered) = self._block_shape[1], (len(self.slots.codes), self.slots.n_ordered)
        kinds = {
            Flexi(self.sizes.n_initial_bins): range(n_ordered),
            EachLevel(MOST_LEVELS): range(n_ordered, n),
        }

        def add_parents(index: Array, pool: Candidates) -> Candidates:
            own = lax.dynamic_slice_in_dim(covers, index * lanes, lanes)
            for binning, slots in kinds.items():
                if slots:
                    pool = self._add_children(pool, beam, index * lanes, own, slots, binning)
            return pool

        count = ((beam.quality > -jnp.inf).sum(dtype=jnp.int32) + lanes - 1) // lanes
        return self.backend.repeat(add_parents, pool, count, -(-self.sizes.width // lanes))

    def _add_children(
        self,
        pool: Candidates,
        beam: Candidates,
        first: Array,
        covers: Covers,
        slots: range,
        binning: Binning,
    ) -> Candidates:
        n_blocks = -(-len(slots) // self._block_shape[0])
        width, backend, lanes = -(-len(slots) // n_blocks), self.backend, len(covers)
        shape = SLOT_CODES, count_classes(self.measure), backend, width, self.slots.n_rows

        def add_block(pool: Candidates, wanted: Array) -> tuple[Candidates, None]:
            # The last block overlaps the one before it, whose slots it leaves unnamed.
            start = jnp.minimum(wanted, slots.stop - width)
            own = start + jnp.arange(width, dtype=jnp.int32)
            codes = lax.dynamic_slice_in_dim(self.slots.codes, start, width)
            tally = self.shards.add(histograms(codes, self.rows, covers, *shape))
            asked = np.int32(width), self.criteria, self.overall, self.measure, backend
            proposals = propose_intervals(tally, *asked, binning, _NO_TAILS)
            if not binning.ordered:
                proposals = _without_pooled(proposals, self.slots.is_pooled[own])
            names = jnp.stack([jnp.where(own < wanted, -1, own), 0 * own], axis=1)
            names = jnp.broadcast_to(names[:, None], (width, lanes, 2))
            return keep_best(pool, proposals, names, beam, first), None

        return lax.scan(add_block, pool, jnp.array(slots[::width], jnp.int32))[0]

    def _first_distinct(
        self, pool: Candidates, seen: Array, wanted: Array, lanes: int, all_rows: Array
    ) -> tuple[Candidates, Covers, Array]:
        """The best `wanted` of the pool whose covers are new, those covers, and all seen by now."""
        queue, shortlist = line_up(pool, seen, np.bool_(False), lanes, None)

        def sift_shortlist(state: tuple[Sifted, Covers]) -> tuple[Sifted, Covers]:
            shortlist, covers = state[0].shortlist, state[1]
            rules, source = shortlist.request
            covers = jnp.where(source[:, None] < 0, all_rows[None], covers[jnp.maximum(source, 0)])
            covers = self._narrowed(covers, rules)
            hashes = hash_covers(covers, self.shards.index(), self.slots.n_rows, self.backend)
            return sift(queue, shortlist, self.shards.add(hashes), wanted), covers

        unsifted = Sifted(
            queue.at(np.s_[:lanes]), shortlist.places, shortlist, jnp.zeros(3, jnp.int32)
        )
        start = unsifted, jnp.zeros((lanes, len(all_rows)), jnp.uint32)
        sifted, covers = lax.while_loop(lambda x: x[0].status[1] == 0, sift_shortlist, start)
        return sifted.beam, covers[jnp.maximum(sifted.lanes, 0)], sifted.shortlist.seen

    def _report(
        self, found: Candidates, covers: Covers, all_rows: Array
    ) -> tuple[Rules, Array, Array]:
        """Scored again from their covers, which gives the sign and spares a difference of sums."""
        n_classes, is_rule = count_classes(self.measure), found.quality > -jnp.inf
        tally = tally_sets(self.rows, covers, n_classes, self.backend, self.slots.n_rows)
        signed = score_tally(self.measure, self.shards.add(tally), self.overall)
        directed = jnp.where(is_rule, self.criteria.directed(signed, found.support), -jnp.inf)
        rules = self._shortened(found, all_rows)
        order = order_with_ties(directed, count_conditions(rules))
        is_rule = directed > -jnp.inf
        return (
            jnp.where(is_rule[:, None, None], rules, -1)[order],
            jnp.where(is_rule, signed, -jnp.inf)[order],
            jnp.where(is_rule, found.support, 0)[order],
        )

    def _shortened(self, found: Candidates, all_rows: Array) -> Rules:
        """The rules without conditions that the others imply."""
        positions = jnp.arange(self.sizes.depth, dtype=jnp.int32)

        def try_without(rules: Rules, position: Array) -> tuple[Rules, None]:
            without = jnp.where((positions == position)[None, :, None], -1, rules)
            covers = self._narrowed(jnp.tile(all_rows[None], (found.size, 1)), without)
            support = self.shards.add(lax.population_count(covers).sum(1, dtype=jnp.int32))
            return jnp.where((support == found.support)[:, None, None], without, rules), None

        # The last condition of a rule always narrows it.
        rules = lax.scan(try_without, found.rules, positions[:-1], reverse=True)[0]
        used_first = lax.top_k((rules[..., ATTRIBUTE] >= 0).astype(jnp.float32), len(positions))[1]
        return jnp.take_along_axis(rules, used_first[..., None], axis=1)

    def _narrowed(self, covers: Covers, rules: Rules) -> Covers:
        names = jnp.array([[slot, 0] for slot in range(len(self.slots.codes))], jnp.int32)
        return narrowed(covers, self.slots.codes, names, rules, self.slots.n_rows, self.backend)


def _without_pooled(
    proposals: Annotated[Array, "slots 4 k lanes"], is_pooled: Annotated[Array, "slots"]
) -> Array:
    """The levels that share the last code make no condition."""
    start, end, support, quality = jnp.moveaxis(proposals, 1, 0)
    is_out = is_pooled[:, None, None] & (start == MISSING - 1)
    quality = jnp.where(is_out, np.float32(-np.inf).view(np.int32), quality)
    return jnp.stack([start, end, support, quality], axis=1)
