"""An ordered column, cut into codes of about equal mass."""

from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import N_CODES
from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import MOST_EXCHANGED, Cut, Grid, encode, make_grid
from flexi_jax.codes.passes import WIDEST_TABLE, fits_int64
from flexi_jax.codes.selection import MOST_CODES, count_buckets, cut_by_selection
from flexi_jax.codes.sorting import MOST_SORTED, cut_by_sorting
from flexi_jax.processes import Gather

# With fewer, the host sorts the column sooner than it goes through the buckets' counts.
_FEWEST_ROWS_PER_BUCKET = 32
_MOST_SORTED_FOR_BYTES = 2**16  # rows; few cuts are quicker to look up
_GLANCE = 1024


def cut(
    values: Annotated[np.ndarray, "m"],
    missing: Annotated[np.ndarray, "m"] | None,
    weights: Annotated[np.ndarray, "m"] | None,
    n_codes: int,
    gather: Gather,
) -> Cut:
    """Some process must have a value. Long columns are cut on the device, to the same result."""
    values = np.ascontiguousarray(values)  # one of a 2-D array's columns is slow to pass over
    lengths = gather(len(values))
    if weights is None and n_codes <= MOST_CODES and _suits_device(values, lengths, n_codes):
        return _cut_on_device(values, missing, n_codes, gather)
    if len(lengths) == 1 and (whole := _as_integers(values, missing)) is not None:
        codes, grid, extremes = cut(whole, missing, weights, n_codes, gather)
        below, above, extremes = (x.astype(values.dtype) for x in (*grid[:2], extremes))
        return Cut(codes, Grid(below, above, grid.complete), extremes)
    is_short = len(values) <= (MOST_SORTED if n_codes > N_CODES else _MOST_SORTED_FOR_BYTES)
    if is_short and values.dtype.kind == "f" and weights is None and len(lengths) == 1:
        found = cut_by_sorting(values, missing, n_codes)
        return found._replace(codes=found.codes.astype(np.min_scalar_type(n_codes - 1), copy=False))
    known = values
    if missing is not None:
        known = values.compress(~missing)
        weights = None if weights is None else weights.compress(~missing)
    census = take_census(known, weights)
    ends = np.concatenate(gather(np.concatenate([census.values[:1], census.values[-1:]])))
    grid = make_grid(census, n_codes - 1, gather)
    return Cut(encode(values, missing, grid, n_codes), grid, np.sort(ends)[[0, -1]])


def _suits_device(values: Annotated[np.ndarray, "m"], lengths: list[int], n_codes: int) -> bool:
    if len(lengths) > 1:  # a census that long is exchanged only as a summary
        return max(lengths) > MOST_EXCHANGED
    if len(values) < _FEWEST_ROWS_PER_BUCKET * count_buckets(n_codes):
        return False
    # Integers of a narrow range index a table directly, which is less work than sending them.
    some = values[:: max(len(values) // _GLANCE, 1)]
    return not fits_int64(values) or int(some.max()) - int(some.min()) > WIDEST_TABLE // 4


def _cut_on_device(
    values: np.ndarray, missing: np.ndarray | None, n_codes: int, gather: Gather
) -> Cut:
    """The device knows only NaN as missing, so missing integers are kept from it."""
    present = None if missing is None or values.dtype.kind == "f" else ~missing
    found = cut_by_selection(values if present is None else values[present], n_codes, gather)
    assert found is not None
    if present is None:
        return found
    codes = np.full(len(values), n_codes - 1, found.codes.dtype)
    codes[present] = found.codes
    return found._replace(codes=codes)


def _as_integers(values: np.ndarray, missing: np.ndarray | None) -> np.ndarray | None:
    """Whole floats, which pandas makes of integers with gaps, are quicker to count as integers."""
    if values.dtype.kind != "f":
        return None
    for rows in (slice(_GLANCE), slice(None)):
        with np.errstate(invalid="ignore"):
            whole = values[rows].astype(np.int32)
        same = whole == values[rows]
        if not (same if missing is None else same | missing[rows]).all():
            return None
    return whole
