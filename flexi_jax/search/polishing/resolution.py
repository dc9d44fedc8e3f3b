"""An attribute at the data's full resolution, for polishing."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Attribute, Levels, Nominal, Ordered, Range, Term
from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import Grid, encode, make_grid
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.tallies import PlacedColumns
from flexi_jax.primitives import next_power_of_two
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover, codes_between

# Each size is a program, so a column takes the largest that has room, or that of a slot.
_SIZES = (256, 2048, 16384, 65536)
_MOST_CELLS = 2**20
_ZOOM_CODES = 4
_ROWS_AT_ONCE = 2**16


class FineCodes(NamedTuple):
    """As in a slot, the last code is for missing values."""

    codes: Annotated[np.ndarray, "m"]
    placed: PlacedColumns
    n_codes: int
    grid: Grid | None  # None for a nominal attribute

    def bounds(self, term: Range) -> tuple[int, int]:
        """The first and the end code."""
        if self.grid is None:
            return 0, self.n_codes - 1
        start, end = 0, len(self.grid.below) + 1
        return (
            start if term.lower is None else self.grid.edge(term.lower),
            end if term.upper is None else self.grid.edge(term.upper),
        )

    def used_codes(self, x: Annotated[np.ndarray, "codes c 1"]) -> Annotated[np.ndarray, "c n"]:
        """A part of a tally with the codes as lanes, but for those that no value has."""
        if self.grid is not None:
            x = np.concatenate([x[: len(self.grid.below) + 1], x[-1:]])
        return x[..., 0].T

    def cover(self, term: Term, n_words: int) -> Cover:
        if isinstance(term, Levels):
            parts = [codes_between(self.codes, x, x + 1, n_words) for x in term.levels]
            return np.bitwise_or.reduce(parts)
        bounds = self.bounds(term) if isinstance(term, Range) else (self.n_codes - 1, self.n_codes)
        return codes_between(self.codes, *bounds, n_words)


def count_fine_codes(layout: Layout, n_sums: int) -> int:
    """The most codes of a column, if its histogram has `n_sums` numbers per code."""
    return max([layout.n_codes, *(size for size in _SIZES if size * n_sums <= _MOST_CELLS)])


def fine_codes(attribute: Attribute, table: CodedTable, n_sums: int) -> FineCodes:
    """A code per value, as far as a histogram with `n_sums` numbers per code has room."""
    n_codes, most, grid = table.layout.n_codes, count_fine_codes(table.layout, n_sums), None
    codes = attribute.slots[0]
    if isinstance(attribute, Nominal):
        if len(attribute.slots) > 1:
            n_codes = max(most, next_power_of_two(attribute.n_levels + 2))
            codes = attribute.joined(table.layout.n_codes, n_codes)
    else:
        grid = attribute.grid
        if not grid.complete and most > n_codes:
            values, missing = attribute.read()
            census = take_census(values if missing is None else values[~missing])
            grid = make_grid(census, most - n_codes, table.shards.gather)
            grid = grid if grid.complete else grid.joined(attribute.grid)
            codes, n_codes = encode(values, missing, grid, most), most
    return FineCodes(codes, table.place_column(codes, n_codes), n_codes, grid)


def zoomed(
    attribute: Ordered, fine: FineCodes, term: Range, table: CodedTable, n_sums: int
) -> FineCodes:
    """For a column with more values than codes: every value, but only near the term's bounds."""
    assert fine.grid is not None
    values, _ = attribute.read()
    n_codes = max(count_fine_codes(table.layout, n_sums), fine.n_codes)
    gaps = [gap for gap in (term.lower, term.upper) if gap is not None]
    below, above = (np.array(side, values.dtype) for side in zip(*gaps, strict=True))
    grid, windows = Grid(below, above, complete=False), []
    # A part at a time, or the temporaries would be several times as large as the codes.
    parts = [(i, fine.codes[i : i + _ROWS_AT_ONCE]) for i in range(0, len(values), _ROWS_AT_ONCE)]
    for gap in gaps:
        edge = fine.grid.edge(gap)
        start, end = max(edge - _ZOOM_CODES, 0), min(edge + _ZOOM_CODES, fine.n_codes - 1)
        near = [first + np.flatnonzero(x - start < end - start) for first, x in parts]
        windows.append(np.concatenate([np.empty(0, int), *near]))
        census = take_census(values[windows[-1]])
        grid = grid.joined(make_grid(census, n_codes // 2 - 2, table.shards.gather))
    # All cuts lie in the windows, so elsewhere a row's old code tells its new one.
    samples = np.append(fine.grid.below, fine.grid.above[-1:])
    recoded = encode(samples, None, grid, n_codes)
    recoded = np.pad(recoded, (0, fine.n_codes - len(recoded)), constant_values=n_codes - 1)
    codes = np.empty(len(values), recoded.dtype)
    for first, part in parts:
        recoded.take(part, out=codes[first : first + len(part)], mode="clip")
    for rows in windows:
        codes[rows] = np.searchsorted(grid.below, values[rows])
    return FineCodes(codes, table.place_column(codes, n_codes), n_codes, grid)
