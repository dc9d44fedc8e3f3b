"""Findings on the shared beam and polisher, with a contrast of kept and cut rows as the scorer."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import jax
import numpy as np

from flexi_jax.binning.base import Binning
from flexi_jax.codes.attributes import N_CODES
from flexi_jax.kernels.candidates import Candidates
from flexi_jax.kernels.contrast_moves import ContrastMover
from flexi_jax.kernels.contrasts import (
    N_FORMS,
    by_shape,
    propose_ranges,
    propose_sets,
)
from flexi_jax.kernels.layout import SHELF_SLOTS, Layout
from flexi_jax.kernels.refine import slots_as_lanes
from flexi_jax.kernels.tallies import Channels, PlacedRows, Tallier
from flexi_jax.measures.contrast import Criteria, count_moments
from flexi_jax.measures.tally import Tally
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.beam.preparation import prepare_beam
from flexi_jax.search.beam.search import Page, Refinements, beam_levels
from flexi_jax.search.coded import Block, CodedTable, names_as_lanes
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.rows import PlacedCodes, PlacedResiduals, prepare_rows, row_chunks
from flexi_jax.search.polishing.columns import Column
from flexi_jax.search.polishing.polisher import Draft, Polisher
from flexi_jax.search.runner import Runner

# What a first condition needs if only the rule as a whole has to stand out.
_WEAK_Z = 2.0
_MOST_CODES_KEPT = 2**27  # in the columns that are placed for polishing


@dataclass(eq=False)
class ContrastScorer:
    """For one set of residuals. The excess variance of its criteria has an entry per attribute."""

    table: CodedTable
    rows: PlacedRows
    criteria: Criteria
    binning: Binning
    runner: Runner
    first_z: float = np.inf  # for a rule's first condition, if it is lower than the criteria's
    _of_root: dict[int, Tally] = field(default_factory=dict)
    priority = staticmethod(by_shape)

    def __post_init__(self) -> None:
        table, layout = self.table, self.table.layout
        if not all(block.ordered for block in table.blocks):
            scored = _scored_like(self.rows.channels, layout)
            propose_sets.prepare(*scored, table.room_for_levels, layout.backend)

    def refinements(self, parents: Page, share: float) -> Iterator[Refinements]:
        table, (z, *others, excess), is_root = self.table, self.criteria, parents.covers is None
        z = min(z, self.first_z) if is_root else z

        def refine(block: Block) -> Refinements:
            names = names_as_lanes([block]) if is_root else block.names
            n_slots = np.count_nonzero(names[:, 0, 0] >= 0)
            packed = np.append([z, *others, n_slots], excess[names[..., 0]]).astype(np.float32)
            arrays = self._tally(block, parents), parents.rules.rules, packed
            if block.ordered:
                proposals = propose_ranges(*arrays, self.binning, table.layout.backend)
            else:
                proposals = propose_sets(*arrays, table.room_for_levels, table.layout.backend)
            return Refinements(proposals, names, 0)

        return self.runner.each(refine, table.blocks, 0)

    def _tally(self, block: Block, parents: Page) -> Tally:
        if parents.covers is not None:
            return self.table.tally(block, self.rows, parents.covers)
        if (key := int(block.slots[0])) not in self._of_root:
            tally = self.table.tally(block, self.rows)
            self._of_root[key] = slots_as_lanes((tally,), self.table.layout.lanes)
        return self._of_root[key]


class RuleSearch:
    """Finds and polishes rules on one table, for residuals that change from call to call."""

    def __init__(
        self, table: CodedTable, columns: Columns, binning: Binning, depth: int, runner: Runner
    ) -> None:
        self.table, self.columns = table, columns
        self._binning, self._depth, self._runner = binning, depth, runner
        layout, chunks = table.layout, row_chunks(table.shards, table.layout.backend)
        self._polisher = Polisher(ContrastMover(), layout.depth, chunks, layout.backend)
        n_kept = _MOST_CODES_KEPT // int(table.shards.longest_run)
        self._is_short_of_memory = n_kept < depth
        self._column = lru_cache(max(n_kept, depth))(
            lambda x: Column.of_slots(table.attributes[x], N_CODES, N_CODES, chunks)
        )
        self._last: tuple[PlacedResiduals, ContrastScorer] | None = None

    def best(self, residuals: PlacedResiduals, criteria: Criteria) -> list[Conjunction]:
        """The best few rules of each length under which the residuals are high."""
        return self._search(residuals, criteria, np.inf)

    def past_weak_starts(self, residuals: PlacedResiduals, criteria: Criteria) -> list[Conjunction]:
        """Rules whose first condition may be too weak to stand out alone."""
        return [rule for rule in self._search(residuals, criteria, _WEAK_Z) if len(rule.terms) > 1]

    def polished(
        self, rule: Conjunction, residuals: PlacedResiduals, criteria: Criteria
    ) -> Conjunction | None:
        """With the best supported bounds and sets on the codes; None if it has none."""
        self._last = None  # it holds residuals, which the next search will not need
        indices = [term.attribute for term in rule.terms]
        # The mover has one excess variance for all columns. Groups then test each bound exactly.
        context = np.array([*criteria[:3], criteria.excess_variance[indices].min()], np.float32)
        draft = Draft(rule.terms, list(map(self._column, indices)))
        [found] = self._polisher.polish([draft], residuals.for_tallies, context, 0, self._runner)
        if found.quality == -np.inf:
            return None
        return Conjunction(tuple(map(self.columns.plainest, found.terms)), found.cover)

    def codes(self, index: int) -> PlacedCodes:
        """Those of an ordered attribute's values, and last that of the missing ones."""
        column = self._column(index)
        return PlacedCodes(column.chunks, column.n_values + 1)

    def _search(
        self, residuals: PlacedResiduals, criteria: Criteria, first_z: float
    ) -> list[Conjunction]:
        table, width = self.table, self.table.layout.lanes
        if self._is_short_of_memory:  # a search holds the most, and needs none of these
            self._column.cache_clear()
        if self._last is None or self._last[0] is not residuals:
            rows = residuals.in_chunks_of(table.tallier.chunks.length)
            asked = rows, criteria, self._binning, self._runner
            self._last = residuals, ContrastScorer(table, *asked)
        scorer = self._last[1]
        scorer.first_z = first_z
        # The number of rows serves only to sort rules into families, which `by_shape` does not use.
        levels = beam_levels(table, scorer, 0, self._depth, width, True, sift_last=True)
        return [rule for level in levels for page in level.beam for rule in self._rules_of(page)]

    def _rules_of(self, page: Page) -> Iterator[Conjunction]:
        assert page.covers is not None
        rules, lanes = (np.asarray(x)[: page.count] for x in (page.rules.rules, page.covers.lanes))
        return map(
            Conjunction, map(self.table.terms, rules), self.table.collect(page.covers, lanes)
        )


def prepare_search(weighted: bool, binning: Binning, layout: Layout, shards: Shards) -> None:
    """Start to compile the programs, which can go on while the host reads the table."""
    channels, tallier = (
        Channels(n_statistics=count_moments(weighted)),
        Tallier(shards, layout.backend),
    )
    slots, lanes, backend = layout.block_slots, layout.lanes, layout.backend
    chunks = row_chunks(shards, backend)
    # The slowest to compile comes first.
    polisher = Polisher(ContrastMover(), layout.depth, chunks, backend)
    polisher.prepare(channels, N_CODES, jax.ShapeDtypeStruct((4,), np.float32))
    propose_ranges.prepare(*_scored_like(channels, layout), binning, backend)
    for width, placed in ((1, 1), (lanes, layout.page)):
        tallier.prepare(channels, N_CODES, slots, width, SHELF_SLOTS, placed)
    slots_as_lanes.prepare((channels.tally_like(slots, N_CODES, lanes=1),), lanes)
    prepare_beam(layout, shards, by_shape, [N_FORMS])
    prepare_rows(weighted, chunks, backend)


def _scored_like(channels: Channels, layout: Layout) -> tuple[Tally, np.ndarray, np.ndarray]:
    """The forms of the tally, the parents and the criteria that a scorer's program takes."""
    tally = channels.tally_like(layout.block_slots, N_CODES, lanes=layout.lanes)
    parents = Candidates.blank(layout.page, layout.depth, layout.fields).rules
    return tally, parents, np.zeros(4 + layout.block_slots * layout.lanes, np.float32)
