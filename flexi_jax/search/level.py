"""From a beam to its rated refinements: one device call per block of slots and group of parents."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from jax import Array

from flexi_jax.binning.base import Binning
from flexi_jax.codes.attributes import Ordered
from flexi_jax.kernels.pairwise import initial_bins, parent_pair_sums
from flexi_jax.kernels.refine import Slots, best_refinements, block_histograms
from flexi_jax.kernels.shards import padded_length
from flexi_jax.measures.tally import Rows, count_classes
from flexi_jax.search.candidates import Candidates, make_keys, split_keys
from flexi_jax.search.coded import Block, CodedTable
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner

# A refinement with this share of its parent's rows stays in the parent's family.
_FAMILY_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Refiner:
    table: CodedTable
    objective: Objective
    ordered_binning: Binning
    nominal_binning: Binning
    keep: int  # candidates that come back from one call
    tail_shares: Annotated[np.ndarray, "shares"] | None  # see `best_refinements`
    runner: Runner

    def refine(
        self, targets: tuple[Rows, ...], beams: list[Candidates], level: int, share: float
    ) -> list[Candidates]:
        """The best refinements of each target's beam. `share` is of the progress bar."""
        lanes = self.table.layout.lanes
        starts = range(0, max(beam.size for beam in beams), lanes)
        groups = [
            self._refine_group(
                targets,
                [beam.at(np.s_[i : i + lanes]) for beam in beams],
                level,
                share / len(starts),
            )
            for i in starts
        ]
        return [Candidates.joined(list(parts)) for parts in zip(*groups, strict=True)]

    def _refine_group(
        self, targets: tuple[Rows, ...], parents: list[Candidates], level: int, share: float
    ) -> list[Candidates]:
        table, pairwise = self.table, self.objective.scoring.kernel is not None
        bits = tuple(table.covers(group.rules) for group in parents)
        free = np.stack([self._free_attributes(group) for group in parents])
        root = level == 0 and not pairwise and table.layout.lanes >= table.layout.block_slots

        def scan(block: Block) -> list[np.ndarray]:
            return self._scan(block, targets, bits, free, root, share / len(table.blocks))

        if pairwise:  # its own calls fill the threads
            found = [scan(block) for block in table.blocks]
        else:
            found = self.runner.map(scan, table.blocks, share)
        batch = [np.concatenate(parts, axis=1) for parts in zip(*found, strict=True)]
        return [_children(*each, level) for each in zip(parents, batch, strict=True)]

    def _free_attributes(self, parents: Candidates) -> Annotated[np.ndarray, "attributes lanes"]:
        """A rule has one condition per attribute."""
        free = np.zeros((len(self.table.attributes) + 1, self.table.layout.lanes), bool)
        free[:, : parents.size] = True
        used = self.table.attribute_of_slot[split_keys(parents.rules)[0]]
        free[used, np.arange(parents.size)[:, None]] = False
        return free

    def _scan(
        self,
        block: Block,
        targets: tuple[Rows, ...],
        bits: tuple[Array, ...],
        free: Annotated[np.ndarray, "batch attributes lanes"],
        root: bool,
        share: float,
    ) -> list[Annotated[np.ndarray, "6 n"]]:
        shards, layout, scoring = self.table.shards, self.table.layout, self.objective.scoring
        binning = self.ordered_binning if block.ordered else self.nominal_binning
        n, root = len(block.slots), root and not binning.needs_positions
        counts = np.array([n, shards.longest_run], np.int32)
        shape = count_classes(scoring.measure), layout, shards.mesh, root
        tally = shards.local(block_histograms(block.codes, targets, bits, counts, *shape))

        allowed = np.zeros((len(targets), layout.block_slots, layout.lanes), bool)
        if root:
            allowed[:, 0, :n] = True
        else:
            allowed[:, :n] = free[:, self.table.attribute_of_slot[block.slots]]
        positions = self._positions(block, len(targets)) if binning.needs_positions else None
        slots = Slots(tally, allowed, positions)
        if scoring.kernel is not None:
            sums = self._pair_sums(block, slots, binning, targets[0], bits[0], share)
            slots = slots._replace(pair_sums=sums[None])

        options = scoring.measure, binning, block.ordered, self.keep, layout.backend
        n_slots = np.int32(1 if root else n)
        tails = self.tail_shares if block.ordered else None
        batch = best_refinements(slots, n_slots, self.objective.criteria, tails, *options)
        found = [_best(fields, self.keep) for fields in np.asarray(batch)]
        for fields in found:
            if root:
                fields[0], fields[1] = fields[1], 0
            fields[0] = block.slots[fields[0]]
        return found

    def _positions(
        self, block: Block, batch: int
    ) -> Annotated[np.ndarray, "batch slots codes-1 2"]:
        layout = self.table.layout
        positions = np.ones((batch, layout.block_slots, layout.n_codes - 1, 2), np.float32)
        for place, index in enumerate(self.table.attribute_of_slot[block.slots]):
            attribute = self.table.attributes[index]
            assert isinstance(attribute, Ordered)
            positions[:, place] = attribute.positions(layout.n_codes - 1)
        return positions

    def _pair_sums(
        self, block: Block, slots: Slots, binning: Binning, rows: Rows, bits: Array, share: float
    ) -> Annotated[np.ndarray, "slots b b lanes"]:
        (measure, _, kernel), shards = self.objective.scoring, self.table.shards
        assert kernel is not None
        backend = self.table.layout.backend
        edges, n_rows = map(np.asarray, initial_bins(slots, binning, backend))
        supports, (lanes, a, b) = n_rows[:, 0].sum(1).tolist(), n_rows.shape
        most_rows = padded_length(self.objective.n_rows)
        whole = getattr(measure, "method", None) == "subsample"
        tasks = [
            np.array([lane, part, n_parts], np.int32)
            for lane in np.flatnonzero(np.asarray(slots.allowed)[0].any(0))
            for n_parts in [1 if whole else kernel.n_parts(supports[lane], a * b)]
            for part in range(n_parts)
        ]

        def one_task(task: np.ndarray) -> np.ndarray:
            query = kernel.points, edges[task[0]], n_rows[task[0]], task
            options = measure, most_rows, backend, shards.mesh
            return np.asarray(
                shards.local(parent_pair_sums(block.codes, rows, bits, *query, *options))
            )

        sums = np.zeros((a, b, b, lanes), np.float32)
        for task, part in zip(tasks, self.runner.map(one_task, tasks, share), strict=True):
            sums[..., task[0]] += part
        return sums


def _best(fields: Annotated[np.ndarray, "6 n"], keep: int) -> Annotated[np.ndarray, "6 kept"]:
    """A copy of the valid ones among the best, with the same ties that a device keeps."""
    quality = fields[5].view(np.float32)
    kept = np.flatnonzero(quality > -np.inf)
    if len(kept) > keep:
        kept = kept[quality[kept] >= np.partition(quality[kept], -keep)[-keep]]
        kept = kept[np.argsort(-quality[kept], kind="stable")[:keep]]
    return fields[:, kept]


def _children(parents: Candidates, found: Annotated[np.ndarray, "6 n"], level: int) -> Candidates:
    slot, lane, start, end, support, bits = found
    quality, keys = np.ascontiguousarray(bits).view(np.float32), make_keys(slot, start, end)
    parent = parents.at(lane)
    parent.rules[:, level] = keys
    stays = (support > _FAMILY_SHARE * parent.support) & (level > 0)
    family = np.where(stays, parent.family, parent.family * 1_000_003 + keys)
    return Candidates(
        parent.rules, quality, support.astype(np.int64), parent.quality, parent.support, family
    )
