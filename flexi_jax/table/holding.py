"""A prepared table's own copy of its columns, which later changes to the source cannot reach."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.opened import Opened


class HeldColumns:
    """Each column is copied when it is first read, so all must be read before the source changes.

    The numbers of a source on disk stay there, and the source checks that it has not changed.
    JAX arrays cannot change, and stay on their devices.
    """

    def __init__(self, source: Table, names: Sequence[str]) -> None:
        self._names, self._source = names, source
        self._held: dict[int, Column] = {}
        columns = enumerate(map(source.on_device, names))
        self._on_device = {place: column for place, column in columns if column is not None}
        # All but what would keep the source alive.
        self._form: dict[str, Any] = source.opened._asdict() | {
            "labels": list(map(source.label, names)),
            "on_device": self._on_device,
            "own_share": None,
            "fetch": None,
        }

    @property
    def opened(self) -> Opened:
        return Opened(**self._form)._replace(fetch=self._fetch)

    @property
    def n_bytes(self) -> int:
        arrays = [x for column in self._held.values() for x in (column.values, column.missing)]
        return sum(array.nbytes for array in arrays if array is not None)

    def release_source(self) -> None:
        """Once every column has been read. The caller's frame can then be freed."""
        if len(self._held) + len(self._on_device) == len(self._names):
            del self._source

    def _fetch(self, place: int) -> Column | DeviceColumn:
        if place in self._on_device:
            return self._on_device[place]
        if (held := self._held.get(place)) is not None:
            return replace(held, values=held.values.astype(np.int32)) if held.has_levels else held
        column = self._source.column(self._names[place])
        if self._source.opened.on_disk and not column.has_levels:
            return column
        held = self._held[place] = _copy(column)
        return column if column.has_levels else held


def _copy(column: Column) -> Column:
    """Codes into few levels take a byte each."""
    dtype = np.min_scalar_type(-len(column.levels) - 1) if column.has_levels else None
    values = np.array(column.values, dtype)
    values.flags.writeable = False
    missing = None if column.missing is None else column.missing.copy()
    return replace(column, values=values, missing=missing)


def some_rows(opened: Opened, rows: np.ndarray) -> Opened:
    """The rows of a mask. Nothing is copied until a column is read."""
    whole = Table(opened)

    def fetch(place: int) -> Column:
        return whole.column(whole.names[place]).take(rows).without_absent_levels()

    labels = None if whole.index is None else whole.index[rows]
    n_rows = int(np.count_nonzero(rows))
    return opened._replace(n_rows=n_rows, fetch=fetch, on_device={}, row_labels=labels)
