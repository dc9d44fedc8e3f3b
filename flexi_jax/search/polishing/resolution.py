"""Attributes at the data's full resolution, so that a bound can lie between any two values.

A column of few values has a code for each from the start. One of up to 65,000 is coded again.
Beyond that, and on long tables, a bound is first placed on coarser codes, and polishing then zooms
in: it gives the values near the bound codes of their own.
"""

from collections.abc import Sequence
from threading import Lock
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Ordered, Range, Term
from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import Grid, encode, make_grid
from flexi_jax.kernels.runtime.chunks import Chunks
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.placements import placed_once
from flexi_jax.search.polishing.columns import Column
from flexi_jax.search.polishing.polisher import Draft

# Each size is a program, so a column takes the largest that has room, or that of a slot.
_SIZES = (256, 2048, 16384, 65536)
_MOST_CELLS = 2**20
_MOST_ROWS_SORTED = 2**20
_ZOOM_CODES = 2  # on each side of a bound
_ROWS_AT_ONCE = 2**16


class _Coded(NamedTuple):
    column: Column
    codes: Annotated[np.ndarray, "m"] | None  # for zooming, unless they are the slot's


def count_fine_codes(slot_codes: int, n_sums: int) -> int:
    """The most codes of a column, if its histogram has `n_sums` numbers per code."""
    return max([slot_codes, *(size for size in _SIZES if size * n_sums <= _MOST_CELLS)])


class Resolution:
    """Several threads may use it."""

    def __init__(self, table: CodedTable, chunks: Chunks, n_sums: int, n_rows: int) -> None:
        self._table, self._chunks = table, chunks
        self._n_codes = count_fine_codes(table.layout.n_codes, n_sums)
        self._sorts = self._n_codes > table.layout.n_codes and n_rows <= _MOST_ROWS_SORTED
        self._locks = [Lock() for _ in table.attributes]

    def draft(self, terms: Sequence[Term]) -> Draft:
        return Draft(terms, [self._coded(term.attribute).column for term in terms])

    def needs_zoom(self, terms: Sequence[Term]) -> bool:
        return any(map(self._is_coarse, terms))

    def zoomed(self, terms: Sequence[Term]) -> Draft:
        columns = self.draft(terms).columns
        pairs = zip(terms, columns, strict=True)
        return Draft(terms, [self._zoomed(x) if self._is_coarse(x) else own for x, own in pairs])

    def _is_coarse(self, term: Term) -> bool:
        grid = self._coded(term.attribute).column.grid
        bounded = isinstance(term, Range) and (term.lower, term.upper) != (None, None)
        return bounded and grid is not None and not grid.complete

    def _coded(self, index: int) -> _Coded:
        attribute, form = self._table.attributes[index], self._chunks.form
        with self._locks[index]:
            return placed_once([attribute], (self._n_codes, form), lambda: self._code(index))

    def _code(self, index: int) -> _Coded:
        attribute, slot_codes = self._table.attributes[index], self._table.layout.n_codes
        if not (self._sorts and isinstance(attribute, Ordered) and not attribute.grid.complete):
            return _Coded(Column.of_slots(attribute, slot_codes, self._n_codes, self._chunks), None)
        values, missing = attribute.read()
        census = take_census(values if missing is None else values[~missing])
        grid = make_grid(census, self._n_codes - slot_codes, self._table.shards.gather)
        grid = grid if grid.complete else grid.joined(attribute.grid)
        codes = encode(values, missing, grid, self._n_codes)
        column = Column.of_codes(codes, grid, self._n_codes, self._chunks)
        return _Coded(column, None if grid.complete else codes)

    def _zoomed(self, term: Term) -> Column:
        """Codes for the values near the term's bounds, and one for each stretch between."""
        attribute, (column, coarse) = (
            self._table.attributes[term.attribute],
            self._coded(term.attribute),
        )
        assert isinstance(attribute, Ordered) and isinstance(term, Range) and column.grid
        coarse = attribute.slots[0] if coarse is None else coarse
        values, n_codes, windows = attribute.read()[0], self._n_codes, []
        grid = Grid(*(np.empty(0, values.dtype),) * 2, complete=False)
        # A part at a time, or the temporaries would be several times as large as the codes.
        parts = [(i, coarse[i : i + _ROWS_AT_ONCE]) for i in range(0, len(values), _ROWS_AT_ONCE)]
        for edge in (column.grid.edge(x) for x in (term.lower, term.upper) if x is not None):
            start, end = max(edge - _ZOOM_CODES, 0), min(edge + _ZOOM_CODES, column.n_values)
            near = [first + np.flatnonzero(x - start < end - start) for first, x in parts]
            windows.append(np.concatenate([np.empty(0, int), *near]))
            census = take_census(values[windows[-1]])
            own = make_grid(census, n_codes // 2 - 2 * _ZOOM_CODES - 2, self._table.shards.gather)
            cuts = np.s_[max(start - 1, 0) : end]
            kept = Grid(column.grid.below[cuts], column.grid.above[cuts], complete=False)
            grid = grid.joined(own._replace(complete=False).joined(kept))
        # All cuts lie in the windows or at their ends, so elsewhere an old code tells the new one.
        recoded = np.full(np.iinfo(coarse.dtype).max + 1, n_codes - 1, np.uint16)
        samples = np.append(column.grid.below, column.grid.above[-1:])
        recoded[: len(samples)] = np.searchsorted(grid.below, samples)
        codes = np.empty(len(values), np.uint16)
        for first, part in parts:
            recoded.take(part, out=codes[first : first + len(part)], mode="clip")
        for rows in windows:
            codes[rows] = encode(values[rows], None, grid, n_codes)
        return Column.of_codes(codes, grid, n_codes, self._chunks)
