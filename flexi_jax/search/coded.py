"""The coded table on the device: its histograms, and the covers of rules on it."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array

from flexi_jax.codes.attributes import (
    Absent,
    Attribute,
    Levels,
    Ordered,
    OtherLevels,
    Range,
    Term,
)
from flexi_jax.kernels.candidates import ATTRIBUTE, END, SLOT_CODES, START, Candidates, Rules
from flexi_jax.kernels.covers import Request, count_shared, narrow_covers
from flexi_jax.kernels.layout import PARTS_PER_CALL, SHELF_SLOTS, Layout
from flexi_jax.kernels.runtime.chunks import StackedOnDemand
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.kernels.tallies import PlacedColumns, PlacedCovers, PlacedRows, Tallier
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.search.covers import Cover
from flexi_jax.search.placements import placed_once
from flexi_jax.search.runner import Runner

# A CPU device shares the host's memory, so it keeps no second copy of more codes than this.
_MOST_BYTES_COPIED = 2**29


class Shelf(NamedTuple):
    codes: PlacedColumns
    names: Annotated[np.ndarray, "slots 2"]  # each one's attribute, or -1, and first code


class Block(NamedTuple):
    """Slots of one kind and one shelf, which are tallied in one call."""

    slots: Annotated[np.ndarray, "n"]
    codes: PlacedColumns
    ordered: bool
    names: Annotated[np.ndarray, "block_slots lanes 2"]  # as `keep_best` takes them


class Shared(NamedTuple):
    """Counts that the device may still be working on. `read_shared` waits for them."""

    places: list[Annotated[np.ndarray, "n"]]
    tables: list[Annotated[Array, "parts page"]]
    among: range


def read_shared(queued: Sequence[Shared]) -> list[Annotated[np.ndarray, "n among"]]:
    counts = []
    for (places, _, among), tables in zip(
        queued, jax.device_get([x.tables for x in queued]), strict=True
    ):
        counts.append(np.empty((sum(map(len, places)), len(among)), np.int32))
        for own, table in zip(places, tables, strict=True):
            counts[-1][own] = table[: len(own), among.start : among.stop]
    return counts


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
        self._place_of_slot = self._slot_at_place.argsort()
        self._first_slot = np.flatnonzero(self.names[:, 1] == 0)
        self._runner, self.all_rows = runner, shards.all_rows()
        self._one_lane = self.tallier.place_covers(self.all_rows[None], 1)

    @cached_property
    def blocks(self) -> list[Block]:
        layout, order, blocks = self.layout, self._slot_at_place, []
        # An accelerator runs one call at a time, however many cores its host has.
        side_by_side = self._runner.n_threads if layout.backend.sequential else 1
        for places in _deal(self._is_ordered[order], layout.block_slots, side_by_side):
            (shelf, first), slots = divmod(int(places[0]), SHELF_SLOTS), order[places]
            codes = self._shelves[shelf].codes.window(first, len(slots), layout.block_slots)
            names = self.names[_padded(slots, layout.block_slots)][:, None].repeat(layout.lanes, 1)
            blocks.append(Block(slots, codes, self._is_ordered[slots[0]], names))
        return blocks

    def place_rows(self, rows: Rows, n_classes: int = 1) -> PlacedRows:
        """For NumPy arrays over this process's rows. Statistics are already weighted."""
        return self.tallier.place_rows(rows, n_classes)

    def place_covers(self, covers: Sequence[Cover] | np.ndarray) -> PlacedCovers:
        """At most a page of bitsets. The lanes beyond them are empty."""
        return self.tallier.place_covers(covers, self.layout.page)

    def covers(self, rules: Rules) -> PlacedCovers:
        """Of at most a page of rules."""
        page = Candidates.blank(self.layout.page, *rules.shape[1:]).rules
        page[: len(rules)] = rules
        covers, _ = self.narrow(Request(page, np.full(len(page), -1, np.int32)), hashed=False)
        return covers._replace(lanes=_padded(np.arange(len(rules)), len(page)))

    def narrow(
        self, request: Request, earlier: PlacedCovers | None = None, hashed: bool = True
    ) -> tuple[PlacedCovers, Annotated[Array, "page 2"]]:
        """The requested covers, and their hashes over all processes."""
        backend, shards, page = self.layout.backend, self.shards, self.layout.page
        request, lanes = shards.for_all_devices(request), np.arange(page, dtype=np.int32)
        chunks, shelves = list((earlier or self._no_covers).chunks), self._shelves
        if isinstance(request.rules, np.ndarray):  # so the host knows which shelves it is about
            used = set(request.rules[..., ATTRIBUTE].ravel().tolist()) - {-1}
            shelves = [x for x in shelves if not used.isdisjoint(x.names[:, 0].tolist())]
        shelves = shelves or self._shelves[:1]
        for codes, names in shelves:
            hashes = np.zeros((page, 2), np.uint32)
            for index, n_rows in enumerate(self.tallier.chunks.sizes):
                by_rows = chunks[index], self._one_lane.chunks[index], codes.chunks[index]
                sizes = np.array(
                    [n_rows, n_rows * (hashed and names is shelves[-1].names)], np.int32
                )
                chunks[index], hashes = narrow_covers(
                    *by_rows, names, request, hashes, sizes, backend, shards.mesh
                )
            request = request._replace(source=lanes)
        return PlacedCovers(tuple(chunks), lanes), shards.local(hashes)

    def shared(
        self,
        covers: PlacedCovers,
        lanes: Annotated[np.ndarray, "n"],
        others: PlacedCovers,
        among: range,
        conditions: Annotated[np.ndarray, "n fields"] | None = None,
    ) -> Shared:
        """Queue a count of the rows that some lanes' covers share with some of the others.

        Each cover is first narrowed by its condition, if any, which must be a range.
        """
        parts, shelf = np.zeros((len(lanes), 4), np.int32), np.zeros(len(lanes), int)
        parts[:, 0], parts[:, 3] = lanes, SLOT_CODES
        if conditions is not None:
            slots = self._first_slot[conditions[:, ATTRIBUTE]] + conditions[:, START] // SLOT_CODES
            shelf, parts[:, 1] = np.divmod(self._place_of_slot[slots], SHELF_SLOTS)
            parts[:, 2:] = conditions[:, [START, END]]
        places, tables = [], []
        for index in np.unique(shelf):
            own = np.flatnonzero(shelf == index)
            for start in range(0, len(own), PARTS_PER_CALL):
                places.append(own[start : start + PARTS_PER_CALL])
                by_rows = covers.chunks, self._shelves[index].codes.chunks, others.chunks
                tables.append(self._count_shared(by_rows, parts[places[-1]], among))
        return Shared(places, tables, among)

    def supports(self, rules: Rules) -> Annotated[np.ndarray, "n"]:
        pages = [(self.covers(x), np.arange(len(x))) for x in self.pages(rules)]
        counts = read_shared([self.shared(*x, self._everyone, range(1)) for x in pages])
        return np.concatenate([np.empty(0, int), *(x[:, 0] for x in counts)])

    def collect(self, covers: PlacedCovers, lanes: Annotated[np.ndarray, "n"]) -> np.ndarray:
        """Some lanes' bitsets of this process's rows, on the host."""
        return self.tallier.chunks.collect_bits(covers.chunks, lanes)

    def host_covers(self, rules: Rules) -> Annotated[np.ndarray, "n words"]:
        parts = [self.collect(self.covers(x), np.arange(len(x))) for x in self.pages(rules)]
        return np.concatenate([np.empty((0, self.shards.n_words), np.uint32), *parts])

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

    def _count_shared(self, by_rows: tuple, parts: np.ndarray, among: range) -> Array:
        totals, padded = (np.zeros((PARTS_PER_CALL, n), np.int32) for n in (self.layout.page, 4))
        padded[: len(parts)], place = parts, (self.layout.backend, self.shards.mesh)
        for *chunk, size in zip(*by_rows, self.tallier.chunks.sizes, strict=True):
            counts = np.array([len(parts), among.start, among.stop, size], np.int32)
            totals = count_shared(totals, *chunk, padded, counts, *place)
        return self.shards.local(totals)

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
    def _everyone(self) -> PlacedCovers:
        return self.place_covers(self.all_rows[None])

    @cached_property
    def _dealt(self) -> PlacedColumns:
        column = self.tallier.dealt_column(self.layout.n_codes, SHELF_SLOTS)
        return column.window(0, 1, self.layout.block_slots)


def _padded(indices: Annotated[np.ndarray, "n"], size: int) -> Annotated[np.ndarray, "size"]:
    padded = np.full(size, -1, np.int32)
    padded[: len(indices)] = indices
    return padded


def _deal(ordered: Annotated[np.ndarray, "slots"], most: int, n_threads: int) -> list[np.ndarray]:
    """Runs of places of one kind and shelf, and enough of them to keep all threads busy."""
    places = np.arange(len(ordered))
    starts = np.flatnonzero((places % SHELF_SLOTS == 0) | (ordered != np.roll(ordered, 1)))
    sizes = np.diff(starts, append=len(places))
    counts = -(-sizes // most)
    while counts.sum() % n_threads and (sizes / counts).max() > 2:
        counts[(sizes / counts).argmax()] += 1
    runs = zip(np.split(places, starts[1:]), counts, strict=True)
    return [part for run, count in runs for part in np.array_split(run, count)]
