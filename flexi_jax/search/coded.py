"""The coded table: blocks of slots on the device for tallies, and covers of rules on the host."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, NamedTuple

import jax
import numpy as np

from flexi_jax.codes.attributes import Absent, Attribute, Levels, Ordered, Range, Term
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.kernels.tallies import PlacedColumns, PlacedCovers, PlacedRows, Tallier
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.search.candidates import Candidates, split_keys, without_condition
from flexi_jax.search.covers import Cover, RuleCovers, count_rows
from flexi_jax.search.runner import Runner


class Block(NamedTuple):
    slots: Annotated[np.ndarray, "n"]
    codes: PlacedColumns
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
        self.slots = [codes for attribute in attributes for codes in attribute.slots]
        ordered = np.repeat([isinstance(attribute, Ordered) for attribute in attributes], counts)
        self._tallier = Tallier(shards, layout.backend)

        def make_block(members: np.ndarray) -> Block:
            columns = [self.slots[slot] for slot in members]
            codes = self._tallier.place_columns(columns, layout.n_codes, layout.block_slots)
            return Block(members, codes, bool(ordered[members[0]]))

        # An accelerator runs one call at a time, however many cores its host has.
        side_by_side = runner.n_threads if layout.backend.sequential else 1
        dealt = _deal(ordered, layout.block_slots, side_by_side)
        self.blocks = runner.map(make_block, dealt, n_rows=shards.n_rows)
        self._covers = RuleCovers(self.slots, shards)
        self.all_rows = self._covers.all_rows
        self._one_lane = self._tallier.place_covers(self.all_rows[None], 1)

    def place_rows(self, rows: Rows, n_classes: int = 1) -> PlacedRows:
        """For NumPy arrays over this process's rows. Statistics are already weighted."""
        return self._tallier.place_rows(rows, n_classes)

    def place_covers(self, covers: Sequence[Cover] | np.ndarray) -> PlacedCovers:
        """At most `lanes` bitsets. The lanes beyond them are empty."""
        return self._tallier.place_covers(np.asarray(covers), self.layout.lanes)

    def place_column(self, codes: Annotated[np.ndarray, "m"], n_codes: int) -> PlacedColumns:
        """For up to 65,536 codes. Round their number up, since each is a program."""
        return self._tallier.place_columns([codes], n_codes)

    def tally(
        self, block: Block, rows: PlacedRows, covers: PlacedCovers | None = None
    ) -> Annotated[Tally, "block_slots n_codes"]:
        """Over all processes, on one device. With no covers there is one lane, of all rows."""
        return self._tallier.tally(block.codes, rows, covers or self._one_lane)

    def column_tally(
        self, column: PlacedColumns, rows: PlacedRows, cover: Cover
    ) -> Annotated[Tally, "n_codes"]:
        """Over all processes, in one lane, as NumPy arrays."""
        tally = self._tallier.tally(column, rows, self._tallier.place_covers(cover[None], 1))
        return jax.tree.map(lambda x: np.asarray(x)[0], tally)

    def totals(self, rows: PlacedRows, covers: PlacedCovers) -> Tally:
        """The tally of each whole cover, as 64-bit NumPy arrays."""
        tally = self._tallier.tally(self._dealt, rows, covers)
        return jax.tree.map(lambda x: np.asarray(x)[0].sum(0, np.result_type(x.dtype, int)), tally)

    def covers(self, rules: Annotated[np.ndarray, "n depth"]) -> PlacedCovers:
        """For at most `lanes` rules."""
        return self.place_covers(self.host_covers(rules))

    def host_covers(self, rules: Annotated[np.ndarray, "n depth"]) -> np.ndarray:
        return self._covers.of(rules)

    def supports(self, rules: Annotated[np.ndarray, "n depth"]) -> Annotated[np.ndarray, "n"]:
        """Over all processes."""
        parts = [count_rows(self.host_covers(part)) for part in self.groups(rules)]
        return np.sum(self.shards.gather(np.concatenate([np.empty(0, int), *parts])), axis=0)

    def distinct(
        self, pool: Candidates, count: int, known: Candidates | None = None, in_order: bool = False
    ) -> Candidates:
        """The best `count`, or the first, whose covers differ from each other and the known."""
        known, wanted = pool.at(np.s_[:0]) if known is None else known, count + count // 2
        while True:
            head = pool.at(np.s_[:wanted]) if in_order else pool.leading(wanted).ranked()
            queue = Candidates.joined([known, head])
            first = np.flatnonzero(self._first_of_their_covers(queue)[known.size :])
            if len(first) >= count or wanted >= pool.size:
                return queue.at(known.size + first[:count])
            wanted *= 3

    def _first_of_their_covers(self, queue: Candidates) -> Annotated[np.ndarray, "n"]:
        # Only covers of equal size can be equal.
        order = np.argsort(queue.support, kind="stable")
        is_tied = np.diff(queue.support[order], prepend=-1, append=-1) == 0
        twins, size = np.arange(queue.size), -1
        seen: dict[bytes, int] = {}
        for part in self.groups(order[is_tied[1:] | is_tied[:-1]]):
            for index, cover in zip(
                part.tolist(), self.host_covers(queue.rules[part]), strict=True
            ):
                if queue.support[index] != size:
                    seen, size = {}, queue.support[index]
                twins[index] = seen.setdefault(cover.tobytes(), index)
        everywhere = np.stack(self.shards.gather(twins), axis=1)
        is_first = np.zeros(queue.size, bool)
        rows = everywhere.view(f"V{everywhere.itemsize * everywhere.shape[1]}")
        is_first[np.unique(rows, return_index=True)[1]] = True
        return is_first

    def shortened(self, chosen: Candidates) -> Annotated[np.ndarray, "n depth"]:
        """The rules without conditions that the others imply."""
        rules = chosen.rules.copy()
        # The last condition of a rule always narrows it.
        for position in reversed(range(rules.shape[1] - 1)):
            tried = np.flatnonzero(rules[:, position + 1])
            without = without_condition(rules[tried], position)
            same = self.supports(without) == chosen.support[tried]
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

    @cached_property
    def _dealt(self) -> PlacedColumns:
        return self._tallier.dealt_column(self.layout.n_codes, self.layout.block_slots)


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
