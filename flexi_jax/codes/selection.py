"""A long column, cut on the device without a sort. The cuts are exactly those of a full census.

The device counts the rows in buckets of neighbouring values. Say that three buckets hold 400, 300
and 300 rows, and that one cut is to halve them. It must follow the 100th value of the second
bucket, so only that bucket is *opened*: its values go to the host, which sorts them. All rows of a
closed bucket get one code, by a look-up on the device. With 32,768 buckets for 255 cuts, about one
value in 100 is fetched. Values that are common are counted apart, and never fetched.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array

from flexi_jax.backends import backend_for
from flexi_jax.codes.census import Census, take_census
from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.codes.grid import Cut, Grid, encode, last_of_each_code
from flexi_jax.kernels.coding import (
    SEGMENT_BITS,
    SIGN,
    Scale,
    count_cells,
    find_cells,
    look_up_cells,
    mark_modes,
    word_type,
)
from flexi_jax.processes import Gather
from flexi_jax.runtime.programs import default_device
from flexi_jax.runtime.shards import aligned_zeros

MOST_CODES = 2**13  # with more, most buckets would be opened
_CHUNK_ROWS = 2**18
_ALIGNMENT = 64
_SAMPLE_ROWS = 2**14
_DISTINCT_SHARE = 0.99  # of a sample; with more, setting modes apart would save few rows
_KNOTS = 1024  # of the line that stands for the sample's distribution
_GOLDEN_RATIO = (5**0.5 - 1) / 2

Source = Annotated[np.ndarray, "m"] | DeviceColumn
Cells = list[tuple[Annotated[Array, "chunk"], int]]  # each row's, and the rows that are no padding


class Counted(NamedTuple):
    """For each bucket, over all processes."""

    modes: Annotated[np.ndarray, "buckets"]
    of_mode: Annotated[np.ndarray, "buckets"]  # rows
    others: Annotated[np.ndarray, "buckets"]


def count_buckets(n_codes: int) -> int:
    """With the one for missing values. The cells of the smaller number fit in 16 bits."""
    return 2**15 if n_codes <= 256 else 2**17


def cut_by_selection(column: Source, n_codes: int, gather: Gather) -> Cut | None:
    """For a column in which only NaN is missing. None if no process has a value."""
    counted, cells = _count(column, count_buckets(n_codes), gather)
    sizes = counted.of_mode + counted.others
    if not sizes.any():
        return None
    is_closed, known = counted.others > 0, _modes(counted, counted.others == 0)
    fetched = []
    while len((outline := _outline(known, sizes, is_closed, n_codes - 1)).unsettled):
        rows = _rows_in(outline.unsettled, cells, len(sizes))
        fetched.append((rows, values := column.take(rows)))
        censuses = gather(take_census(values.astype(known.values.dtype, copy=False)))
        known = _joined([known, _modes(counted, outline.unsettled), *censuses])
        is_closed[outline.unsettled] = False

    below, above, extremes = (
        known.values[places].astype(column.dtype)
        for places in (outline.below, outline.below + 1, [0, -1])
    )
    grid = Grid(below, above, complete=not is_closed.any() and len(known.values) < n_codes)
    by_cell = np.full((len(sizes) + 1, 2), n_codes - 1, np.min_scalar_type(n_codes - 1))
    common = np.flatnonzero(counted.of_mode)
    by_cell[common, 1] = np.searchsorted(below, counted.modes[common])
    by_cell[np.flatnonzero(is_closed)] = outline.codes[:, None]
    codes = _look_up(by_cell.ravel(), cells)
    for rows, values in fetched:
        codes[rows] = encode(values, None, grid, n_codes)
    return Cut(codes, grid, extremes)


class Outline(NamedTuple):
    """The cuts, as far as the open buckets tell. They are final if no bucket is unsettled."""

    unsettled: Annotated[np.ndarray, "n"]  # closed buckets with an extreme, or a value beside a cut
    below: Annotated[np.ndarray, "cuts"]  # places among the known values
    codes: Annotated[np.ndarray, "closed"]


def _outline(
    known: Census,
    sizes: Annotated[np.ndarray, "buckets"],
    is_closed: Annotated[np.ndarray, "buckets"],
    most_codes: int,
) -> Outline:
    """Cuts a census in which each closed bucket stands as two values: its last row, and the rest.

    So the bucket after a cut is opened only if the cut follows the very last row of its own.
    """
    closed = np.flatnonzero(is_closed)
    if len(closed) and len(closed) + len(known.mass) <= most_codes:  # each value may get a code
        return Outline(closed, closed[:0], closed[:0])
    known_before = np.cumsum(sizes * ~is_closed)[closed]
    places = np.searchsorted(np.cumsum(known.mass), known_before, "right").repeat(2)
    halves = np.column_stack([sizes[closed] - 1, np.ones_like(closed)])
    mass = np.insert(known.mass, places, halves.ravel())
    places += np.arange(len(places))
    last = last_of_each_code(mass, most_codes)
    is_needed = np.zeros(len(mass), bool)
    is_needed[last] = is_needed[last + 1] = is_needed[[0, -1]] = True
    unsettled = closed[is_needed[places[::2]] | is_needed[places[1::2]]]
    below = last - np.searchsorted(places, last)
    return Outline(unsettled, below, np.searchsorted(last, places[::2]))


def _count(column: Source, n_buckets: int, gather: Gather) -> tuple[Counted, Cells]:
    """The sample only spreads the buckets well. Any other would give the same cuts."""
    sample = _joined(gather(_sample(column)))
    scale = _on_devices(_scale(sample.values, n_buckets))
    has_modes = len(sample.values) < _DISTINCT_SHARE * sample.mass.sum()
    modes = np.zeros(n_buckets, sample.values.dtype)
    if has_modes:
        rarest_first = sample.values[np.argsort(sample.mass, kind="stable")]
        found = [
            np.asarray(find_cells(words, np.int32(n), scale(words.device)))[:n]
            for words, n in _chunks(rarest_first)
        ]
        modes[np.concatenate(found) // 2] = rarest_first  # the last of a bucket stays
    placed_modes, counts, cells = _on_devices(_words(modes)), {}, Cells()
    for words, n in _chunks(column):
        device: Any = words.device
        own = find_cells(words, np.int32(n), scale(device))
        if has_modes:
            own = mark_modes(own, words, placed_modes(device))
        if device not in counts:
            counts[device] = jax.device_put(np.zeros(2 * n_buckets, np.int32), device)
        counts[device] = count_cells(counts[device], own, backend_for(device.platform))
        if cells:  # or chunks would queue up until the whole column is copied
            cells[-1][0].block_until_ready()
        cells.append((own, n))
    own_counts = sum(map(np.asarray, counts.values()), np.zeros(2 * n_buckets, np.int64))
    others, of_mode = np.sum(gather(own_counts), axis=0).reshape(-1, 2)[:-1].T
    return Counted(modes[:-1], of_mode, others), cells


def _sample(column: Source) -> Census:
    """Multiples of the golden ratio spread over the rows, and fall in with no period of theirs."""
    n_rows = len(column)
    shares = np.arange(min(n_rows, _SAMPLE_ROWS)) * _GOLDEN_RATIO % 1
    values = column.take(np.sort((shares * n_rows).astype(np.intp)))
    return take_census(values[values == values].astype(word_type(column.dtype)))


def _scale(ascending: Annotated[np.ndarray, "n"], n_buckets: int) -> Scale:
    """Buckets that each hold about as many of these distinct values."""
    dtype, n = ascending.dtype, len(ascending)
    ranks = np.linspace(0, max(n - 1, 0), min(max(n, 1), _KNOTS)).round().astype(np.intp)
    keys = _keys(ascending[ranks] if n else np.zeros(1, dtype))
    span_bits = int(keys[-1] - keys[0]).bit_length()
    knots = (keys - keys[0]) * 2.0 ** (32 - SEGMENT_BITS - span_bits)
    shares = np.interp(np.arange(2 ** (32 - SEGMENT_BITS) + 1), knots, ranks / max(n - 1, 1))
    lowest, highest = (np.array(divmod(int(key), 2**32), np.uint32) for key in keys[[0, -1]])
    is_float = dtype.kind == "f"
    fields: dict[str, Any] = {
        "is_float": np.bool_(is_float),
        "sign": np.uint32(0) if dtype.kind == "u" else SIGN,
        "infinity": _words(np.array([np.inf if is_float else 0], dtype))[0, -1],
        "lowest": lowest,
        "highest": highest,
        "span_bits": np.uint32(span_bits),
        "first_buckets": (shares * (n_buckets - 2)).astype(np.int32),
        "missing_cell": np.min_scalar_type(2 * n_buckets - 1).type(2 * n_buckets - 2),
    }
    return Scale(**fields)


def _keys(values: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
    """As the device makes them, but each in one uint64."""
    sign, n_bits = np.uint64(2**63), 8 * values.itemsize
    bits = values.view(f"u{values.itemsize}").astype(np.uint64) << np.uint64(64 - n_bits)
    if values.dtype.kind == "f":
        bits = np.where(bits >= sign, -(bits ^ sign), bits)
    return bits if values.dtype.kind == "u" else bits ^ sign


def _words(values: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n words"]:
    return values.astype(word_type(values.dtype), copy=False)[:, None].view(np.uint32)


def _chunks(column: Source) -> Iterator[tuple[Annotated[Array, "chunk words"], int]]:
    if isinstance(column, DeviceColumn):
        yield from column.chunks(_CHUNK_ROWS)
        return
    # A CPU device copies no chunk that starts at an aligned address.
    aligned = (
        -column.ctypes.data % _ALIGNMENT // column.itemsize if len(column) > _CHUNK_ROWS else 0
    )
    for start, end in pairwise(sorted({0, *range(aligned, len(column), _CHUNK_ROWS), len(column)})):
        padded = words = _words(column[start:end])
        if len(words) < _CHUNK_ROWS:
            padded = aligned_zeros((_CHUNK_ROWS, words.shape[1]), words.dtype)
            padded[: len(words)] = words
        yield jax.device_put(padded, default_device(), may_alias=True), len(words)


def _on_devices(tree: Any) -> Callable[[Any], Any]:
    return cache(lambda device: jax.device_put(tree, device))


def _modes(counted: Counted, buckets: np.ndarray) -> Census:
    modes, rows = counted.modes[buckets], counted.of_mode[buckets]
    return Census(modes[rows > 0], rows[rows > 0])


def _joined(parts: list[Census]) -> Census:
    if len(filled := [part for part in parts if len(part.values)]) <= 1:
        values, mass = (filled or parts)[0]
        return Census(values, mass.astype(np.int64))
    values, mass = map(np.concatenate, zip(*filled, strict=True))
    order = np.argsort(values, kind="stable")  # which merges sorted runs quickly
    values, is_first = values[order], np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    starts = np.flatnonzero(is_first)
    return Census(values[starts], np.add.reduceat(mass[order].astype(np.int64), starts))


def _rows_in(buckets: np.ndarray, cells: Cells, n_buckets: int) -> Annotated[np.ndarray, "n"]:
    """The rows of these buckets that do not hold the mode."""
    is_wanted = np.zeros(2 * n_buckets + 2, np.uint8)
    is_wanted[2 * buckets] = 1
    return np.flatnonzero(_look_up(is_wanted, cells).view(bool))


def _look_up(table: Annotated[np.ndarray, "cells"], cells: Cells) -> Annotated[np.ndarray, "m"]:
    placed, start = _on_devices(table), 0
    found = aligned_zeros((sum(n for _, n in cells),), table.dtype)
    for own, n in cells:
        found[start : start + n] = np.asarray(look_up_cells(placed(own.device), own))[:n]
        start += n
    return found
