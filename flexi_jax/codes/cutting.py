"""An ordered column, cut into codes of about equal mass."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.buckets import Buckets
from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import HEAVY_CODES, Grid, codes_by_place, encode, even_ranks, make_grid
from flexi_jax.codes.passes import WIDEST_TABLE, chunks, look_up
from flexi_jax.processes import Gather

_FEWEST_SELECTED = 2**15  # a shorter column is sorted sooner
_MOST_BUCKETS = 2**15  # their counts stay in cache, and their numbers fit in 16 bits
_MOST_SORTED = 1 / 4  # of the rows; a census of all of them costs no more
_SAMPLE = 1024


class Cut(NamedTuple):
    codes: Annotated[np.ndarray, "m"]  # the last of `n_codes` is for missing values
    grid: Grid
    extremes: Annotated[np.ndarray, "2"]


def cut(
    values: Annotated[np.ndarray, "m"],
    missing: Annotated[np.ndarray, "m"] | None,
    weights: Annotated[np.ndarray, "m"] | None,
    n_codes: int,
    gather: Gather,
) -> Cut:
    """Some process must have a value."""
    values = np.ascontiguousarray(values)  # one of a 2-D array's columns is slow to pass over
    is_alone = len(gather(None)) == 1
    if is_alone and (whole := _as_integers(values, missing)) is not None:
        codes, grid, extremes = cut(whole, missing, weights, n_codes, gather)
        below, above, extremes = (x.astype(values.dtype) for x in (*grid[:2], extremes))
        return Cut(codes, Grid(below, above, grid.complete), extremes)
    may_select = is_alone and weights is None and n_codes <= 256 and len(values) >= _FEWEST_SELECTED
    if may_select and (selected := _cut_by_selection(values, missing, n_codes)):
        return selected
    known = values
    if missing is not None:
        known = values.compress(~missing)
        weights = None if weights is None else weights.compress(~missing)
    census = take_census(known, weights)
    ends = np.concatenate(gather(np.concatenate([census.values[:1], census.values[-1:]])))
    grid = make_grid(census, n_codes - 1, gather)
    return Cut(encode(values, missing, grid, n_codes), grid, np.sort(ends)[[0, -1]])


def _as_integers(values: np.ndarray, missing: np.ndarray | None) -> np.ndarray | None:
    """Whole floats, which pandas makes of integers with gaps, are quicker to count as integers."""
    if values.dtype.kind != "f":
        return None
    for rows in (slice(_SAMPLE), slice(None)):
        with np.errstate(invalid="ignore"):
            whole = values[rows].astype(np.int32)
        same = whole == values[rows]
        if not (same if missing is None else same | missing[rows]).all():
            return None
    return whole


def _cut_by_selection(values: np.ndarray, missing: np.ndarray | None, n_codes: int) -> Cut | None:
    """The same cut with no census, if the column has many values and none is very common.

    Counts per bucket tell which buckets hold the ranks to cut at. Only their rows are sorted.
    """
    some = slice(None, None, len(values) // _SAMPLE)
    sample = np.sort(values[some] if missing is None else values[some][~missing[some]])
    if not _looks_varied(sample):
        return None
    buckets = Buckets.spread_over(sample, min(len(values) // 2, _MOST_BUCKETS))
    places, counts = _count(values, missing, buckets)
    cumulative, most_codes = np.cumsum(counts), n_codes - 1
    total = int(cumulative[-1])
    if counts.max() > HEAVY_CODES * total / most_codes or np.count_nonzero(counts) <= most_codes:
        return None

    ranks = even_ranks(total, most_codes)
    homes = np.searchsorted(cumulative, ranks)
    # The value after a cut may be in the next bucket that is not empty.
    following = np.searchsorted(cumulative, np.minimum(cumulative[homes] + 1, total))
    is_picked = np.zeros(len(counts) + 1, bool)
    is_picked[homes] = is_picked[following] = True
    is_picked[np.searchsorted(cumulative, [1, total])] = True  # for the extremes
    picked = np.flatnonzero(is_picked)
    if counts[picked].sum() > _MOST_SORTED * total:
        return None
    rows = np.flatnonzero(look_up(is_picked, places))
    rows = rows.take(np.argsort(values.take(rows)))
    ordered = values.take(rows)

    passed_over = (cumulative[picked] - np.cumsum(counts[picked]))[np.searchsorted(picked, homes)]
    after = np.searchsorted(ordered, ordered[ranks - passed_over - 1], "right")
    after = after[after < np.append(after[1:], len(ordered))]  # ranks may share a value
    grid = Grid(ordered[after - 1], ordered[after], complete=False)
    table = codes_by_place(places[rows[after - 1]], buckets.last + 1, np.uint8)
    table[-1] = n_codes - 1
    codes = look_up(table, places)
    codes[rows] = codes_by_place(after - 1, len(rows) - 1, np.uint8)
    return Cut(codes, grid, ordered[[0, -1]])


def _looks_varied(sample: Annotated[np.ndarray, "n"]) -> bool:
    """Whether selection is likely to apply, and to beat a census."""
    n = len(sample)
    if n < _SAMPLE // 4 or np.count_nonzero(sample[1:] == sample[:-1]) > _MOST_SORTED * n / 2:
        return False
    if (sample[n // 64 :] == sample[: -(n // 64)]).any():  # a very common value
        return False
    return sample.dtype.kind == "f" or int(sample[-1]) - int(sample[0]) > WIDEST_TABLE // 4


def _count(
    values: np.ndarray, missing: np.ndarray | None, buckets: Buckets
) -> tuple[Annotated[np.ndarray, "m"], Annotated[np.ndarray, "buckets"]]:
    """Each row's bucket, or one past the last if it is missing, and the rows in each bucket."""
    places, counts = np.empty(len(values), np.uint16), np.zeros(buckets.last + 2, np.int64)
    for rows in chunks(len(values)):
        own = buckets.of(values[rows])
        places[rows] = own.clip(0, buckets.last, out=own)
        if missing is not None:
            own = np.maximum(places[rows], missing[rows] * np.uint16(buckets.last + 1))
            places[rows] = own
        counts += np.bincount(own, minlength=len(counts))
    return places, counts[:-1]
