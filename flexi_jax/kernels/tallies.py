"""Tallies of coded columns within row sets, added up chunk by chunk on the device."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.histograms import Window, histograms
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import slice_last
from flexi_jax.runtime.chunks import Chunked, Chunks
from flexi_jax.runtime.programs import FAST_CODE, program
from flexi_jax.runtime.shards import Shards, add_shards, aligned_zeros, on_shards


class Channels(NamedTuple):
    """What a tally holds. It is all that the large programs know of a measure."""

    n_classes: int = 1
    weighted: bool = False
    n_statistics: int = 0

    @classmethod
    def of(cls, rows: Rows, n_classes: int) -> "Channels":
        k = 0 if rows.statistics is None else len(rows.statistics)
        return cls(n_classes, rows.weights is not None, k)

    @property
    def n_sums(self) -> int:
        """The numbers in a tally of one row set."""
        return self.n_classes * (1 + self.weighted) + self.n_statistics

    def tally_like(self, *shape: int, lanes: int) -> Tally:
        def like(width: int, dtype: type) -> jax.ShapeDtypeStruct | None:
            return jax.ShapeDtypeStruct((*shape, width, lanes), dtype) if width else None

        c, k = self.n_classes, self.n_statistics
        return Tally(like(c, np.int32), like(c * self.weighted, np.float32), like(k, np.float32))

    def rows_like(self, chunks: Chunks) -> Rows:
        like, m, k = chunks.like, chunks.length, self.n_statistics
        classes = like((m,), np.int32) if self.n_classes > 1 else None
        weights = like((m,), np.float32) if self.weighted else None
        return Rows(classes, weights, like((k, m), np.float32) if k else None)


class PlacedRows(NamedTuple):
    chunks: tuple[Rows, ...]
    channels: Channels


class PlacedColumns(NamedTuple):
    chunks: Chunked
    n_slots: int  # that are tallied
    room: int  # for slots, in their tally
    n_codes: int
    first: int = 0

    def window(self, first: int, n_slots: int, room: int) -> "PlacedColumns":
        return PlacedColumns(self.chunks, n_slots, room, self.n_codes, first)


class PlacedCovers(NamedTuple):
    chunks: Chunked
    lanes: Annotated[Any, "lanes"]  # the bitset that each lane of a tally takes; -1 for none


@program(static_argnames=["backend", "mesh"], cpu_options=FAST_CODE)
def tally_chunk(
    totals: Annotated[Tally, "slots n_codes"],
    codes: Annotated[Array, "all_slots words*8|words*32"],
    rows: Rows,
    bits: Annotated[Array, "all_lanes words"],
    lanes: Annotated[Array, "all_lanes"],
    task: Annotated[Array, "4"],
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Tally, "slots n_codes"]:
    """`totals`, plus a chunk's. `task` holds the first slot and lane, and the slots and rows."""
    slots, n_codes, n_classes, width = totals.counts.shape

    def on_shard(split: tuple[Array, Rows, Array], whole: tuple[Tally, Array, Array]) -> Tally:
        totals, lanes, (first_slot, first_lane, n_slots, n_rows) = whole
        window = Window(first_slot, slots, slice_last(lanes, first_lane, width))
        arguments = *split, n_codes, n_classes, backend, n_slots, n_rows
        if mesh is None:
            return histograms(*arguments, totals, window)
        return jax.tree.map(lax.add, totals, add_shards(mesh, histograms(*arguments, None, window)))

    return on_shards(mesh, on_shard, (codes, rows, bits), (totals, lanes, task))


def place_rows(chunks: Chunks, rows: Rows, n_classes: int) -> PlacedRows:
    """For NumPy arrays over this process's rows. Statistics are already weighted."""
    channels, absent = Channels.of(rows, n_classes), (None,) * len(chunks.sizes)

    def part(x: Array | None, dtype: type, count: int | None = None) -> Sequence:
        if x is None:
            return absent
        return chunks.place(list(np.atleast_2d(np.asarray(x, dtype))), count)

    classes = part(rows.classes if n_classes > 1 else None, np.int32)
    statistics = part(rows.statistics, np.float32, channels.n_statistics)
    return PlacedRows(
        tuple(map(Rows, classes, part(rows.weights, np.float32), statistics)), channels
    )


class Tallier:
    """Places NumPy arrays over this process's rows, and tallies them over all processes."""

    def __init__(self, shards: Shards, backend: Backend) -> None:
        self.shards, self.backend = shards, backend
        self.chunks = Chunks(shards, backend.chunk_rows)
        self._blanks: dict[tuple[Channels, int, int, int], Tally] = {}

    def place_rows(self, rows: Rows, n_classes: int = 1) -> PlacedRows:
        return place_rows(self.chunks, rows, n_classes)

    def place_columns(
        self, columns: Sequence[Annotated[np.ndarray, "m"]], n_codes: int, room: int = 1
    ) -> PlacedColumns:
        """Each distinct `n_codes` and `room` is a program."""
        narrow = [column.astype(_code_type(n_codes), copy=False) for column in columns]
        place = self.chunks.place_bytes if n_codes <= 256 else self.chunks.place
        return PlacedColumns(place(narrow, room), len(columns), room, n_codes)

    def place_covers(self, covers: Any, lanes: int) -> PlacedCovers:
        """A sequence of bitsets, and empty lanes beyond them."""
        return PlacedCovers(self.chunks.place_bits(covers, lanes), np.arange(lanes, dtype=np.int32))

    def dealt_column(self, n_codes: int, room: int) -> PlacedColumns:
        """A column that deals the rows out to all codes, which keeps each float32 sum short."""
        chunk = aligned_zeros((room, self.chunks.length), np.dtype(np.uint8), self.chunks.length)
        chunk[0].reshape(-1, n_codes)[:] = np.arange(n_codes)
        return PlacedColumns(self.chunks.repeated(chunk.view(np.uint32)), 1, room, n_codes)

    def tally(
        self,
        columns: PlacedColumns,
        rows: PlacedRows,
        covers: PlacedCovers,
        first_lane: int = 0,
        n_lanes: int | None = None,
    ) -> Annotated[Tally, "room n_codes"]:
        """On one device. By default, for all lanes."""
        lanes, place = self.shards.for_all_devices(covers.lanes), (self.backend, self.shards.mesh)
        totals = self._blank(rows.channels, columns.room, columns.n_codes, n_lanes or len(lanes))
        chunks = zip(columns.chunks, rows.chunks, covers.chunks, self.chunks.sizes, strict=True)
        for *arrays, size in chunks:
            task = np.array([columns.first, first_lane, columns.n_slots, size], np.int32)
            totals = tally_chunk(totals, *arrays, lanes, task, *place)
        return self.shards.local(totals)

    def prepare(
        self,
        channels: Channels,
        n_codes: int,
        room: int,
        lanes: int,
        placed_slots: int | None = None,
        placed_lanes: int | None = None,
    ) -> None:
        """Start to compile what `tally` needs, for all or for a window of what is placed."""
        like, m, all_lanes = self.chunks.like, self.chunks.length, placed_lanes or lanes
        totals = channels.tally_like(room, n_codes, lanes=lanes)
        totals = jax.tree.map(lambda x: like(x.shape, x.dtype, split=False), totals)
        length, dtype = (m // 4, np.uint32) if n_codes <= 256 else (m, _code_type(n_codes))
        codes = like((placed_slots or room, length), dtype)
        by_rows = codes, channels.rows_like(self.chunks), like((all_lanes, m // 32), np.uint32)
        task = np.zeros(all_lanes, np.int32), np.zeros(4, np.int32)
        tally_chunk.prepare(totals, *by_rows, *task, self.backend, self.shards.mesh)

    def _blank(self, channels: Channels, room: int, n_codes: int, lanes: int) -> Tally:
        if (key := (channels, room, n_codes, lanes)) not in self._blanks:
            form = channels.tally_like(room, n_codes, lanes=lanes)
            zeros = jax.tree.map(lambda x: aligned_zeros(x.shape, x.dtype), form)
            self._blanks[key] = self.shards.replicate(zeros)
        return self._blanks[key]


def _code_type(n_codes: int) -> np.dtype:
    return np.min_scalar_type(n_codes - 1)
