"""Cuts between a column's values, and the codes that they give. All at full precision."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.codes.census import CHUNK, WIDEST_TABLE, Census, take_census
from flexi_jax.kernels.shards import Gather
from flexi_jax.primitives import next_power_of_two

# Two neighbouring values of a column. Any bound between them selects the same rows.
Gap = tuple[Any, Any]

# Processes exchange at most this many values per column, and a summary beyond that.
_MOST_EXCHANGED = 2**17


class Grid(NamedTuple):
    """Cut i lies in the gap (below[i], above[i]). Code c is for values between cuts c - 1 and c."""

    below: Annotated[np.ndarray, "cuts"]
    above: Annotated[np.ndarray, "cuts"]
    complete: bool  # each value has a code of its own

    def gap(self, edge: int) -> Gap | None:
        """The gap below a code; None beyond the outermost cuts."""
        return (self.below[edge - 1], self.above[edge - 1]) if 0 < edge <= len(self.below) else None

    def edge(self, gap: Gap) -> int:
        return int(np.searchsorted(self.below, gap[0])) + 1

    def joined(self, other: "Grid") -> "Grid":
        below, first = np.unique(np.concatenate([self.below, other.below]), return_index=True)
        above = np.concatenate([self.above, other.above])[first]
        return Grid(below, above, self.complete or other.complete)


def make_grid(census: Census, most_codes: int, gather: Gather) -> Grid:
    """A code per value where they fit, else codes of about equal mass, over all processes."""
    if len(gather(None)) == 1:
        last = _last_of_each_code(census.mass, most_codes)
        complete = census.unabridged is None and len(census.mass) <= most_codes
        return Grid(census.values[last], census.lowest[last + 1], complete)

    last = np.append(_last_of_each_code(census.mass, _MOST_EXCHANGED), len(census.mass) - 1)
    last = last[last >= 0]
    summary = census.values[last], np.diff(np.cumsum(census.mass)[last], prepend=0)
    whole = census.unabridged is None and len(last) == len(census.mass)
    summaries, exact = zip(*gather((summary, whole)), strict=True)
    merged = take_census(*map(np.concatenate, zip(*summaries, strict=True)))
    below = merged.values[_last_of_each_code(merged.mass, most_codes)]
    largest = np.repeat(merged.values[-1:], len(below))
    above = np.min(gather(census.after(below, largest) if len(last) else largest), axis=0)
    return Grid(below, above, all(exact) and len(merged.mass) <= most_codes)


def _last_of_each_code(mass: Annotated[np.ndarray, "n"], most_codes: int) -> np.ndarray:
    """The indices of the values that a cut follows."""
    if len(mass) <= most_codes:
        return np.arange(len(mass) - 1)
    # A value as common as four codes gets one to itself, and the others share the rest.
    heavy = np.flatnonzero(mass > 4 * mass.sum() / most_codes)
    light = mass.astype(np.float64)
    light[heavy] = 0
    cumulative, n_light = np.cumsum(light, out=light), most_codes - 2 * len(heavy)
    is_last = np.zeros(len(mass), bool)
    is_last[np.searchsorted(cumulative, np.arange(1, n_light) * cumulative[-1] / n_light)] = True
    is_last[heavy] = is_last[heavy - 1] = True
    return np.flatnonzero(is_last[:-1])


def encode(
    values: Annotated[np.ndarray, "m"],
    missing: Annotated[np.ndarray, "m"] | None,
    grid: Grid,
    n_codes: int,
) -> Annotated[np.ndarray, "m"]:
    """The code of each value. The last of `n_codes` is for missing ones."""
    codes = np.zeros(len(values), np.uint8 if n_codes <= 256 else np.uint16)
    if len(grid.below):
        narrow = values.dtype.kind == "i" and (
            int(grid.above[-1]) - int(grid.below[0]) < min(4 * len(values), WIDEST_TABLE)
        )
        dense = 8 * len(grid.below) > len(values)
        method = _encode_by_table if narrow else _encode_in_order if dense else _encode_by_buckets
        method(values, grid, codes)
    if missing is not None:
        codes[missing] = n_codes - 1
    return codes


def _encode_by_table(values: np.ndarray, grid: Grid, codes: np.ndarray) -> None:
    lowest, highest = grid.below[0], grid.above[-1]
    ends = np.append(grid.below, highest).astype(np.int64) - int(lowest)
    table = np.repeat(np.arange(len(ends), dtype=codes.dtype), np.diff(ends, prepend=-1))
    for start in range(0, len(values), CHUNK):
        chunk = values[start : start + CHUNK].clip(lowest, highest)
        offsets = np.subtract(chunk, lowest, dtype=np.int64)
        table.take(offsets, out=codes[start : start + CHUNK], mode="clip")


def _encode_in_order(values: np.ndarray, grid: Grid, codes: np.ndarray) -> None:
    """Among very many cuts, a binary search is quick only if its keys ascend."""
    order = np.argsort(values)
    codes[order] = np.searchsorted(grid.below, values[order])


def _encode_by_buckets(values: np.ndarray, grid: Grid, codes: np.ndarray) -> None:
    """Faster than a binary search, as most buckets of equal width hold one cut or none."""
    finite = grid.below[np.isfinite(grid.below)].astype(np.float64)
    n_buckets = min(next_power_of_two(len(values) // 2), 128 * len(grid.below), WIDEST_TABLE)
    with np.errstate(all="ignore"):
        origin, span = (finite[0], finite[-1] - finite[0]) if len(finite) else (0.0, 0.0)
        scale = n_buckets / span if 1e-300 < span < 1e300 else 1.0

        def bucket(x: np.ndarray) -> np.ndarray:
            position = np.subtract(x, origin, dtype=np.float64)
            position *= scale
            return position.clip(0, n_buckets, out=position).astype(np.intp)

        cuts_before = np.bincount(bucket(grid.below) + 1, minlength=n_buckets + 2).cumsum()
        top = np.inf if values.dtype.kind == "f" else np.iinfo(values.dtype).max
        uppers = np.append(grid.below, np.array([top], values.dtype))
        for start in range(0, len(values), CHUNK):
            chunk = values[start : start + CHUNK]
            code = cuts_before.take(bucket(chunk), mode="clip")
            code += chunk > uppers.take(code, mode="clip")
            crowded = np.flatnonzero(chunk > uppers.take(code, mode="clip"))
            code[crowded] = np.searchsorted(grid.below, chunk[crowded])
            codes[start : start + CHUNK] = code
