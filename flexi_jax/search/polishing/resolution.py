"""Attributes at the data's full resolution, so that a bound can lie between any two values.

A column of few values has a code for each from the start. One of up to 65,000 is coded again.
Beyond that, and on long tables, a bound is first placed on coarser codes, and polishing then zooms
in: it gives the values near the bound codes of their own.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from threading import Lock
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Ordered, Range, Term
from flexi_jax.codes.census import take_census
from flexi_jax.codes.grid import Gap, Grid, encode, make_grid
from flexi_jax.codes.passes import look_up
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.placements import placed_once
from flexi_jax.search.polishing.columns import Column
from flexi_jax.search.polishing.polisher import Draft
from flexi_jax.search.runner import Runner

# Each size is a program, so a column takes the largest that has room, or that of a slot.
_SIZES = (256, 2048, 16384, 65536)
_MOST_CELLS = 2**20
_MOST_ROWS_SORTED = 2**20
_ZOOM_CODES = 2  # on each side of a bound


class _Coded(NamedTuple):
    column: Column
    codes: Annotated[np.ndarray, "m"] | None  # for zooming, unless they are the slot's


def count_fine_codes(slot_codes: int, n_sums: int) -> int:
    """The most codes of a column, if its histogram has `n_sums` numbers per code."""
    return max([slot_codes, *(size for size in _SIZES if size * n_sums <= _MOST_CELLS)])


class Resolution:
    """Several threads may use it."""

    def __init__(
        self, table: CodedTable, chunks: Chunks, n_sums: int, n_rows: int, fine: bool
    ) -> None:
        self._table, self._chunks, self._fine = table, chunks, fine
        self._n_codes = count_fine_codes(table.layout.n_codes, n_sums)
        self._sorts = fine and self._n_codes > table.layout.n_codes and n_rows <= _MOST_ROWS_SORTED
        self._locks = [Lock() for _ in table.attributes]

    def draft(self, terms: Sequence[Term], zoomed: Mapping[int, Column] | None = None) -> Draft:
        indices = [term.attribute for term in terms]
        return Draft(terms, [(zoomed or {}).get(x) or self._coded(x).column for x in indices])

    def needs_zoom(self, terms: Sequence[Term]) -> bool:
        return self._fine and any(map(self._is_coarse, terms))

    def zoomed(self, rules: Sequence[Sequence[Term]], runner: Runner) -> dict[int, Column]:
        """For each coarse attribute, a column with codes for the values near the rules' bounds."""
        gaps: dict[int, list[Gap]] = {}
        for term in chain(*rules):
            if isinstance(term, Range) and self._is_coarse(term):
                gaps.setdefault(term.attribute, []).extend(filter(None, (term.lower, term.upper)))
        n_rows = self._table.shards.n_rows
        columns = runner.map(lambda x: self._zoomed(*x), list(gaps.items()), n_rows=n_rows)
        return dict(zip(gaps, columns, strict=True))

    def _is_coarse(self, term: Term) -> bool:
        attribute = self._table.attributes[term.attribute]
        if not (isinstance(term, Range) and isinstance(attribute, Ordered)):
            return False
        return (term.lower, term.upper) != (None, None) and not self._grid(term.attribute).complete

    def _grid(self, index: int) -> Any:
        return self._coded(index).column.grid if self._sorts else self._table.attributes[index].grid  # type: ignore[union-attr]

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

    def _zoomed(self, index: int, gaps: list[Gap]) -> Column:
        attribute, coarse, n_codes = self._table.attributes[index], self._grid(index), self._n_codes
        assert isinstance(attribute, Ordered)
        old = self._coded(index).codes if self._sorts else attribute.slots[0]
        assert old is not None
        is_near = np.zeros(np.iinfo(old.dtype).max + 1, bool)
        for edge in map(coarse.edge, gaps):
            is_near[max(edge - _ZOOM_CODES, 0) : min(edge + _ZOOM_CODES, len(coarse.below) + 1)] = 1
        rows = np.flatnonzero(look_up(is_near, old))
        values = attribute.values_at(rows)

        # The old cuts stay around the near codes, and elsewhere too if they take little room.
        stays = (is_near[:-1] | is_near[1:])[: len(coarse.below)] | (
            8 * len(coarse.below) < n_codes
        )
        grid = Grid(coarse.below[stays], coarse.above[stays], complete=False)
        n_new = max(n_codes - len(grid.below) - 2, 1)
        grid = grid.joined(make_grid(take_census(values), n_new, self._table.shards.gather))
        grid = grid._replace(complete=False)
        # All new cuts lie among the near codes, so elsewhere an old code tells the new one.
        recoded = np.full(len(is_near), n_codes - 1, np.uint16)
        samples = np.append(coarse.below, coarse.above[-1:])
        recoded[: len(samples)] = np.searchsorted(grid.below, samples)
        codes = look_up(recoded, old)
        codes[rows] = encode(values, None, grid, n_codes)
        return Column.of_codes(codes, grid, n_codes, self._chunks)
