"""The coded table on the device: its histograms, and the covers of rules on it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from jax import Array

from flexi_jax.codes.attributes import (
    Absent,
    Attribute,
    Levels,
    Nominal,
    Ordered,
    OtherLevels,
    Range,
    Term,
)
from flexi_jax.kernels.candidates import ATTRIBUTE, SLOT_CODES, Rules
from flexi_jax.kernels.covers import Request, narrow_covers
from flexi_jax.kernels.layout import SHELF_SLOTS, Layout
from flexi_jax.kernels.refine import room_for_levels
from flexi_jax.kernels.tallies import PlacedColumns, PlacedCovers, PlacedRows, Tallier
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.runtime.chunks import StackedOnDemand
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.covers import Cover, RuleCovers, count_rows
from flexi_jax.search.placements import placed_once
from flexi_jax.search.runner import Runner

# A CPU device shares the host's memory, so it keeps no second copy of more codes than this.
_MOST_BYTES_COPIED = 2**29
# A block is split if it has so many times one thread's share of the slots, and more than so many.
_MOST_OF_A_SHARE, _FEWEST_SLOTS_SPLIT = 1.4, 8


class Shelf(NamedTuple):
    codes: PlacedColumns
    names: Annotated[np.ndarray, "slots 2"]  # each one's attribute, or -1, and first code


class Block(NamedTuple):
    """Slots of one kind and one shelf, which are tallied in one call."""

    slots: Annotated[np.ndarray, "n"]
    codes: PlacedColumns
    ordered: bool
    names: Annotated[np.ndarray, "block_slots lanes 2"]  # as `keep_best` takes them


def names_as_lanes(blocks: Sequence[Block]) -> Annotated[np.ndarray, "block_slots lanes 2"]:
    """The names of what `slots_as_lanes` makes of these blocks' tallies."""
    own, names = np.concatenate([x.names[:, 0] for x in blocks]), np.full_like(blocks[0].names, -1)
    names.reshape(-1, 2)[: len(own)] = own
    return names


class CodedTable:
    def __init__(
        self, attributes: Sequence[Attribute], shards: Shards, layout: Layout, runner: Runner
    ) -> None:
        self.attributes, self.shards, self.layout = attributes, shards, layout
        self.slots = [codes for attribute in attributes for codes in attribute.slots]
        names = [(i, j * SLOT_CODES) for i, x in enumerate(attributes) for j in range(len(x.slots))]
        # The extra entry serves the slot -1, which pads.
        self.names = np.array([*names, (-1, 0)], np.int32)
        self.attribute_of_slot = self.names[:, 0]
        self.tallier = Tallier(shards, layout.backend)

        self._is_ordered = np.array([isinstance(attributes[index], Ordered) for index, _ in names])
        self._slot_at_place = np.argsort(~self._is_ordered, kind="stable")
        self._host_covers = RuleCovers(attributes, shards)
        self._runner, self.all_rows = runner, self._host_covers.all_rows
        self._one_lane = self.tallier.place_covers(self.all_rows[None], 1)

    @cached_property
    def blocks(self) -> list[Block]:
        layout, order, blocks = self.layout, self._slot_at_place, []
        # An accelerator runs one call at a time, however many cores its host has.
        side_by_side = self._runner.n_threads if layout.backend.sequential else 1
        is_long = int(self.shards.longest_run) > layout.backend.chunk_rows
        for places in _deal(self._is_ordered[order], layout.block_slots, side_by_side, is_long):
            (shelf, first), slots = divmod(int(places[0]), SHELF_SLOTS), order[places]
            codes = self._shelves[shelf].codes.window(first, len(slots), layout.block_slots)
            names = self.names[_padded(slots, layout.block_slots)][:, None].repeat(layout.lanes, 1)
            blocks.append(Block(slots, codes, self._is_ordered[slots[0]], names))
        return blocks

    @cached_property
    def room_for_levels(self) -> int:
        most = max((x.n_levels for x in self.attributes if isinstance(x, Nominal)), default=0)
        return room_for_levels(most, self.layout.n_codes)

    def place_rows(self, rows: Rows, n_classes: int = 1) -> PlacedRows:
        """For NumPy arrays over this process's rows. Statistics are already weighted."""
        return self.tallier.place_rows(rows, n_classes)

    def place_covers(self, covers: Sequence[Cover] | np.ndarray) -> PlacedCovers:
        """At most a page of bitsets. The lanes beyond them are empty."""
        return self.tallier.place_covers(covers, self.layout.page)

    def narrow(
        self, request: Request, earlier: PlacedCovers | None = None
    ) -> tuple[PlacedCovers, Annotated[Array, "page 2"]]:
        """The requested covers, and their hashes over all processes."""
        backend, shards, page = self.layout.backend, self.shards, self.layout.page
        request, lanes = shards.for_all_devices(request), np.arange(page, dtype=np.int32)
        chunks, shelves = list((earlier or self._no_covers).chunks), self._shelves
        for codes, names in shelves:
            hashes = np.zeros((page, 2), np.uint32)
            for index, n_rows in enumerate(self.tallier.chunks.sizes):
                by_rows = chunks[index], self._one_lane.chunks[index], codes.chunks[index]
                sizes = np.array([n_rows, n_rows * (names is shelves[-1].names)], np.int32)
                chunks[index], hashes = narrow_covers(
                    *by_rows, names, request, hashes, sizes, backend, shards.mesh
                )
            request = request._replace(source=lanes)
        return PlacedCovers(tuple(chunks), lanes), shards.local(hashes)

    def supports(self, rules: Rules) -> Annotated[np.ndarray, "n"]:
        """Over all processes."""
        parts = [count_rows(self.host_covers(part)) for part in self.pages(rules)]
        return np.sum(self.shards.gather(np.concatenate([np.empty(0, int), *parts])), axis=0)

    def collect(self, covers: PlacedCovers, lanes: Annotated[np.ndarray, "n"]) -> np.ndarray:
        """Some lanes' bitsets of this process's rows, on the host."""
        return self.tallier.chunks.collect_bits(covers.chunks, lanes)

    def host_covers(self, rules: Rules) -> Annotated[np.ndarray, "n words"]:
        return self._host_covers.of(rules)

    def tally(
        self, block: Block, rows: PlacedRows, covers: PlacedCovers | None = None, first: int = 0
    ) -> Annotated[Tally, "block_slots n_codes"]:
        """Over all processes, in the lanes from `first` on; without covers, of all rows."""
        if covers is None:
            return self.tallier.tally(block.codes, rows, self._one_lane)
        return self.tallier.tally(block.codes, rows, covers, first, self.layout.lanes)

    def dealt_tally(self, rows: PlacedRows, covers: PlacedCovers, first: int) -> Tally:
        """A tally whose first slot adds up to the sums of each whole cover."""
        lanes = min(self.layout.lanes, len(covers.lanes))
        return self.tallier.tally(self._dealt, rows, covers, first, lanes)

    def terms(self, rule: Annotated[np.ndarray, "depth fields"]) -> tuple[Term, ...]:
        return tuple(self._term(*x) for x in rule.tolist() if x[ATTRIBUTE] >= 0)

    def pages(self, items: Any) -> Iterator[Any]:
        page = self.layout.page
        return (items[start : start + page] for start in range(0, len(items), page))

    def _term(self, index: int, start: int, end: int, *words: int) -> Term:
        attribute, missing = self.attributes[index], self.layout.n_codes - 1
        slot, start, end = start // SLOT_CODES, start % SLOT_CODES, (end - 1) % SLOT_CODES + 1
        if start == missing:
            return Absent(index)
        if isinstance(attribute, Ordered):
            return Range(index, attribute.grid.gap(start), attribute.grid.gap(end))
        first = slot * attribute.levels_per_slot
        if not any(words):
            return Range(index, None, None) if end == missing else Levels(index, (first + start,))
        held = np.unpackbits(np.array(words, np.int32).view(np.uint8), bitorder="little")
        n_levels = min(attribute.n_levels - first, attribute.levels_per_slot)
        # A set that holds the levels kept elsewhere is named by those that it leaves out.
        listed = first + np.flatnonzero(held[:n_levels] != held[missing - 1])
        return (OtherLevels if held[missing - 1] else Levels)(index, tuple(listed.tolist()))

    @cached_property
    def _shelves(self) -> list[Shelf]:
        """Placed when they are first needed, which after a search of a sample may be never."""
        order, tallier, n_codes = self._slot_at_place, self.tallier, self.layout.n_codes
        is_one_cpu = self.layout.backend.sequential and self.shards.mesh is None
        is_large = len(order) * self.shards.n_rows > _MOST_BYTES_COPIED

        def shelve(slots: Annotated[np.ndarray, "n"]) -> Shelf:
            columns, names = [self.slots[x] for x in slots], self.names[_padded(slots, SHELF_SLOTS)]
            if is_one_cpu and is_large:
                chunks: Any = StackedOnDemand(columns, SHELF_SLOTS, tallier.chunks.length)
                return Shelf(PlacedColumns(chunks, len(slots), SHELF_SLOTS, n_codes), names)
            place = partial(tallier.place_columns, columns, n_codes, SHELF_SLOTS)
            return Shelf(placed_once(columns, (n_codes, tallier.chunks.form), place), names)

        groups = [order[start : start + SHELF_SLOTS] for start in range(0, len(order), SHELF_SLOTS)]
        return self._runner.map(shelve, groups, n_rows=self.shards.n_rows)

    @cached_property
    def _no_covers(self) -> PlacedCovers:
        return self.place_covers([])

    @cached_property
    def _dealt(self) -> PlacedColumns:
        column = self.tallier.dealt_column(self.layout.n_codes, SHELF_SLOTS)
        return column.window(0, 1, self.layout.block_slots)


def _padded(indices: Annotated[np.ndarray, "n"], size: int) -> Annotated[np.ndarray, "size"]:
    padded = np.full(size, -1, np.int32)
    padded[: len(indices)] = indices
    return padded


def _deal(
    ordered: Annotated[np.ndarray, "slots"], most: int, n_threads: int, is_long: bool
) -> list[np.ndarray]:
    """Runs of places of one kind and shelf, and enough of them to keep all threads busy.

    Each costs some calls, so only a long table gets more of them just to even the threads out.
    """
    places = np.arange(len(ordered))
    starts = np.flatnonzero((places % SHELF_SLOTS == 0) | (ordered != np.roll(ordered, 1)))
    sizes = np.diff(starts, append=len(places))
    most = min(
        most, max(math.ceil(_MOST_OF_A_SHARE * len(places) / n_threads), _FEWEST_SLOTS_SPLIT)
    )
    counts = -(-sizes // most)
    while is_long and counts.sum() % n_threads and (sizes / counts).max() > 2:
        counts[(sizes / counts).argmax()] += 1
    runs = zip(np.split(places, starts[1:]), counts, strict=True)
    return [part for run, count in runs for part in np.array_split(run, count)]
