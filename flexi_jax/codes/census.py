"""A column's values in order, and how common each is. Long columns are spared a sort."""

from typing import Annotated, NamedTuple

import numpy as np

WIDEST_TABLE = 2**18  # entries of a table that is indexed by value
CHUNK = 2**16  # rows that stay in cache
# An abridged census has more entries than any grid has codes, and none that mixes values holds
# more than this share of the rows.
_FEWEST_ENTRIES, _LARGEST_SHARE = 2**16, 2**-15


class Census(NamedTuple):
    """Ascending entries. Each is one distinct value or, if abridged, a short run of them."""

    values: Annotated[np.ndarray, "n"]  # the highest of each entry
    mass: Annotated[np.ndarray, "n"]  # rows or weight
    lowest: Annotated[np.ndarray, "n"]
    unabridged: Annotated[np.ndarray, "m"] | None = None  # the column, if entries are runs

    def after(self, values: np.ndarray, beyond: np.ndarray) -> np.ndarray:
        """The next larger value to each, or `beyond` if there is none."""
        known = self.values if self.unabridged is None else np.sort(self.unabridged)
        place = np.searchsorted(known, values, "right")
        return np.where(place < len(known), known.take(place, mode="clip"), beyond)


def take_census(values: Annotated[np.ndarray, "m"], weights: np.ndarray | None = None) -> Census:
    """`values` must hold nothing missing."""
    if weights is not None or not len(values):
        distinct, inverse = np.unique(values, return_inverse=True)
        return Census(distinct, np.bincount(inverse, weights), distinct)
    if values.dtype.kind == "i":
        lowest, highest = int(values.min()), int(values.max())
        if highest - lowest < min(4 * len(values), WIDEST_TABLE):
            counts = np.bincount(np.subtract(values, lowest, dtype=np.int64))
            present = np.flatnonzero(counts)
            distinct = (present + lowest).astype(values.dtype)
            return Census(distinct, counts[present], distinct)
    if values.dtype.kind == "f" and len(values) >= 2 * WIDEST_TABLE:
        return _by_buckets(values) or _by_sorting(values)
    return _by_sorting(values)


def _by_sorting(values: Annotated[np.ndarray, "m"]) -> Census:
    ordered = np.sort(values)
    last = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
    distinct = ordered[last]
    return Census(distinct, np.diff(last, prepend=-1), distinct)


def _by_buckets(values: Annotated[np.ndarray, "m"]) -> Census | None:
    """An entry per bucket of equal width. Only the values of crowded buckets are sorted."""
    origin = float(values.min())
    span = float(values.max()) - origin
    if not 1e-300 < span < 1e300:
        return None
    chunks = [values[start : start + CHUNK] for start in range(0, len(values), CHUNK)]

    def bucket(chunk: np.ndarray) -> np.ndarray:
        offsets = np.subtract(chunk, origin, dtype=np.float64)
        return (offsets * ((WIDEST_TABLE - 1) / span)).astype(np.intp)

    counts = np.zeros(WIDEST_TABLE, np.int64)
    lowest, highest = (np.full(WIDEST_TABLE, x, values.dtype) for x in (np.inf, -np.inf))
    for chunk in chunks:
        index = bucket(chunk)
        np.add.at(counts, index, 1)
        np.minimum.at(lowest, index, chunk)
        np.maximum.at(highest, index, chunk)

    crowded = (lowest < highest) & (counts > _LARGEST_SHARE * len(values))
    kept = (counts > 0) & ~crowded
    entries = [highest[kept], counts[kept], lowest[kept]]
    if crowded.any():
        spelled_out = _by_sorting(np.concatenate([x[crowded[bucket(x)]] for x in chunks]))
        places = np.searchsorted(spelled_out.values, entries[0])
        entries = [np.insert(x, places, y) for x, y in zip(spelled_out[:3], entries, strict=True)]
    census = Census(*entries)
    if (census.lowest == census.values).all():
        return census
    return census._replace(unabridged=values) if len(census.values) > _FEWEST_ENTRIES else None
