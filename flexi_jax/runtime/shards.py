"""Where the rows live: on one device, or spread over the devices of a mesh.

Most programs take rows in `Chunks`. For those that need them in one piece, they are padded to a
few standard lengths, so that tables of similar size share programs.
"""

import math
import mmap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from flexi_jax.primitives import next_power_of_two, round_up
from flexi_jax.processes import Gather
from flexi_jax.runtime.programs import default_device

AXIS = "rows"
WHOLE = PartitionSpec()


_SHORTEST = 2048
_LONGEST_DOUBLED = 2**20
_ALIGNMENT = 64  # a CPU device uses such a buffer without copying it
_FEWEST_BYTES_MAPPED = 2**19


def padded_length(n_rows: int) -> int:
    length = max(next_power_of_two(n_rows), _SHORTEST)
    return length if length <= _LONGEST_DOUBLED else round_up(n_rows, length // 16)


def row_mesh(mesh: Mesh | None) -> Mesh | None:
    """The caller's devices along one axis."""
    if mesh is None:
        return None
    if not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a jax.sharding.Mesh, as from jax.make_mesh, not {mesh!r}")
    devices = sorted(mesh.devices.flat, key=lambda device: (device.process_index, device.id))
    owners = {device.process_index for device in devices}
    if owners not in ({jax.process_index()}, set(range(jax.process_count()))):
        raise ValueError("mesh must hold devices of every process, or only of this one")
    return Mesh(np.array(devices), (AXIS,), axis_types=(AxisType.Auto,))


@dataclass(frozen=True)
class Shards:
    """This process's rows, dealt in runs to its devices. The row axis is always the last."""

    mesh: Mesh | None
    devices: tuple[Any, ...]
    gather: Gather
    n_rows: int
    run: int  # rows per device; whole words, so that bitsets split where rows do
    longest_run: np.int32  # on any process

    @classmethod
    def for_rows(cls, n_rows: int, mesh: Mesh | None, gather: Gather) -> "Shards":
        devices = tuple(mesh.local_devices) if mesh else (default_device(),)
        run = round_up(-(-max(n_rows, 1) // len(devices)), 64)
        return cls(mesh, devices, gather, n_rows, run, np.int32(max(gather(run))))

    def place(self, x: Annotated[np.ndarray, "... m"], fill: Any = 0) -> Array:
        return self.stack([x], 1, fill=fill, keep_axis=False)

    def stack(
        self,
        arrays: Iterable[np.ndarray],
        count: int,
        *,
        per_item: int = 1,
        fill: Any = 0,
        keep_axis: bool = True,
    ) -> Array:
        """The arrays along a new first axis, which zeros extend to `count`. At least one."""
        run, length = self.run // per_item, padded_length(int(self.longest_run)) // per_item
        buffers: list[np.ndarray] = []
        for place, array in enumerate(arrays):  # one at a time, so that they need not all exist
            shape = (count, *array.shape[:-1], length)
            buffers = buffers or [aligned_zeros(shape, array.dtype) for _ in self.devices]
            for index, buffer in enumerate(buffers):
                own = array[..., index * run : (index + 1) * run]
                buffer[place, ..., : own.shape[-1]] = own
                if np.any(fill):
                    buffer[place, ..., own.shape[-1] :] = fill
        pieces = [
            jax.device_put(buffer if keep_axis else buffer[0], device, may_alias=True)
            for buffer, device in zip(buffers, self.devices, strict=True)
        ]
        if self.mesh is None:
            return pieces[0]
        shape = (*pieces[0].shape[:-1], length * self.mesh.size)
        sharding = NamedSharding(self.mesh, by_rows(len(shape)))
        return jax.make_array_from_single_device_arrays(shape, sharding, pieces)

    def collect(self, x: Array, per_item: int = 1) -> np.ndarray:
        """This process's part of a placed array, without the padding."""
        pieces = sorted(x.addressable_shards, key=lambda shard: shard.index[-1].start or 0)
        runs = [np.asarray(piece.data)[..., : self.run // per_item] for piece in pieces]
        joined = runs[0] if len(runs) == 1 else np.concatenate(runs, axis=-1)
        return joined[..., : self.n_rows if per_item == 1 else self.n_words]

    def replicate(self, tree: Any) -> Any:
        """Arrays that every process has, on every device."""
        if self.mesh is None:
            return jax.device_put(tree, self.devices[0])
        sharding = NamedSharding(self.mesh, WHOLE)
        return jax.tree.map(
            lambda x: jax.make_array_from_callback(x.shape, sharding, np.asarray(x).__getitem__),
            tree,
        )

    def local(self, tree: Any) -> Any:
        """One device's copy of arrays that all devices hold."""
        if self.mesh is None:
            return tree
        # Otherwise the next program's sums could meet this one's on the way between processes.
        return jax.tree.map(lambda x: x.addressable_data(0), jax.block_until_ready(tree))

    def for_all_devices(self, tree: Any) -> Any:
        """One device's small arrays, in a form that a program on the whole mesh takes."""
        return tree if self.mesh is None else jax.device_get(tree)

    def all_rows(self) -> Annotated[np.ndarray, "words"]:
        """The bitset of this process's rows."""
        bits, (full, rest) = np.zeros(self.n_words, np.uint32), divmod(self.n_rows, 32)
        bits[:full], bits[full : full + 1] = 2**32 - 1, 2**rest - 1
        return bits

    @property
    def n_words(self) -> int:
        """The length of a bitset on the host: even, so that it can be read 64 bits at a time."""
        return round_up(self.n_rows, 64) // 32

    def pack(self, mask: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "words"]:
        """The bitset of the rows where `mask` is not zero."""
        octets = np.zeros(self.n_words * 4, np.uint8)
        packed = np.packbits(mask, bitorder="little")
        octets[: len(packed)] = packed
        return octets.view(np.uint32)


def by_rows(ndim: int) -> PartitionSpec:
    return PartitionSpec(*[None] * (ndim - 1), AXIS)


def on_shards(
    mesh: Mesh | None, function: Callable[..., Any], split: Any, whole: Any, out: Any = WHOLE
) -> Any:
    """`function(split, whole)` on each device, with that device's rows of `split`."""
    if mesh is None:
        return function(split, whole)
    specs = jax.tree.map(lambda x: by_rows(x.ndim), split), WHOLE
    return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=out, check_vma=False)(
        split, whole
    )


def add_shards(mesh: Mesh | None, tree: Any) -> Any:
    return tree if mesh is None else lax.psum(tree, AXIS)


def shard_index(mesh: Mesh | None) -> Array | int:
    return 0 if mesh is None else lax.axis_index(AXIS)


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype, n_used: float = math.inf) -> np.ndarray:
    """`n_used` is the number of entries that will be written, if it is known."""
    size = math.prod(shape) * dtype.itemsize
    if size >= _FEWEST_BYTES_MAPPED and n_used * dtype.itemsize < size / 8:
        # Fresh pages cost nothing until they are touched, where NumPy would clear all of them.
        return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)
    buffer = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -buffer.ctypes.data % _ALIGNMENT
    return buffer[start : start + size].view(dtype).reshape(shape)
