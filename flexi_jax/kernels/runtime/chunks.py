"""Rows on the device, in chunks of one length, so that no program depends on their number."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import jax
import numpy as np
from jax import Array
from jax.sharding import NamedSharding

from flexi_jax.kernels.runtime.shards import WHOLE, Shards, aligned_zeros, by_rows

Chunked = tuple[Array | np.ndarray, ...]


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

    def place(self, arrays: Sequence[Annotated[np.ndarray, "m"]], count: int | None) -> Chunked:
        """Chunks of shape [count, length], or [length] for a single array with no `count`."""
        buffers = self._buffers((count or 1, self.length), arrays[0].dtype)
        for index, array in enumerate(arrays):
            for buffer, own in zip(buffers, self._runs(array, 1), strict=True):
                _fill(buffer[:, index], own)
        return self._put([buffer if count else buffer[:, 0] for buffer in buffers])

    def place_bits(self, covers: Annotated[np.ndarray, "n words"], lanes: int) -> Chunked:
        """Flat chunks of [words, lanes]: the lanes of a word lie side by side."""
        buffers = self._buffers((self.length // 32, lanes), np.dtype(np.uint32))
        for buffer, own in zip(buffers, self._runs(covers, 32), strict=True):
            by_word = buffer.reshape(-1, lanes)
            for start in range(0, own.shape[1], 512):  # a part at a time stays in cache
                part = own[:, start : start + 512].T
                by_word[start : start + len(part), : len(covers)] = part
        flat = [buffer.reshape(len(buffer), -1) for buffer in buffers]
        # A program takes a small host array faster than `device_put` does.
        return tuple(flat[0]) if lanes == 1 and self.shards.mesh is None else self._put(flat)

    def like(self, shape: tuple[int, ...], dtype: Any, split: bool = True) -> jax.ShapeDtypeStruct:
        """The form of a chunk that has this shape on each device, or of a whole array."""
        if (mesh := self.shards.mesh) is None:
            return jax.ShapeDtypeStruct(shape, dtype)
        if split:
            shape = (*shape[:-1], shape[-1] * mesh.size)
        spec = by_rows(len(shape)) if split else WHOLE
        return jax.ShapeDtypeStruct(shape, dtype, sharding=NamedSharding(mesh, spec))

    def _buffers(self, shape: tuple[int, ...], dtype: np.dtype) -> list[np.ndarray]:
        return [aligned_zeros((len(self.sizes), *shape), dtype) for _ in self.shards.devices]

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


def _fill(chunks: Annotated[np.ndarray, "chunks length"], x: Annotated[np.ndarray, "m"]) -> None:
    full, rest = divmod(len(x), chunks.shape[1])
    if full:
        chunks[:full] = x[: len(x) - rest].reshape(full, -1)
    if rest:
        chunks[full, :rest] = x[-rest:]
