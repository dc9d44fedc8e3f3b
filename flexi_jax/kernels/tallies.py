"""Tallies of coded columns within row sets, added up chunk by chunk on the device."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.histograms import histograms
from flexi_jax.kernels.runtime.chunks import Chunked, Chunks
from flexi_jax.kernels.runtime.programs import FAST_CODE, program
from flexi_jax.kernels.runtime.shards import Shards, add_shards, aligned_zeros, on_shards
from flexi_jax.measures.tally import Rows, Tally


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


class PlacedRows(NamedTuple):
    chunks: tuple[Rows, ...]
    channels: Channels


class PlacedColumns(NamedTuple):
    chunks: Chunked
    n_slots: int  # in use
    room: int  # for slots
    n_codes: int


class PlacedCovers(NamedTuple):
    chunks: Chunked
    lanes: int


@program(static_argnames=["backend", "mesh"], cpu_options=FAST_CODE)
def tally_chunk(
    totals: Annotated[Tally, "slots n_codes"],
    codes: Annotated[Array, "slots m"],
    rows: Rows,
    bits: Annotated[Array, "words*lanes"],
    counts: Annotated[Array, "2"],
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Tally, "slots n_codes"]:
    """`totals`, plus the first counts[0] slots and counts[1] rows of each device's chunk."""
    _, n_codes, n_classes, lanes = totals.counts.shape

    def on_shard(split: tuple[Array, Rows, Array], whole: tuple[Tally, Array]) -> Tally:
        (codes, rows, bits), (totals, counts) = split, whole
        arrays = codes, rows, bits.reshape(-1, lanes).T
        task = *arrays, n_codes, n_classes, backend, counts[0], counts[1]
        if mesh is None:
            return histograms(*task, totals)
        own = histograms(*task)
        return jax.tree.map(jax.lax.add, totals, add_shards(mesh, own))

    return on_shards(mesh, on_shard, (codes, rows, bits), (totals, counts))


class Tallier:
    """Places NumPy arrays over this process's rows, and tallies them over all processes."""

    def __init__(self, shards: Shards, backend: Backend) -> None:
        self.shards, self.backend = shards, backend
        self._chunks = Chunks(shards, backend.chunk_rows)
        self._blanks: dict[tuple[Channels, int, int, int], Tally] = {}

    def place_rows(self, rows: Rows, n_classes: int = 1) -> PlacedRows:
        """Statistics are already weighted."""
        place, channels = self._chunks.place, Channels.of(rows, n_classes)
        absent = (None,) * len(self._chunks.sizes)

        def part(x: Array | None, dtype: type, count: int | None = None) -> Sequence:
            if x is None:
                return absent
            return place(list(np.atleast_2d(np.asarray(x, dtype))), count)

        classes = part(rows.classes if n_classes > 1 else None, np.int32)
        statistics = part(rows.statistics, np.float32, channels.n_statistics)
        chunks = map(Rows, classes, part(rows.weights, np.float32), statistics)
        return PlacedRows(tuple(chunks), channels)

    def place_columns(
        self, columns: Sequence[Annotated[np.ndarray, "m"]], n_codes: int, room: int = 1
    ) -> PlacedColumns:
        """Each distinct `n_codes` and `room` is a program."""
        narrow = [column.astype(_code_type(n_codes), copy=False) for column in columns]
        return PlacedColumns(self._chunks.place(narrow, room), len(columns), room, n_codes)

    def place_covers(self, covers: Annotated[np.ndarray, "n words"], lanes: int) -> PlacedCovers:
        return PlacedCovers(self._chunks.place_bits(covers, lanes), lanes)

    def dealt_column(self, n_codes: int, room: int) -> PlacedColumns:
        """A column that deals the rows out to all codes, which keeps each float32 sum short."""
        length, n_devices = self._chunks.length, len(self.shards.devices)
        one_chunk = Shards(self.shards.mesh, self.shards.devices, list, 0, length, np.int32(length))
        codes = np.tile(np.arange(n_codes, dtype=np.uint8), length * n_devices // n_codes)
        chunks = Chunks(one_chunk, length).place([codes], room) * len(self._chunks.sizes)
        return PlacedColumns(chunks, 1, room, n_codes)

    def tally(
        self, columns: PlacedColumns, rows: PlacedRows, covers: PlacedCovers
    ) -> Annotated[Tally, "room n_codes"]:
        """On one device."""
        totals = self._blank(rows.channels, columns.room, columns.n_codes, covers.lanes)
        chunks = zip(columns.chunks, rows.chunks, covers.chunks, self._chunks.sizes, strict=True)
        for *arrays, size in chunks:
            counts = np.array([columns.n_slots, size], np.int32)
            totals = tally_chunk(totals, *arrays, counts, self.backend, self.shards.mesh)
        return self.shards.local(totals)

    def prepare(self, channels: Channels, n_codes: int, room: int, lanes: int) -> None:
        """Start to compile what `tally` needs for such arguments."""
        like, m, k = self._chunks.like, self._chunks.length, channels.n_statistics
        totals = channels.tally_like(room, n_codes, lanes=lanes)
        totals = jax.tree.map(lambda x: like(x.shape, x.dtype, split=False), totals)
        rows = (
            like((m,), np.int32) if channels.n_classes > 1 else None,
            like((m,), np.float32) if channels.weighted else None,
            like((k, m), np.float32) if k else None,
        )
        codes, bits = like((room, m), _code_type(n_codes)), like((m // 32 * lanes,), np.uint32)
        arrays = totals, codes, Rows(*rows), bits, np.zeros(2, np.int32)
        tally_chunk.prepare(*arrays, self.backend, self.shards.mesh)

    def _blank(self, channels: Channels, room: int, n_codes: int, lanes: int) -> Tally:
        if (key := (channels, room, n_codes, lanes)) not in self._blanks:
            form = channels.tally_like(room, n_codes, lanes=lanes)
            zeros = jax.tree.map(lambda x: aligned_zeros(x.shape, x.dtype), form)
            self._blanks[key] = self.shards.replicate(zeros)
        return self._blanks[key]


def _code_type(n_codes: int) -> np.dtype:
    return np.min_scalar_type(n_codes - 1)
