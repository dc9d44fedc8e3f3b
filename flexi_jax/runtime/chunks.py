"""Rows on the device, in chunks of one length, so that no program depends on their number."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import jax
import numpy as np
from jax import Array
from jax.sharding import NamedSharding

from flexi_jax.runtime.shards import WHOLE, Shards, aligned_zeros, by_rows

Chunked = tuple[Array | np.ndarray, ...]

_BATCHES = 4  # fixed, so that the order of a sum does not depend on the machine


@dataclass(frozen=True)
class Chunks:
    """Each device cuts its own run of rows. Zeros pad the last chunks."""

    shards: Shards
    length: int

    @cached_property
    def sizes(self) -> list[int]:
        """The rows of each chunk on the fullest device, and so the same on all processes."""
        run = int(self.shards.longest_run)
        return [min(self.length, run - start) for start in range(0, run, self.length)]

    @property
    def batches(self) -> list[range]:
        """All chunks' indices, dealt out for threads. Some batches may be empty."""
        n_batches = _BATCHES if self.shards.mesh is None else 1
        return [range(first, len(self.sizes), n_batches) for first in range(n_batches)]

    def place(self, arrays: Sequence[Annotated[np.ndarray, "m"]], count: int | None) -> Chunked:
        """Chunks of shape [count, length], or [length] for a single array with no `count`."""
        return self._put([x if count else x[:, 0] for x in self._filled(arrays, count or 1, 1)])

    def place_bytes(self, arrays: Sequence[Annotated[np.ndarray, "m"]], count: int) -> Chunked:
        """Chunks of shape [count, length / 4], with four bytes to a word."""
        return self._put([x.view(np.uint32) for x in self._filled(arrays, count, 1)])

    def place_bits(self, covers: Sequence[Annotated[np.ndarray, "words"]], lanes: int) -> Chunked:
        """Chunks of shape [lanes, words]. The lanes beyond the bitsets are empty."""
        if not len(covers):
            return self.repeated(aligned_zeros((lanes, self.length // 32), np.dtype(np.uint32), 0))
        return self._put(self._filled(covers, lanes, 32))

    def repeated(self, chunk: np.ndarray) -> Chunked:
        """The same array for every device and chunk, which takes the memory of one."""
        return self._put([chunk[None]] * len(self.shards.devices)) * len(self.sizes)

    def collect_bits(self, chunks: Chunked, lanes: Any = ()) -> Annotated[np.ndarray, "... words"]:
        """This process's bitsets from placed ones: those in the given lanes, or the only one."""
        shards, words = self.shards, self.length // 32
        by_chunk = [[np.asarray(piece)[lanes] for piece in _pieces(x)] for x in chunks]
        bits = np.zeros((*by_chunk[0][0].shape[:-1], shards.n_words), np.uint32)
        for index, pieces in enumerate(by_chunk):
            for run, piece in zip(self._runs(bits, 32), pieces, strict=True):
                own = run[..., index * words : (index + 1) * words]
                own[...] = piece[..., : own.shape[-1]]
        return bits

    @cached_property
    def all_rows(self) -> Chunked:
        """The bitset of the rows that are no padding, in one lane."""
        return self.place_bits([self.shards.all_rows()], 1)

    @property
    def form(self) -> Hashable:
        """Equal for two that place the same rows alike."""
        return self.shards.mesh, self.shards.devices, self.length, len(self.sizes)

    def like(self, shape: tuple[int, ...], dtype: Any, split: bool = True) -> jax.ShapeDtypeStruct:
        """The form of a chunk that has this shape on each device, or of a whole array."""
        if (mesh := self.shards.mesh) is None:
            return jax.ShapeDtypeStruct(shape, dtype)
        if split:
            shape = (*shape[:-1], shape[-1] * mesh.size)
        spec = by_rows(len(shape)) if split else WHOLE
        return jax.ShapeDtypeStruct(shape, dtype, sharding=NamedSharding(mesh, spec))

    def _filled(self, arrays: Sequence[np.ndarray], count: int, per_item: int) -> list[np.ndarray]:
        shape = len(self.sizes), count, self.length // per_item
        n_used = len(arrays) * self.shards.run // per_item
        buffers = [aligned_zeros(shape, arrays[0].dtype, n_used) for _ in self.shards.devices]
        for index, array in enumerate(arrays):
            for buffer, own in zip(buffers, self._runs(array, per_item), strict=True):
                _fill(buffer[:, index], own)
        return buffers

    def _runs(self, x: np.ndarray, per_item: int) -> list[np.ndarray]:
        run = self.shards.run // per_item
        return [x[..., i * run : (i + 1) * run] for i in range(len(self.shards.devices))]

    def _put(self, buffers: list[Annotated[np.ndarray, "chunks ..."]]) -> Chunked:
        pieces = [
            jax.device_put(list(buffer), device, may_alias=True)
            for buffer, device in zip(buffers, self.shards.devices, strict=True)
        ]
        if self.shards.mesh is None:
            return tuple(pieces[0])
        form = self.like(buffers[0].shape[1:], buffers[0].dtype)
        return tuple(
            jax.make_array_from_single_device_arrays(form.shape, form.sharding, list(chunk))
            for chunk in zip(*pieces, strict=True)
        )


@dataclass(frozen=True)
class StackedOnDemand:
    """The chunks of `Chunks.place_bytes` for one CPU device, each made when it is asked for."""

    arrays: Sequence[Annotated[np.ndarray, "m"]]
    count: int
    length: int

    def __getitem__(self, index: int) -> Annotated[np.ndarray, "count length/4"]:
        parts = [x[index * self.length : (index + 1) * self.length] for x in self.arrays]
        if not len(parts[0]):
            raise IndexError(index)
        chunk = aligned_zeros((self.count, self.length), np.dtype(np.uint8))
        for row, part in zip(chunk, parts, strict=False):
            row[: len(part)] = part
        return chunk.view(np.uint32)


def _pieces(x: Any) -> list[Any]:
    """Each local device's part, in the order of the rows."""
    if not isinstance(x.sharding, NamedSharding):
        return [x]
    return [y.data for y in sorted(x.addressable_shards, key=lambda y: y.index[-1].start or 0)]


def _fill(chunks: Annotated[np.ndarray, "chunks length"], x: Annotated[np.ndarray, "m"]) -> None:
    full, rest = divmod(len(x), chunks.shape[1])
    if full:
        chunks[:full] = x[: len(x) - rest].reshape(full, -1)
    if rest:
        chunks[full, :rest] = x[-rest:]
