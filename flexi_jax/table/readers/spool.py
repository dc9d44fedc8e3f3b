"""A source that can be read only once, kept so that it can be read a column at a time.

A query may give its rows in another order each time it runs, so it must not run once per column.
"""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

from flexi_jax.table.readers.opened import Opened

BATCH_ROWS = 2**17
_MOST_BYTES_HELD = 2**30


class Spool:
    """Batches of columns: in memory while they are small, and then all in a temporary file."""

    def __init__(self, n_columns: int, compact: Callable[[Any], Any]) -> None:
        """`compact` rids a column's part of the memory that it shares with other rows."""
        self.n_rows, self._n_bytes, self._compact = 0, 0, compact
        # The parts themselves, or where they lie in the file.
        self._columns: list[list[Any]] = [[] for _ in range(n_columns)]
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    @property
    def on_disk(self) -> bool:
        return self._file is not None

    def add(self, parts: Sequence[Any], n_rows: int, n_bytes: float) -> None:
        self.n_rows, self._n_bytes = self.n_rows + n_rows, self._n_bytes + int(n_bytes)
        try:
            if not self.on_disk and self._n_bytes > _MOST_BYTES_HELD:
                self._file = tempfile.TemporaryFile(prefix="flexi_jax")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
                self._columns = [list(map(self._store, held)) for held in self._columns]
            for column, part in zip(self._columns, parts, strict=True):
                column.append(self._store(part))
        except OSError as error:
            raise ValueError(
                f"the table is too large to hold, and cannot be kept in {tempfile.gettempdir()} "
                f"({error.strerror}); point TMPDIR to a larger disk, or select fewer columns"
            ) from error

    def parts(self, place: int) -> Iterator[Any]:
        return map(self._load, self._columns[place])

    def _store(self, part: Any) -> Any:
        if self._file is None:
            return part
        start = self._file.tell()
        pickle.dump(self._compact(part), self._file, protocol=5)
        self._file.flush()
        return start

    def _load(self, stored: Any) -> Any:
        if self._file is None:
            return stored
        with self._lock:
            self._file.seek(stored)
            return pickle.load(self._file)


def open_lazy_frame(frame: Any) -> Opened:
    """A Polars LazyFrame, which does not need Arrow to be installed."""
    import polars as pl

    empty = frame.clear().collect()
    streams = hasattr(frame, "collect_batches")  # since Polars 1.34
    batches: Iterable = (
        frame.collect_batches(chunk_size=BATCH_ROWS) if streams else [frame.collect()]
    )
    spool = Spool(empty.width, lambda series: series)
    for batch in batches:
        spool.add(batch.get_columns(), len(batch), batch.estimated_size())

    def fetch(place: int) -> Any:
        return pl.concat(list(spool.parts(place)) or [empty.to_series(place)])

    return Opened("polars", empty.columns, spool.n_rows, fetch, spool.on_disk)
