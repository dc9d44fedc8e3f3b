"""A column of a JAX array, read on the devices that hold it."""

from collections.abc import Iterator
from typing import Annotated, Any

import jax
import numpy as np
from jax import Array

from flexi_jax.kernels.coding import word_type, words_at

_PICKED_ROWS = 2**14  # of one call
_MOST_COPIED = 2**22


class DeviceColumn:
    """This process's rows of a vector, or of one column of a matrix, however it is sharded.

    `np.asarray` brings it to the host. The other methods widen narrow types to 32 bits.
    """

    def __init__(self, array: Array, column: int = 0) -> None:
        self._array, self._column = array, column
        self.dtype = word_type(array.dtype)

    @property
    def is_numeric(self) -> bool:
        return jax.numpy.isdtype(self._array.dtype, ("integral", "real floating"))

    def __len__(self) -> int:
        return sum(len(part) for part, _ in self._parts())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        parts = [
            np.asarray(part) if part.ndim == 1 else _column_on_host(part, int(place))
            for part, place in self._parts()
        ]
        return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts), dtype)

    def chunks(self, length: int) -> Iterator[tuple[Annotated[Array, "length words"], int]]:
        """The bits of the rows in order, each on its own device, and how many are no padding."""
        for part, place in self._parts():
            offsets = jax.device_put(np.arange(length, dtype=np.int32), part.device)
            for start in range(0, len(part), length):
                words = words_at(part, place, np.int32(start), offsets)
                yield words, min(length, len(part) - start)

    def take(self, rows: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
        """The values of some rows, on the host."""
        if (rows[1:] < rows[:-1]).any():
            distinct, inverse = np.unique(rows, return_inverse=True)
            return self.take(distinct)[inverse]
        found, first = [np.empty(0, self.dtype)], 0
        for part, place in self._parts():
            own = rows[slice(*np.searchsorted(rows, [first, first + len(part)]))] - first
            for start in range(0, len(own), _PICKED_ROWS):
                some = own[start : start + _PICKED_ROWS].astype(np.int32)
                words = words_at(part, place, np.int32(0), np.resize(some, _PICKED_ROWS))
                found.append(np.asarray(words).view(self.dtype)[: len(some), 0])
            first += len(part)
        return np.concatenate(found)

    def _parts(self) -> list[tuple[Array, np.int32]]:
        """One copy of each run of rows, in order, and the column's place in it."""
        if self._array.is_deleted():
            raise ValueError(
                "the table's JAX array has been deleted, or donated to a function; pass a copy"
            )
        runs: dict[int, tuple[Array, np.int32]] = {}
        for shard in self._array.addressable_shards:
            rows, *others = shard.index
            columns = range(self._array.shape[-1])[others[0]] if others else range(1)
            if self._column in columns:
                runs.setdefault(rows.start or 0, (shard.data, np.int32(self._column - columns[0])))
        if not runs:
            raise ValueError(
                "the JAX array's columns are split between processes; shard it by its rows"
            )
        return [runs[start] for start in sorted(runs)]


def _column_on_host(matrix: Annotated[Array, "m columns"], place: int) -> np.ndarray:
    """An array keeps its copy on the host, so an accelerator's large one is sliced first."""
    is_large = next(iter(matrix.devices())).platform != "cpu" and matrix.size > _MOST_COPIED
    return np.asarray(matrix[:, place]) if is_large else np.asarray(matrix)[:, place]
