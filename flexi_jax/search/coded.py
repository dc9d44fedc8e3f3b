"""The coded table on the device: blocks of slots for histograms, and bit planes for covers."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array

from flexi_jax.codes.attributes import Absent, Attribute, Levels, Ordered, Range, Term
from flexi_jax.kernels.covers import rule_covers
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.shards import Shards
from flexi_jax.kernels.tallies import tally_columns
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import round_up
from flexi_jax.search.candidates import Candidates, split_keys, without_condition
from flexi_jax.search.runner import Runner


class PlacedRows(NamedTuple):
    """`Rows` on the device."""

    rows: Rows
    n_classes: int


class PlacedColumn(NamedTuple):
    """One column of up to 65,536 codes on the device."""

    codes: Annotated[Array, "1 m"]
    n_codes: int


class Block(NamedTuple):
    slots: Annotated[np.ndarray, "n"]
    codes: Annotated[Array, "block_slots m"]
    ordered: bool


class CodedTable:
    def __init__(
        self, attributes: Sequence[Attribute], shards: Shards, layout: Layout, runner: Runner
    ) -> None:
        self.attributes, self.shards, self.layout = attributes, shards, layout
        counts = [len(attribute.slots) for attribute in attributes]
        # The extra entry serves the slot -1, which pads rules.
        self.attribute_of_slot = np.append(np.repeat(np.arange(len(counts)), counts), -1)
        self._first_slot = np.cumsum([0, *counts])
        slots = [codes for attribute in attributes for codes in attribute.slots]
        ordered = np.repeat([isinstance(attribute, Ordered) for attribute in attributes], counts)

        def make_block(members: np.ndarray) -> Block:
            codes = shards.stack([slots[slot] for slot in members], layout.block_slots)
            if shards.share_host_memory:  # so the attributes need no codes of their own
                for slot, view in zip(members, shards.collect(codes), strict=False):
                    index = self.attribute_of_slot[slot]
                    attributes[index].slots[slot - self._first_slot[index]] = slots[slot] = view
            return Block(members, codes, bool(ordered[members[0]]))

        def bit_planes(codes: np.ndarray) -> np.ndarray:
            return np.stack([shards.pack(codes & np.uint8(1 << bit)) for bit in range(8)])

        self.blocks = runner.map(make_block, _deal(ordered, layout.block_slots, runner.n_threads))
        self._planes = shards.stack(map(bit_planes, slots), round_up(len(slots), 64), per_item=32)
        self.all_rows = shards.pack(np.ones(shards.n_rows, bool))
        self._real = shards.place_bits(self.all_rows)

    def place_rows(self, rows: Rows, n_classes: int = 1) -> PlacedRows:
        """For NumPy arrays over this process's rows. Statistics are already weighted."""
        return PlacedRows(jax.tree.map(self.shards.place, rows), n_classes)

    def place_covers(self, covers: Sequence[Annotated[np.ndarray, "words"]]) -> Array:
        """At most `lanes` bitsets."""
        return self.shards.stack(covers, self.layout.lanes, per_item=32)

    def place_column(self, codes: Annotated[np.ndarray, "m"], n_codes: int) -> PlacedColumn:
        return PlacedColumn(self.shards.place(codes[None]), n_codes)

    def tally(
        self, block: Block, rows: PlacedRows, covers: Array | None = None
    ) -> Annotated[Tally, "block_slots n_codes"]:
        """Over all processes, on one device. With no covers there is one lane, of all rows."""
        bits = self._real[None] if covers is None else covers
        return self._tally(block.codes, len(block.slots), self.layout.n_codes, rows, bits)

    def column_tally(
        self, column: PlacedColumn, rows: PlacedRows, cover: Annotated[np.ndarray, "words"]
    ) -> Annotated[Tally, "n_codes"]:
        """Over all processes, in one lane, as NumPy arrays."""
        bits = self.shards.pass_bits(cover[None])
        return jax.device_get(self._tally(column.codes, 1, column.n_codes, rows, bits)).at(0)

    def _tally(self, codes: Array, n: int, n_codes: int, rows: PlacedRows, bits: Any) -> Tally:
        counts = np.array([n, self.shards.longest_run], np.int32)
        options = n_codes, rows.n_classes, self.layout.backend, self.shards.mesh
        return self.shards.local(tally_columns(codes, rows.rows, bits, counts, *options))

    def covers(self, rules: Annotated[np.ndarray, "n depth"]) -> Annotated[Array, "lanes words"]:
        """For at most `lanes` rules. The lanes beyond them hold anything."""
        return self._run(rules, 0)[0]

    def host_covers(self, rules: Annotated[np.ndarray, "n depth"]) -> np.ndarray:
        parts = [
            self.shards.collect(self.covers(part), 32)[: len(part)] for part in self.groups(rules)
        ]
        if len(parts) == 1:
            return parts[0]  # on a CPU, the device's own memory
        return np.concatenate([np.empty((0, self.shards.n_words), np.uint32), *parts])

    def fingerprints(self, rules: Annotated[np.ndarray, "n depth"]) -> Annotated[np.ndarray, "n 3"]:
        """The support and a 64-bit hash of each cover."""
        parts = [
            np.asarray(self.shards.local(self._run(part, len(part))[1]))[: len(part)]
            for part in self.groups(rules)
        ]
        return np.concatenate([np.empty((0, 3), np.uint32), *parts])

    def distinct(
        self, ranked: Candidates, count: int, known: Candidates | None = None
    ) -> Candidates:
        """The first `count` whose covers differ from each other and from the known ones."""
        n_known = 0 if known is None else known.size
        queue = ranked if known is None else Candidates.joined([known, ranked])
        prints = np.zeros((queue.size, 3), np.uint32)
        prints[:, 0], hashed = queue.support, np.zeros(queue.size, bool)
        end, first = n_known, np.empty(0, np.int64)
        while len(first) < count and end < queue.size:
            end = min(end + max(count - len(first), (end - n_known) // 2) + count // 4, queue.size)
            # Only covers of equal size can be equal.
            _, size, repeats = np.unique(prints[:end, 0], return_inverse=True, return_counts=True)
            doubtful = np.flatnonzero((repeats[size] > 1) & ~hashed[:end])
            prints[doubtful], hashed[doubtful] = self.fingerprints(queue.rules[doubtful]), True
            first = np.sort(np.unique(prints[:end].view("V12"), return_index=True)[1])
            first = first[first >= n_known]
        return queue.at(first[:count])

    def shortened(self, chosen: Candidates) -> Annotated[np.ndarray, "n depth"]:
        """The rules without conditions that the others imply."""
        rules = chosen.rules.copy()
        # The last condition of a rule always narrows it.
        for position in reversed(range(rules.shape[1] - 1)):
            tried = np.flatnonzero(rules[:, position + 1])
            without = without_condition(rules[tried], position)
            same = self.fingerprints(without)[:, 0] == chosen.support[tried]
            rules[tried[same]] = without[same]
        return rules

    def terms(self, rule: Annotated[np.ndarray, "depth"]) -> tuple[Term, ...]:
        return tuple(self._term(*split_keys(key)) for key in rule.tolist() if key)

    def _term(self, slot: int, start: int, end: int) -> Term:
        index = int(self.attribute_of_slot[slot])
        attribute, missing = self.attributes[index], self.layout.n_codes - 1
        if start == missing:
            return Absent(index)
        if isinstance(attribute, Ordered):
            return Range(index, attribute.grid.gap(start), attribute.grid.gap(end))
        if end == missing:
            return Range(index, None, None)
        offset = int(slot - self._first_slot[index]) * attribute.levels_per_slot
        return Levels(index, (offset + start,))

    def groups(self, rules: np.ndarray) -> list[np.ndarray]:
        """As many rules at a time as one call takes."""
        lanes = self.layout.lanes
        return [rules[start : start + lanes] for start in range(0, len(rules), lanes)]

    def _run(self, rules: np.ndarray, n_fingerprints: int) -> tuple[Array, Array]:
        n, depth = rules.shape
        conditions = np.full((self.layout.lanes, round_up(depth, 8), 3), -1, np.int32)
        conditions[:n, :depth] = np.stack(split_keys(rules), axis=-1)
        counts = np.array([n, n_fingerprints], np.int32)
        return rule_covers(
            self._planes, self._real, conditions, counts, self.layout.backend, self.shards.mesh
        )


def _deal(ordered: Annotated[np.ndarray, "slots"], most: int, n_threads: int) -> list[np.ndarray]:
    """Blocks of one kind of slot each, and enough of them to keep all threads busy."""
    kinds = [slots for kind in (True, False) if len(slots := np.flatnonzero(ordered == kind))]
    counts = np.array([-(-len(slots) // most) for slots in kinds])
    sizes = np.array([len(slots) for slots in kinds])
    while counts.sum() % n_threads and (sizes / counts).max() > 2:
        counts[(sizes / counts).argmax()] += 1
    return [
        part for slots, n in zip(kinds, counts, strict=True) for part in np.array_split(slots, n)
    ]
