"""Cuts between a column's values, and the codes that they give. All at full precision."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.codes.buckets import Buckets
from flexi_jax.codes.census import Census, take_census
from flexi_jax.codes.passes import WIDEST_TABLE, chunks, fits_int64
from flexi_jax.processes import Gather

# Two neighbouring values of a column. Any bound between them selects the same rows.
Gap = tuple[Any, Any]

# Processes exchange at most this many values per column, and a summary beyond that.
MOST_EXCHANGED = 2**17
# A value as common as this many codes gets one to itself, and the others share the rest.
_HEAVY_CODES = 4
_FEWEST_BUCKETED = 2048  # fewer rows do not repay a table of buckets


class Grid(NamedTuple):
    """Cut i lies in the gap (below[i], above[i]). Code c is for values between cuts c - 1 and c."""

    below: Annotated[np.ndarray, "cuts"]
    above: Annotated[np.ndarray, "cuts"]
    complete: bool  # each value has a code of its own

    def gap(self, edge: int) -> Gap | None:
        """The gap below a code; None beyond the outermost cuts."""
        return (self.below[edge - 1], self.above[edge - 1]) if 0 < edge <= len(self.below) else None

    def edge(self, gap: Gap) -> int:
        """The code above the gap, or above the next cut if the gap is not one of the grid's."""
        return int(np.searchsorted(self.above, gap[0], "right")) + 1

    def joined(self, other: "Grid") -> "Grid":
        """The cuts of both. Gaps that overlap split the rows alike, and this grid's is kept."""
        ending_before = np.searchsorted(self.above, other.below, "right")
        is_new = ending_before == np.searchsorted(self.below, other.above)
        below = np.insert(self.below, ending_before[is_new], other.below[is_new])
        above = np.insert(self.above, ending_before[is_new], other.above[is_new])
        return Grid(below, above, self.complete or other.complete)


class Cut(NamedTuple):
    codes: Annotated[np.ndarray, "m"]  # the last of `n_codes` is for missing values
    grid: Grid
    extremes: Annotated[np.ndarray, "2"]


def make_grid(census: Census, most_codes: int, gather: Gather) -> Grid:
    """A code per value where they fit, else codes of about equal mass, over all processes."""
    if len(gather(None)) == 1:
        last = last_of_each_code(census.mass, most_codes)
        return Grid(census.values[last], census.values[last + 1], len(census.mass) <= most_codes)

    last = np.append(last_of_each_code(census.mass, MOST_EXCHANGED), len(census.mass) - 1)
    last = last[last >= 0]
    summary = census.values[last], np.diff(np.cumsum(census.mass)[last], prepend=0)
    whole = len(last) == len(census.mass)
    summaries, exact = zip(*gather((summary, whole)), strict=True)
    merged = take_census(*map(np.concatenate, zip(*summaries, strict=True)))
    below = merged.values[last_of_each_code(merged.mass, most_codes)]
    largest = np.repeat(merged.values[-1:], len(below))
    above = np.min(gather(census.after(below, largest) if len(last) else largest), axis=0)
    return Grid(below, above, all(exact) and len(merged.mass) <= most_codes)


def last_of_each_code(mass: Annotated[np.ndarray, "n"], most_codes: int) -> np.ndarray:
    """The indices of the values that a cut follows."""
    if len(mass) <= most_codes:
        return np.arange(len(mass) - 1)
    if not mass.strides[0] and mass[0] == 1:  # the census of values that all differ
        return even_ranks(len(mass), most_codes) - 1
    heavy = np.empty(0, np.intp)
    if mass.max() > (most := _HEAVY_CODES * mass.sum() / most_codes):
        heavy = np.flatnonzero(mass > most)
        mass = mass.copy()
        mass[heavy] = 0
    cumulative = np.cumsum(mass, dtype=np.float64 if mass.dtype.kind == "f" else np.int64)
    shares = even_ranks(cumulative[-1].item(), most_codes - 2 * len(heavy))
    is_last = np.zeros(len(mass), bool)
    is_last[np.searchsorted(cumulative, shares)] = True
    is_last[heavy] = is_last[heavy - 1] = True
    return np.flatnonzero(is_last[:-1])


def even_ranks(total: float, n_parts: int) -> Annotated[np.ndarray, "parts-1"]:
    """Where equal parts of the total end. They are whole numbers, if the total is of that type."""
    ends = np.arange(1, n_parts) * float(total) / n_parts
    return np.ceil(ends).astype(np.int64) if isinstance(total, int) else ends


def encode(
    values: Annotated[np.ndarray, "m"],
    missing: Annotated[np.ndarray, "m"] | None,
    grid: Grid,
    n_codes: int,
) -> Annotated[np.ndarray, "m"]:
    """The code of each value. The last of `n_codes` is for missing ones."""
    codes = np.zeros(len(values), np.uint8 if n_codes <= 256 else np.uint16)
    if len(grid.below):
        room = min(4 * len(values), WIDEST_TABLE)
        if fits_int64(values) and int(grid.above[-1]) - int(grid.below[0]) < room:
            _encode_by_table(values, grid, codes)
        elif len(values) < max(2 * len(grid.below), _FEWEST_BUCKETED):
            codes[:] = _search(values, grid)
        else:
            _encode_by_buckets(values, grid, Buckets.spread_over(grid.below, room), codes)
    if missing is not None:
        np.maximum(codes, missing * codes.dtype.type(n_codes - 1), out=codes)
    return codes


def _encode_by_table(values: np.ndarray, grid: Grid, codes: np.ndarray) -> None:
    lowest, highest = grid.below[0], grid.above[-1]
    # A table that starts at 0 needs no offsets.
    origin = 0 if lowest >= 0 and highest < min(len(values), WIDEST_TABLE) else int(lowest)
    table = codes_by_place(grid.below.astype(np.int64) - origin, int(highest) - origin, codes.dtype)
    for rows in chunks(len(values)):
        places = values[rows]
        if origin:
            places = np.subtract(places.clip(lowest, highest), origin, dtype=np.int64)
        table.take(places, out=codes[rows], mode="clip")


def codes_by_place(cuts: Annotated[np.ndarray, "cuts"], last: int, dtype: Any) -> np.ndarray:
    """For each place from 0 to `last`, the number of cuts before it."""
    ends = np.concatenate([[-1], cuts, [last]])
    return np.repeat(np.arange(len(cuts) + 1, dtype=dtype), ends[1:] - ends[:-1])


def _encode_by_buckets(values: np.ndarray, grid: Grid, buckets: Buckets, codes: np.ndarray) -> None:
    """Most buckets hold no cut and tell the code, and most others hold one."""
    cuts = buckets.of(grid.below).clip(0, buckets.last)
    before = codes_by_place(cuts, buckets.last, codes.dtype)
    table, unsure = before.copy(), np.iinfo(codes.dtype).max
    table[cuts] = unsure
    for rows in chunks(len(values)):
        places = buckets.of(values[rows])
        found = table.take(places, out=codes[rows], mode="clip")
        near = np.flatnonzero(found == unsure)
        own, code = values[rows].take(near), before.take(places.take(near), mode="clip")
        past = np.flatnonzero(own > grid.below.take(code, mode="clip"))
        code[past] = following = code.take(past) + 1
        further = past.compress(own.take(past) > grid.below.take(following, mode="clip"))
        code[further] = _search(own.take(further), grid)
        found[near] = code


def _search(values: Annotated[np.ndarray, "m"], grid: Grid) -> Annotated[np.ndarray, "m"]:
    """A binary search is much quicker if its keys ascend."""
    order, codes = np.argsort(values), np.empty(len(values), np.intp)
    codes[order] = np.searchsorted(grid.below, values.take(order))
    return codes
