"""A beam search of residuals, in which every step must stand out from chance."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import jax
import numpy as np

from flexi_jax.binning.base import Binning
from flexi_jax.codes.attributes import Nominal, Term
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.ranges import N_FORMS, best_ranges
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.kernels.tallies import Channels, PlacedRows, Tallier
from flexi_jax.measures.contrast import DISCOUNT, Criteria, Residuals, count_moments, row_moments
from flexi_jax.measures.tally import Rows
from flexi_jax.search.coded import Block, CodedTable
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.sets import Sets, best_sets
from flexi_jax.search.runner import Runner

_WEAK_Z = 2.0

# Makes the term of a form and a lane.
TermMaker = Callable[[int, int], Term]


def prepare_beam(weighted: bool, binning: Binning, layout: Layout, shards: Shards) -> None:
    """Start to compile the programs, which can go on while the host reads the table."""
    channels = Channels(n_statistics=count_moments(weighted))
    tally = channels.tally_like(layout.block_slots, layout.n_codes, lanes=layout.lanes)
    best_ranges.prepare(
        tally,
        Criteria(*np.zeros(3, np.float32), np.zeros(layout.block_slots, np.float32)),
        binning,
        layout.backend,
    )
    for lanes in (1, layout.lanes):
        Tallier(shards, layout.backend).prepare(channels, layout.n_codes, layout.block_slots, lanes)


class Beam:
    def __init__(
        self,
        table: CodedTable,
        columns: Columns,
        binning: Binning,
        depth: int,
        criteria: Callable[[Residuals], Criteria],
        runner: Runner,
    ) -> None:
        self.table, self.columns, self.binning = table, columns, binning
        self.depth, self.criteria, self.runner = depth, criteria, runner
        nominal = {i: x for i, x in enumerate(table.attributes) if isinstance(x, Nominal)}
        # Attributes of about the same size are rated together.
        sizes = {i: 4 ** -(-max(x.n_levels - 1, 8).bit_length() // 2) for i, x in nominal.items()}
        self._groups = {n: [i for i in sizes if sizes[i] == n] for n in sorted(set(sizes.values()))}

    def search(self, residuals: Residuals, to_beat: float) -> list[Conjunction]:
        """The best few rules of each length under which the residuals are high."""
        return self._search(residuals, None)

    def search_past_weak_starts(self, residuals: Residuals, to_beat: float) -> list[Conjunction]:
        """Rules whose first condition may be too weak to stand out alone."""
        found = self._search(residuals, _WEAK_Z)
        return [rule for rule in found if len(rule.clauses) > 1]

    def _search(self, residuals: Residuals, first_z: float | None) -> list[Conjunction]:
        criteria = self.criteria(residuals)
        first_criteria = criteria._replace(z=min(first_z or criteria.z, criteria.z))
        each = np.array(row_moments(residuals, self.columns.weighting, slice(None)), np.float32)
        rows = self.table.place_rows(Rows(statistics=each))
        parents, found = [self.columns.all_rows], []
        for level in range(self.depth):
            if not (
                parents := self._children(parents, rows, criteria if level else first_criteria)
            ):
                break
            found += parents
        return found

    def _children(
        self, parents: list[Conjunction], rows: PlacedRows, criteria: Criteria
    ) -> list[Conjunction]:
        merits, makers = self._rate(parents, rows, criteria)
        for lane, parent in enumerate(parents):
            merits[..., lane] *= DISCOUNT**parent.length
            merits[[term.attribute for term in parent.terms], :, lane] = -np.inf
        children: dict[frozenset, Conjunction] = {}
        for place in _descending(merits):
            index, form, lane = map(int, np.unravel_index(place, merits.shape))
            term = makers[index](form, lane)
            # Rules that differ only in their bounds or their order would crowd the others out.
            shape = frozenset(map(_shape, (*parents[lane].terms, term)))
            if shape not in children:
                children[shape] = parents[lane].refined(self.columns.clause(term))
            if len(children) == self.table.layout.lanes:
                break
        return list(children.values())

    def _rate(
        self, parents: list[Conjunction], rows: PlacedRows, criteria: Criteria
    ) -> tuple[Annotated[np.ndarray, "attributes forms parents"], dict[int, TermMaker]]:
        table, n = self.table, len(parents)
        is_root = not parents[0].clauses
        covers = None if is_root else table.place_covers([parent.cover for parent in parents])

        def scan(block: Block) -> np.ndarray:
            tally = table.tally(block, rows, covers)
            if not block.ordered:
                parts = [tally.counts, tally.statistics][bool(self.columns.weighting) :]
                return np.concatenate(jax.device_get(parts), 2, dtype="f4")
            if is_root:  # which is quicker in one lane, but is not worth a program of its own
                tally = jax.tree.map(
                    lambda x: np.repeat(np.asarray(x), table.layout.lanes, -1), tally
                )
            excess = np.zeros(table.layout.block_slots, np.float32)
            excess[: len(block.slots)] = criteria.excess_variance[
                table.attribute_of_slot[block.slots]
            ]
            best = best_ranges(
                tally,
                Criteria(*map(np.float32, criteria[:3]), excess),
                self.binning,
                table.layout.backend,
            )
            return np.moveaxis(np.asarray(best), 2, 0)

        by_slot = {
            slot: outcome[..., :n]
            for block, outcomes in zip(
                table.blocks, self.runner.map(scan, table.blocks), strict=True
            )
            for slot, outcome in zip(block.slots.tolist(), outcomes, strict=False)
        }
        own: list[list[np.ndarray]] = [[] for _ in table.attributes]
        for slot in sorted(by_slot):
            own[table.attribute_of_slot[slot]].append(by_slot[slot])

        merits = np.full((len(own), N_FORMS, n), -np.inf)
        makers: dict[int, TermMaker] = {}
        for index, attribute in enumerate(table.attributes):
            if not isinstance(attribute, Nominal):
                merits[index] = own[index][0][0]
                makers[index] = partial(self._range, index, own[index][0])
        for size, group in self._groups.items():
            histograms = [_joined(own[index], table.attributes[index], size) for index in group]
            of_group = criteria._replace(excess_variance=criteria.excess_variance[group].repeat(n))
            sets = best_sets(np.concatenate(histograms, axis=1), of_group, by_mean=False)
            merits[group, :4] = sets.merits.reshape(4, -1, n).swapaxes(0, 1)
            for place, index in enumerate(group):
                makers[index] = partial(_set, sets, index, place * n)
        return merits, makers

    def _range(self, index: int, best: np.ndarray, form: int, lane: int) -> Term:
        return self.columns.between(index, int(best[1, form, lane]), int(best[2, form, lane]))


def _set(sets: Sets, index: int, first: int, form: int, lane: int) -> Term:
    return sets.term(index, form, first + lane)


def _joined(
    slots: list[Annotated[np.ndarray, "codes k lanes"]], attribute: Any, size: int
) -> Annotated[np.ndarray, "k lanes size+2"]:
    """One histogram of `size` levels, then the rare ones, then the missing."""
    n_levels, per_slot = attribute.n_levels, attribute.levels_per_slot
    joined = np.zeros((size + 2, *slots[0].shape[1:]))
    joined[:n_levels] = np.concatenate([slot[:per_slot] for slot in slots])[:n_levels]
    joined[-2:] = slots[0][-2:]
    joined[-2] -= joined[per_slot:n_levels].sum(0)
    return np.moveaxis(joined, 0, -1)


def _descending(merits: np.ndarray) -> np.ndarray:
    """The places of the finite merits. Those that only rounding sets apart stay in their order."""
    places = np.flatnonzero(merits > 0)
    return places[np.argsort(-np.log(merits.flat[places]).round(4), kind="stable")]


def _shape(term: Term) -> tuple:
    open_sides = (getattr(term, side, None) is None for side in ("lower", "upper"))
    return term.attribute, type(term).__name__, *open_sides
