"""An attribute at the data's full resolution, for polishing."""

from typing import Annotated, NamedTuple

import numpy as np
from jax import Array

from flexi_jax.codes.attributes import Absent, Attribute, Levels, Nominal, Ordered, Range, Term
from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import Grid, encode, make_grid
from flexi_jax.search.coded import CodedTable

# Few sizes, because each is a program.
_SIZES = (256, 2048, 16384, 65536)
_ZOOM_CODES = 4


class FineCodes(NamedTuple):
    """As in a slot, the last code is for missing values."""

    codes: Annotated[np.ndarray, "m"]
    placed: Annotated[Array, "1 m"]
    n_codes: int
    grid: Grid | None  # None for a nominal attribute

    def form(self, term: Term) -> np.ndarray:
        """A term as `best_move` takes it: two bounds, or a flag per code."""
        last = self.n_codes - 1
        if self.grid is None:
            flags = np.zeros(self.n_codes, bool)
            match term:
                case Levels():
                    flags[list(term.levels)] = True
                case Range():
                    flags[:last] = True
                case Absent():
                    flags[last] = True
            return flags
        if not isinstance(term, Range):
            return np.array([last, last + 1], np.int32)
        start = 0 if term.lower is None else self.grid.edge(term.lower)
        return np.array(
            [start, last if term.upper is None else self.grid.edge(term.upper)], np.int32
        )

    def term(self, attribute: int, form: np.ndarray) -> Term:
        if self.grid is None:
            return Levels(attribute, tuple(np.flatnonzero(form).tolist()))
        return Range(attribute, self.grid.gap(int(form[0])), self.grid.gap(int(form[1])))

    def mask(self, term: Term) -> Annotated[np.ndarray, "m"]:
        if isinstance(term, Levels):
            return np.logical_or.reduce([self.codes == level for level in term.levels])
        if isinstance(term, Absent):
            return self.codes == self.n_codes - 1
        start, end = (0, self.n_codes - 1) if self.grid is None else self.form(term).tolist()
        return self.codes - self.codes.dtype.type(start) < end - start  # lower codes wrap around


def fine_codes(attribute: Attribute, table: CodedTable, n_sums: int) -> FineCodes:
    """A code per value, as far as a histogram with `n_sums` numbers per code has room."""
    n_codes, grid = table.layout.n_codes, None
    codes = attribute.slots[0]
    if isinstance(attribute, Nominal):
        if len(attribute.slots) > 1:
            codes, n_codes = _join_slots(attribute, n_codes)
    else:
        grid, most = attribute.grid, _most_codes(table, n_sums)
        if not grid.complete and most > n_codes:
            values, missing = attribute.read()
            census = take_census(values if missing is None else values[~missing])
            grid = make_grid(census, most - n_codes, table.shards.gather)
            grid = grid if grid.complete else grid.joined(attribute.grid)
            n_codes = _size_for(len(grid.below) + 2)
            codes = encode(values, missing, grid, n_codes)
    placed = table.shards.place(codes[None])
    if table.shards.share_host_memory:
        codes = table.shards.collect(placed)[0]
    return FineCodes(codes, placed, n_codes, grid)


def zoomed(
    attribute: Ordered, fine: FineCodes, term: Range, table: CodedTable, n_sums: int
) -> FineCodes:
    """For a column with more values than codes: every value, but only near the term's bounds."""
    assert fine.grid is not None
    values, _ = attribute.read()
    n_codes = max(_most_codes(table, n_sums), fine.n_codes)
    gaps = [gap for gap in (term.lower, term.upper) if gap is not None]
    below, above = (np.array(side, values.dtype) for side in zip(*gaps, strict=True))
    grid, windows = Grid(below, above, complete=False), []
    for gap in gaps:
        edge = fine.grid.edge(gap)
        start, end = max(edge - _ZOOM_CODES, 0), min(edge + _ZOOM_CODES, fine.n_codes - 1)
        windows.append(np.flatnonzero(fine.codes - fine.codes.dtype.type(start) < end - start))
        census = take_census(values[windows[-1]])
        grid = grid.joined(make_grid(census, n_codes // 2 - 2, table.shards.gather))
    # All cuts lie in the windows, so elsewhere a row's old code tells its new one.
    samples = np.append(fine.grid.below, fine.grid.above[-1:])
    recoded = encode(samples, None, grid, n_codes)
    recoded = np.pad(recoded, (0, fine.n_codes - len(recoded)), constant_values=n_codes - 1)
    codes = recoded[fine.codes]
    for rows in windows:
        codes[rows] = np.searchsorted(grid.below, values[rows])
    return FineCodes(codes, table.shards.place(codes[None]), n_codes, grid)


def _most_codes(table: CodedTable, n_sums: int) -> int:
    room = table.layout.backend.table_cells // n_sums
    return max([table.layout.n_codes, *(size for size in _SIZES if size <= room)])


def _size_for(n_codes: int) -> int:
    return next((size for size in _SIZES if size >= n_codes), n_codes)


def _join_slots(attribute: Nominal, slot_codes: int) -> tuple[np.ndarray, int]:
    n_codes = _size_for(attribute.n_levels + 2)
    codes = np.full(len(attribute.slots[0]), n_codes - 2, np.min_scalar_type(n_codes - 1))
    for index, slot in enumerate(attribute.slots):
        own = slot < slot_codes - 2
        codes[own] = slot[own].astype(codes.dtype) + index * attribute.levels_per_slot
    codes[attribute.slots[0] == slot_codes - 1] = n_codes - 1
    return codes, n_codes
