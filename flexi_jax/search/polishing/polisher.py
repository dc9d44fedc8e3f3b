"""Queue the steps of polishing, which are in `kernels/polishing.py`, for rules given as terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.codes.attributes import Term
from flexi_jax.kernels.ascent import (
    TILE_CODES,
    UNUSED,
    Ascent,
    Condition,
    Limits,
    Move,
    Mover,
    propose_move,
    settle,
)
from flexi_jax.kernels.marks import Chunk, mark_move, mark_rule, rule_cover, tally_turn
from flexi_jax.kernels.polishing import ascend
from flexi_jax.kernels.tallies import Channels, PlacedRows, place_rows
from flexi_jax.measures.tally import Rows
from flexi_jax.primitives import next_power_of_two
from flexi_jax.runtime.chunks import Chunked, Chunks
from flexi_jax.runtime.shards import Shards, aligned_zeros
from flexi_jax.search.covers import Cover
from flexi_jax.search.polishing.columns import Column
from flexi_jax.search.runner import Runner

_FEWEST_MEMBERS = 128  # that a program has room for
# A CPU skips the padding of a chunk, so long ones cost it nothing and save calls.
_CPU_CHUNKS_JOINED = 8


class Draft(NamedTuple):
    """A rule to polish, with the column that each of its terms is moved on."""

    terms: Sequence[Term]
    columns: Sequence[Column]


class Polished(NamedTuple):
    terms: tuple[Term, ...]
    cover: Cover
    quality: float  # the mover's


class Apart(NamedTuple):
    """The covers that a rule may not come too close to."""

    covers: Sequence[Cover] = ()
    sizes: Sequence[int] = ()
    max_overlap: float = 1.0


def polishing_chunks(shards: Shards, backend: Backend) -> Chunks:
    is_one_cpu = backend.sequential and shards.mesh is None
    return Chunks(shards, backend.chunk_rows * (_CPU_CHUNKS_JOINED if is_one_cpu else 1))


@dataclass(frozen=True, eq=False)
class Polisher:
    """For one table and one scorer, whose rows may change from call to call."""

    mover: Mover
    depth: int  # conditions per rule, padding included
    chunks: Chunks
    backend: Backend

    def place(self, rows: Rows, n_classes: int = 1) -> PlacedRows:
        return place_rows(self.chunks, rows, n_classes)

    def polish(
        self,
        drafts: Sequence[Draft],
        rows: PlacedRows,
        context: Any,
        least_gain: float,
        runner: Runner,
        apart: Apart = Apart(),  # noqa: B008 (it is a tuple)
    ) -> list[Polished]:
        """No move leads too close to a cover of `apart`, and no quality ends lower than it began.

        A condition or level goes, if it may, unless it adds the share `least_gain` of the quality.
        """
        limits = _limits(least_gain, apart)
        members = self._no_members
        if len(apart.covers):
            members = self.chunks.place_bits(apart.covers, len(limits.sizes))

        def polish_one(draft: Draft) -> tuple[Ascent, Chunked]:
            columns = [x.chunks for x in draft.columns]
            columns += columns[:1] * (self.depth - len(columns))
            by_rows = zip(*columns, strict=True), rows.chunks, members, self.chunks.all_rows
            chunks = list(map(Chunk, *by_rows))
            n_codes = max(column.n_codes for column in draft.columns)
            task = Ascent.of(self._rule(draft, n_codes)), chunks, limits, context, rows, n_codes
            if self._fits_one_call:
                return self._in_one_call(*task)
            return self._step_by_step(*task, runner)

        # The threads share out the rules of a short table, and the chunks of a long one.
        ended = (
            runner.map(polish_one, drafts) if self._fits_one_call else list(map(polish_one, drafts))
        )
        ascents = jax.device_get([(x.rule, x.quality) for x, _ in ended])
        return [
            Polished(_terms(rule, draft), self.chunks.collect_bits(cover), float(quality))
            for draft, (rule, quality), (_, cover) in zip(drafts, ascents, ended, strict=True)
        ]

    def prepare(self, channels: Channels, n_codes: int, context: Any) -> None:
        """Start to compile what a table of one chunk needs."""
        if not self._fits_one_call:
            return
        like, m = self.chunks.like, self.chunks.length
        columns = (like((m,), np.uint16),) * self.depth
        bits = like((_FEWEST_MEMBERS, m // 32), np.uint32), like((1, m // 32), np.uint32)
        chunk = Chunk(columns, channels.rows_like(self.chunks), *bits)
        arrays = (
            Ascent.of(self._blank(min(n_codes, TILE_CODES))),
            chunk,
            np.int32(0),
            _limits(0, Apart()),
            context,
        )
        ascend.prepare(*arrays, self.mover, n_codes, channels.n_classes, self.backend)

    @cached_property
    def _no_members(self) -> Chunked:
        return self.chunks.place_bits([], _FEWEST_MEMBERS)

    @property
    def _fits_one_call(self) -> bool:
        return len(self.chunks.sizes) == 1 and self.chunks.shards.mesh is None

    def _in_one_call(
        self,
        ascent: Ascent,
        chunks: list[Chunk],
        limits: Limits,
        context: Any,
        rows: PlacedRows,
        n_codes: int,
    ) -> tuple[Ascent, Chunked]:
        arrays = ascent, chunks[0], np.int32(self.chunks.sizes[0]), limits, context
        options = self.mover, n_codes, rows.channels.n_classes, self.backend
        ascent, cover = ascend(*arrays, *options)
        return ascent, (cover,)

    def _step_by_step(
        self,
        ascent: Ascent,
        chunks: list[Chunk],
        limits: Limits,
        context: Any,
        rows: PlacedRows,
        n_codes: int,
        runner: Runner,
    ) -> tuple[Ascent, Chunked]:
        shards, n_classes = self.chunks.shards, rows.channels.n_classes
        place, batches = (self.backend, shards.mesh), self.chunks.batches
        parts = list(zip(chunks, map(np.int32, self.chunks.sizes), strict=True))
        marks = runner.map(lambda part: mark_rule(ascent.rule, *part, *place), parts)
        empty = aligned_zeros((rows.channels.n_sums, n_codes), np.dtype(np.float32))

        def tally(state: Ascent, batch: range) -> Any:
            totals = empty
            for index in batch:
                totals = tally_turn(totals, state, marks[index], *parts[index], n_classes, *place)
            return shards.local(totals)

        def mark(state: Ascent, move: Move, batch: range) -> Any:
            overlaps = np.zeros((len(limits.sizes) + 1, 2), np.int32)
            for index in batch:
                by_rows = marks[index], *parts[index]
                marks[index], overlaps = mark_move(overlaps, state, move, limits, *by_rows, *place)
            return shards.local(overlaps)

        # Each waiting condition takes a step at least, so the host need not ask in between.
        while n_waiting := np.count_nonzero(jax.device_get(ascent.waiting)):
            for _ in range(n_waiting):
                state = shards.for_all_devices(ascent)
                totals = runner.map(partial(tally, state), batches)
                move = propose_move(totals, ascent, limits, context, self.mover)
                overlaps = runner.map(partial(mark, state, shards.for_all_devices(move)), batches)
                ascent = settle(ascent, move, overlaps, limits)
        cover = partial(rule_cover, shards.for_all_devices(ascent))
        return ascent, tuple(map(cover, marks, self.chunks.all_rows))

    def _rule(self, draft: Draft, n_codes: int) -> Condition:
        has_many_levels = any(x.grid is None and x.n_values + 2 > TILE_CODES for x in draft.columns)
        rule = self._blank(n_codes if has_many_levels else min(n_codes, TILE_CODES))
        for place, (term, column) in enumerate(zip(*draft, strict=True)):
            *numbers, levels = column.condition(term)
            for field, number in zip(rule, numbers, strict=False):
                field[place] = number
            rule.levels[place, levels] = True
        return rule

    def _blank(self, n_codes: int) -> Condition:
        numbers = np.zeros((4, self.depth), np.int32)
        return Condition._make([*numbers, np.zeros((self.depth, n_codes), bool)])


def _limits(least_gain: float, apart: Apart) -> Limits:
    sizes = np.zeros(max(next_power_of_two(len(apart.sizes)), _FEWEST_MEMBERS), np.int32)
    sizes[: len(apart.sizes)] = apart.sizes
    return Limits(np.float32(least_gain), np.float32(apart.max_overlap), sizes)


def _terms(rule: Annotated[Condition, "depth"], draft: Draft) -> tuple[Term, ...]:
    conditions = map(Condition._make, zip(*rule, strict=True))
    kept = (x for x in zip(conditions, *draft, strict=False) if x[0].kind != UNUSED)
    return tuple(column.term(term.attribute, condition) for condition, term, column in kept)
