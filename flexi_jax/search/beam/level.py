"""From a beam to its rated refinements, a block of slots and a group of parents at a time."""

from dataclasses import dataclass
from typing import Annotated

import jax
import numpy as np

from flexi_jax.binning.base import Binning, EachLevel
from flexi_jax.codes.attributes import Nominal, Ordered
from flexi_jax.kernels.refine import initial_bins, propose_from_scores, propose_from_sums
from flexi_jax.kernels.runtime.shards import aligned_zeros
from flexi_jax.kernels.scores import score_intervals
from flexi_jax.measures.tally import Tally
from flexi_jax.primitives import round_up
from flexi_jax.search.beam.found import Found
from flexi_jax.search.beam.nominal import rate_levels
from flexi_jax.search.beam.pairwise import pairwise_scores
from flexi_jax.search.candidates import Candidates, make_keys, split_keys
from flexi_jax.search.coded import Block
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner


@dataclass(frozen=True, eq=False)
class Refiner:
    objective: Objective
    binning: Binning  # for ordered slots
    keep: int  # candidates from one group of parents
    tail_shares: Annotated[np.ndarray, "2"]  # see `propose_from_scores`
    runner: Runner

    def refine(self, beam: Candidates, level: int, share: float) -> Candidates:
        """The best refinements of the beam. `share` is of the progress bar."""
        lanes, children = self.objective.table.layout.lanes, []
        starts = range(0, beam.size, lanes)
        for start in starts:
            parents = beam.at(np.s_[start : start + lanes])
            if self.objective.scoring.kernel is not None:
                found = self._scan_pairwise(parents, share / len(starts))
            elif level == 0 and not self.binning.needs_positions:
                found = self._scan_root(share)
            else:
                found = self._scan(parents, share / len(starts))
            children.append(_children(parents, Found.joined(found).best(self.keep), level))
        return Candidates.joined(children)

    def _scan(self, parents: Candidates, share: float) -> list[Found]:
        table, free = self.objective.table, self._free_slots(parents)
        covers = table.covers(parents.rules)

        def scan(block: Block) -> Found:
            tally, allowed = table.tally(block, self.objective.rows, covers), free[block.slots]
            if block.ordered:
                found = self._rate_intervals(tally, allowed, self._positions(block))
            else:
                found = rate_levels(tally, self._count_levels(block), allowed, self.objective)
            return found._replace(slot=block.slots[found.slot])

        return self.runner.map(scan, table.blocks, share)

    def _scan_root(self, share: float) -> list[Found]:
        """With one parent, the ordered slots take the lanes."""
        table, layout = self.objective.table, self.objective.table.layout

        def tally_block(block: Block) -> Tally:
            tally = table.tally(block, self.objective.rows)
            return jax.tree.map(lambda x: np.asarray(x)[: len(block.slots)], tally)

        def in_lanes(x: Annotated[np.ndarray, "n codes c 1"]) -> np.ndarray:
            moved = aligned_zeros((layout.block_slots, *x.shape[1:-1], layout.lanes), x.dtype)
            for slot, part in zip(moved, table.groups(x[..., 0]), strict=False):
                slot[..., : len(part)] = np.moveaxis(part, 0, -1)
            return moved

        found, ordered = [], []
        tallies = self.runner.map(tally_block, table.blocks, share)
        for block, tally in zip(table.blocks, tallies, strict=True):
            if block.ordered:
                ordered.append((block.slots, tally))
            else:
                allowed = np.ones((len(block.slots), 1), bool)
                levels = rate_levels(tally, self._count_levels(block), allowed, self.objective)
                found.append(levels._replace(slot=block.slots[levels.slot]))
        if not ordered:
            return found
        slots, tally = jax.tree.map(lambda *parts: np.concatenate(parts), *ordered)
        room = layout.block_slots * layout.lanes
        for start in range(0, len(slots), room):
            own, part = slots[start : start + room], tally.at(np.s_[start : start + room])
            places = np.arange(round_up(len(own), layout.lanes))
            allowed = places.reshape(-1, layout.lanes) < len(own)
            rated = self._rate_intervals(jax.tree.map(in_lanes, part), allowed, None)
            slot = own[rated.slot * layout.lanes + rated.lane]
            found.append(rated._replace(slot=slot, lane=np.zeros_like(slot)))
        return found

    def _scan_pairwise(self, parents: Candidates, share: float) -> list[Found]:
        """One block after the other, since the kernel's own calls fill the threads."""
        objective, table, found = self.objective, self.objective.table, []
        backend, free = table.layout.backend, self._free_slots(parents)
        covers = table.host_covers(parents.rules)
        placed = table.place_covers(covers)
        for block in table.blocks:
            n, allowed = np.int32(len(block.slots)), free[block.slots]
            binning = (
                self.binning if block.ordered else EachLevel(round_up(self._count_levels(block), 8))
            )
            tally = table.tally(block, objective.rows, placed)
            bins, below = initial_bins(tally, self._positions(block), n, binning, backend)
            lanes, work = np.flatnonzero(allowed.any(0)), (self.runner, share / len(table.blocks))
            scores = pairwise_scores(block, covers, lanes, bins, below, objective, *work)
            proposals = propose_from_scores(
                bins, scores, n, objective.on_device[0], self.tail_shares, binning, backend
            )
            rated = Found.from_proposals(np.asarray(proposals), allowed)
            found.append(rated._replace(slot=block.slots[rated.slot]))
        return found

    def _rate_intervals(
        self, tally: Tally, allowed: Annotated[np.ndarray, "n lanes"], positions: np.ndarray | None
    ) -> Found:
        (criteria, overall), measure = self.objective.on_device, self.objective.scoring.measure
        n, backend = np.int32(len(allowed)), self.objective.table.layout.backend
        bins, below = initial_bins(tally, positions, n, self.binning, backend)
        if self.binning.rates_all_pairs:
            scores = score_intervals(below, n, overall, measure, backend)
            proposals = propose_from_scores(
                bins, scores, n, criteria, self.tail_shares, self.binning, backend
            )
        else:
            options = measure, self.binning, backend
            proposals = propose_from_sums(
                bins, below, n, criteria, self.tail_shares, overall, *options
            )
        return Found.from_proposals(np.asarray(proposals), allowed)

    def _free_slots(self, parents: Candidates) -> Annotated[np.ndarray, "slots lanes"]:
        """A rule has one condition per attribute."""
        table = self.objective.table
        free = np.zeros((len(table.attributes) + 1, table.layout.lanes), bool)
        free[:, : parents.size] = True
        used = table.attribute_of_slot[split_keys(parents.rules)[0]]
        free[used, np.arange(parents.size)[:, None]] = False
        return free[table.attribute_of_slot]

    def _count_levels(self, block: Block) -> int:
        table = self.objective.table
        attributes = [table.attributes[index] for index in table.attribute_of_slot[block.slots]]
        return max(
            [1, *(min(x.n_levels, x.levels_per_slot) for x in attributes if isinstance(x, Nominal))]
        )

    def _positions(self, block: Block) -> Annotated[np.ndarray, "slots codes-1 2"] | None:
        if not (block.ordered and self.binning.needs_positions):
            return None
        table, layout = self.objective.table, self.objective.table.layout
        positions = np.ones((layout.block_slots, layout.n_codes - 1, 2), np.float32)
        for place, index in enumerate(table.attribute_of_slot[block.slots]):
            attribute = table.attributes[index]
            assert isinstance(attribute, Ordered)
            positions[place] = attribute.positions(layout.n_codes - 1)
        return positions


def _children(parents: Candidates, found: Found, level: int) -> Candidates:
    parent = parents.at(found.lane)
    parent.rules[:, level] = make_keys(found.slot, found.start, found.end)
    support = found.support.astype(np.int64)
    return Candidates(parent.rules, found.quality, support, parent.quality, parent.support)
