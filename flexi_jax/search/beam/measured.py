"""The scorer of `mine`: each parent's bins and levels, rated by a measure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from flexi_jax.binning.base import Binning, EachLevel
from flexi_jax.codes.attributes import Nominal, Ordered
from flexi_jax.kernels.beam import Proposals
from flexi_jax.kernels.refine import (
    initial_bins,
    propose_from_scores,
    propose_intervals,
    propose_levels,
    slots_as_lanes,
)
from flexi_jax.kernels.variety import by_variety
from flexi_jax.measures.tally import Tally
from flexi_jax.primitives import round_up
from flexi_jax.search.beam.pairwise import pairwise_scores
from flexi_jax.search.beam.search import Page, Refinements
from flexi_jax.search.coded import Block, names_as_lanes
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner


@dataclass(eq=False)
class MeasureScorer:
    objective: Objective
    binning: Binning  # for ordered slots
    tail_shares: Annotated[np.ndarray, "2"]  # see `propose_from_scores`
    runner: Runner
    priority = staticmethod(by_variety)

    def refinements(self, parents: Page, share: float) -> Iterator[Refinements]:
        table, covers = self.objective.table, parents.covers
        is_pairwise = self.objective.scoring.kernel is not None
        if covers is None and not (is_pairwise or self.binning.needs_positions):
            return self._of_root(share)
        parents = replace(parents, covers=covers or table.place_covers(table.all_rows[None]))
        if is_pairwise:
            return self._by_kernel(parents, share)

        def refine(task: tuple[Block, int]) -> Refinements:
            block, first = task
            tally = table.tally(block, self.objective.rows, parents.covers, first)
            proposals = self._propose(
                tally, len(block.slots), block.ordered, self._positions(block)
            )
            return Refinements(proposals, block.names, first)

        firsts = range(0, parents.count, table.layout.lanes)
        return self.runner.each(refine, [(x, i) for i in firsts for x in table.blocks], share)

    def _of_root(self, share: float) -> Iterator[Refinements]:
        """With only one parent, the slots of several blocks take the lanes."""
        table, rows = self.objective.table, self.objective.rows
        slots, lanes = table.layout.block_slots, table.layout.lanes
        tallies = self.runner.map(lambda block: table.tally(block, rows), table.blocks, share)
        n_joined = max(lanes // slots, 1)
        for ordered in (True, False):
            own = [x for x in zip(table.blocks, tallies, strict=True) if x[0].ordered == ordered]
            for start in range(0, len(own), n_joined):
                blocks, parts = zip(*own[start : start + n_joined], strict=True)
                tally = slots_as_lanes(parts + parts[:1] * (n_joined - len(parts)), lanes)
                yield Refinements(self._propose(tally, 1, ordered, None), names_as_lanes(blocks), 0)

    def _by_kernel(self, parents: Page, share: float) -> Iterator[Refinements]:
        """One block after the other, since the kernel's own calls fill the threads."""
        objective, table = self.objective, self.objective.table
        backend, lanes = table.layout.backend, table.layout.lanes
        assert parents.covers is not None
        covers = table.collect(parents.covers, np.asarray(parents.covers.lanes)[: parents.count])
        work = self.runner, share / len(table.blocks) / -(-parents.count // lanes)
        for first in range(0, parents.count, lanes):
            for block in table.blocks:
                n, binning = np.int32(len(block.slots)), self.binning
                if not block.ordered:
                    binning = EachLevel(round_up(self._count_levels(block), 8))
                tally = table.tally(block, objective.rows, parents.covers, first)
                bins, below = initial_bins(tally, self._positions(block), n, binning, backend)
                own = covers[first : first + lanes]
                scores = pairwise_scores(block, own, bins, below, objective, *work)
                asked = objective.on_device[0], self.tail_shares, binning, backend
                yield Refinements(propose_from_scores(bins, scores, n, *asked), block.names, first)

    def _propose(
        self, tally: Tally, n_slots: int, ordered: bool, positions: np.ndarray | None
    ) -> Proposals:
        measure, backend = self.objective.scoring.measure, self.objective.table.layout.backend
        asked = tally, np.int32(n_slots), *self.objective.on_device, measure, backend
        if ordered:
            return propose_intervals(*asked, self.binning, self.tail_shares, positions)
        return propose_levels(*asked, self.objective.table.room_for_levels)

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
