"""Passes over a long array of integers, in chunks, since NumPy first widens them to 64 bits."""

from typing import Annotated

import numpy as np

WIDEST_TABLE = 2**18  # entries of a table that is indexed by value
_CHUNK = 2**16  # rows that stay in cache
_MOST_COMPARED = 18  # up to here, a pass over bytes for each value beats one that scatters


def fits_int64(values: np.ndarray) -> bool:
    return values.dtype.kind in "iu" and values.dtype != np.uint64


def chunks(n_rows: int, size: int = _CHUNK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def look_up(table: np.ndarray, places: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
    """`table[places]`, where -1 is the last entry."""
    found = np.empty(len(places), table.dtype)
    for rows in chunks(len(places)):
        table.take(places[rows], out=found[rows], mode="wrap")
    return found


def count_integers(values: Annotated[np.ndarray, "m"], lowest: int, n: int) -> np.ndarray:
    """How often each of `n` integers from `lowest` occurs. No other may."""
    if n <= _MOST_COMPARED:
        low_bytes = values.astype(np.uint8)
        return np.array([np.count_nonzero(low_bytes == x % 256) for x in range(lowest, lowest + n)])
    # A few unused counts cost less than an offset for each row.
    origin = 0 if 0 <= lowest <= max(n, 256) else lowest
    counts = np.zeros(lowest - origin + n, np.int64)
    for rows in chunks(len(values), max(_CHUNK, 8 * n)):
        places = np.subtract(values[rows], origin, dtype=np.int64) if origin else values[rows]
        counts += np.bincount(places, minlength=len(counts))
    return counts[lowest - origin :]
