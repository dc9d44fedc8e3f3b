"""The rows of a search on the device: their residuals under a fit, and sums of those.

All sums are over all processes, and come back in float64.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.kernels.residuals import (
    Fit,
    FitRows,
    code_sums,
    cover_sums,
    residual_moments,
    split_chunk,
)
from flexi_jax.kernels.tallies import Channels, PlacedRows
from flexi_jax.measures.contrast import Response, Sums, Weighting, count_moments, without_row_counts
from flexi_jax.measures.tally import Rows
from flexi_jax.primitives import round_up
from flexi_jax.runtime.chunks import Chunked, Chunks
from flexi_jax.runtime.shards import Shards, aligned_zeros
from flexi_jax.search.controls import Controls
from flexi_jax.search.covers import Cover
from flexi_jax.search.polishing.polisher import polishing_chunks
from flexi_jax.search.runner import Runner

LANES = 16  # covers per call
FEWEST_CELLS = 256


class PlacedCodes(NamedTuple):
    chunks: Chunked
    n_codes: int


class _PlacedOutput(NamedTuple):
    chunks: list[tuple[Any, Any, Any]]  # the fields of its `Response`
    weighted: Chunked  # each row's weight times its value


class DeviceRows:
    def __init__(
        self,
        outputs: Callable[[int], Response],
        weighting: Weighting | None,
        controls: Controls | None,
        chunks: Chunks,
        backend: Backend,
        runner: Runner,
    ) -> None:
        self.weighting, self.controls, self.chunks = weighting, controls, chunks
        self.weights = None if weighting is None else weighting.totals
        self.shards, self._backend, self._runner = chunks.shards, backend, runner
        self.output = lru_cache(2)(lambda index: self._place_output(outputs(index)))
        self._nothing: Any = (None,) * len(chunks.sizes)
        self._weighting: Sequence[Weighting | None] = self._nothing
        if weighting is not None:
            self._weighting = list(map(Weighting, *(self._place(x, None) for x in weighting)))
        self.factors = [self.place_codes(*x) for x in (controls.factors if controls else ())]

    def place_covers(self, covers: Sequence[Cover], multiple: int = LANES) -> Chunked:
        """They serve few calls, and one device takes a NumPy array sooner than it places it."""
        lanes, words = round_up(len(covers), multiple), self.chunks.length // 32
        if self.shards.mesh is not None:
            return self.chunks.place_bits(covers, lanes)
        chunks = aligned_zeros((len(self.chunks.sizes), lanes, words), np.dtype(np.uint32))
        for index, chunk in enumerate(chunks):
            for lane, cover in zip(chunk, covers, strict=False):
                own = cover[index * words : (index + 1) * words]
                lane[: len(own)] = own
        return tuple(chunks)

    def place_codes(self, codes: Annotated[np.ndarray, "m"], n_codes: int) -> PlacedCodes:
        narrow = codes.astype(np.uint16 if n_codes <= 2**16 else np.int32)
        return PlacedCodes(self.chunks.place([narrow], None), n_codes)

    def residuals(
        self,
        output: int,
        sign: float,
        covers: Chunked,
        slopes: Annotated[np.ndarray, "k"],
        intercept: float,
        level_effects: Sequence[np.ndarray],
    ) -> "PlacedResiduals":
        """`level_effects` holds an array for each factor of the controls."""
        numbers = np.zeros(3 + covers[0].shape[0], np.float32)
        numbers[: 3 + len(slopes)] = len(slopes), intercept, sign, *slopes
        padded = (np.pad(x, (0, _room_for(len(x)) - len(x))) for x in level_effects)
        fit = Fit(numbers, tuple(x.astype(np.float32) for x in padded))
        responses = self.output(output).chunks

        def of_chunk(index: int) -> Any:
            levels = tuple(factor.chunks[index] for factor in self.factors)
            rows = FitRows(*responses[index], self._weighting[index], levels, covers[index])
            return residual_moments(rows, fit, *self._place_of_work)

        return PlacedResiduals(tuple(self._each_chunk(of_chunk)), self)

    def sums(self, statistics: Chunked, covers: Chunked, n: int) -> Annotated[np.ndarray, "1+k n"]:
        """The number of rows in each of the first n covers, and the sums of the statistics."""

        def of_chunk(index: int) -> np.ndarray:
            counts = np.array([n, self.chunks.sizes[index]], np.int32)
            sums = cover_sums(statistics[index], covers[index], counts, *self._place_of_work)
            return np.asarray(self.shards.local(sums))

        return np.array(self._each_chunk(of_chunk), np.float64).sum(0)[:n].T

    def sums_by_code(
        self, statistics: Chunked, codes: PlacedCodes, cover: Cover
    ) -> Annotated[np.ndarray, "1+k codes"]:
        """The same for the rows of one cover with each code."""
        shape = _room_for(codes.n_codes), 1 + statistics[0].shape[0]
        covers = self.place_covers([cover], 1)

        def of_batch(batch: range) -> np.ndarray:
            totals: Any = np.zeros(shape, np.float32)
            for index in batch:
                by_rows = codes.chunks[index], statistics[index], covers[index]
                size = np.int32(self.chunks.sizes[index])
                totals = code_sums(totals, *by_rows, size, *self._place_of_work)
            return np.asarray(self.shards.local(totals))[: codes.n_codes].T

        batches = [batch for batch in self.chunks.batches if batch]
        return np.array(self._runner.map(of_batch, batches), np.float64).sum(0)

    def weigh(self, covers: Sequence[Cover]) -> Annotated[np.ndarray, "n"]:
        """The weight of each cover's rows."""
        if self.weights is not None:
            return self.sums(self._weights, self.place_covers(covers), len(covers))[1]
        counts = np.bitwise_count(np.array(covers).view(np.uint64)).sum(1, dtype=np.int64)
        return np.array(self.shards.gather(counts), np.float64).sum(0)

    def weigh_levels(self, cover: Cover) -> Annotated[np.ndarray, "levels"]:
        """The weight of a cover's rows at each level of the controls."""
        return np.concatenate([self.sums_by_code(self._weights, x, cover)[1] for x in self.factors])

    @cached_property
    def _weights(self) -> Chunked:
        return self._place(np.ones(self.shards.n_rows) if self.weights is None else self.weights)

    @property
    def _place_of_work(self) -> tuple[Backend, Any]:
        return self._backend, self.shards.mesh

    def _each_chunk(self, work: Callable[[int], Any]) -> list:
        return self._runner.map(work, range(len(self.chunks.sizes)))

    def _place_output(self, response: Response) -> _PlacedOutput:
        values = self._place(response.values)
        unclipped, variances = (None if x is None else self._place(x) for x in response[1:])
        weighted = values if self.weights is None else self._place(self.weights * response.values)
        chunks = zip(values, unclipped or values, variances or self._nothing, strict=True)
        return _PlacedOutput(list(chunks), weighted)

    def _place(self, x: Annotated[np.ndarray, "m"], count: int | None = 1) -> Any:
        return self.chunks.place([x.astype(np.float32)], count)


class PlacedResiduals(NamedTuple):
    """What each row adds to the `Moments` of some residuals."""

    statistics: tuple[jax.Array, ...]
    rows: DeviceRows

    @property
    def for_tallies(self) -> PlacedRows:
        channels = Channels(n_statistics=count_moments(self.rows.weighting is not None))
        return PlacedRows(tuple(Rows(statistics=x) for x in self.statistics), channels)

    def in_chunks_of(self, length: int) -> PlacedRows:
        """`for_tallies`, in chunks that divide these. Only a CPU with no mesh has longer ones."""
        whole = self.for_tallies
        if (n_parts := self.rows.chunks.length // length) == 1:
            return whole
        parts = [Rows(statistics=x) for own in self.statistics for x in split_chunk(own, n_parts)]
        return whole._replace(
            chunks=tuple(parts[: -(-int(self.rows.shards.longest_run) // length)])
        )

    def sums(self, covers: Chunked, n: int) -> Annotated[Sums, "k n"]:
        return without_row_counts(self.rows.sums(self.statistics, covers, n))

    def by_code(self, codes: PlacedCodes, cover: Cover) -> Annotated[Sums, "k codes"]:
        return without_row_counts(self.rows.sums_by_code(self.statistics, codes, cover))

    def at(self, rows: Annotated[np.ndarray, "n"]) -> Annotated[Sums, "k n"]:
        """Of single rows of this process, which ascend."""
        run, length = self.rows.shards.run, self.rows.chunks.length
        sums = np.ones((1 + self.statistics[0].shape[0], len(rows)))
        for index, chunk in enumerate(self.statistics):
            pieces = sorted(chunk.addressable_shards, key=lambda x: x.index[-1].start or 0)
            for device, piece in enumerate(pieces):
                first = device * run + index * length
                own = slice(*rows.searchsorted([first, min(first + length, (device + 1) * run)]))
                if own.start < own.stop:
                    sums[1:, own] = np.asarray(piece.data).take(rows[own] - first, axis=1)
        return without_row_counts(sums)


def row_chunks(shards: Shards, backend: Backend) -> Chunks:
    """A short table shares the beam's chunks. On a long one, the polisher's save many calls."""
    longer = polishing_chunks(shards, backend)
    return (
        longer
        if 3 * int(shards.longest_run) > longer.length
        else Chunks(shards, backend.chunk_rows)
    )


def prepare_rows(weighted: bool, chunks: Chunks, backend: Backend) -> None:
    """Start to compile what a search without known causes or trials needs."""
    like, m, place = chunks.like, chunks.length, (backend, chunks.shards.mesh)
    values, covers = like((1, m), np.float32), like((LANES, m // 32), np.uint32)
    weighting: Any = Weighting._make([like((m,), np.float32)] * 2) if weighted else None
    rows = FitRows(values, values, None, weighting, (), covers)
    residual_moments.prepare(rows, Fit(np.zeros(3 + LANES, np.float32), ()), *place)
    for k in (1, count_moments(weighted)):
        arrays = like((k, m), np.float32), covers, np.zeros(2, np.int32)
        cover_sums.prepare(*arrays, *place)
    totals = jax.ShapeDtypeStruct((FEWEST_CELLS, 1 + k), np.float32)
    by_rows = like((m,), np.uint16), like((k, m), np.float32), like((1, m // 32), np.uint32)
    code_sums.prepare(totals, *by_rows, np.int32(0), *place)


def _room_for(n_codes: int) -> int:
    """Each size is a program, so they rise in large steps."""
    room = FEWEST_CELLS
    while room < n_codes:
        room *= 4
    return room
