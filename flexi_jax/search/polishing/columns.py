"""An attribute as polishing sees it: one column of codes, and terms as conditions on them."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.attributes import (
    Absent,
    Attribute,
    Levels,
    Ordered,
    OtherLevels,
    Range,
    Term,
)
from flexi_jax.codes.grid import Grid
from flexi_jax.kernels.ascent import FIXED, RANGE, SET, Condition
from flexi_jax.runtime.chunks import Chunked, Chunks


class Column(NamedTuple):
    """Its values have the first codes. Then come rare levels, if nominal, and missing values."""

    chunks: Chunked
    n_codes: int  # that a histogram of it must have room for
    n_values: int
    grid: Grid | None  # None for a nominal attribute

    @classmethod
    def of_codes(
        cls, codes: Annotated[np.ndarray, "m"], grid: Grid, n_codes: int, chunks: Chunks
    ) -> "Column":
        """For an ordered attribute, where any code beyond the grid's means a missing value."""
        n_values = len(grid.below) + 1
        dense = np.minimum(codes, n_values, dtype=np.uint16)
        return cls(chunks.place([dense], None), n_codes, n_values, grid)

    @classmethod
    def of_slots(
        cls, attribute: Attribute, slot_codes: int, n_codes: int, chunks: Chunks
    ) -> "Column":
        """On the codes that the beam has searched. `n_codes` rises if the levels need it."""
        if isinstance(attribute, Ordered):
            return cls.of_codes(attribute.slots[0], attribute.grid, n_codes, chunks)
        n_levels, slot = attribute.n_levels, attribute.slots[0]
        if len(attribute.slots) > 1:
            codes = attribute.joined(slot_codes, n_levels + 2)
        else:
            codes = np.minimum(slot, n_levels) + (slot == slot_codes - 1)
        while n_codes < n_levels + 2:
            n_codes *= 16
        wide = codes.astype(np.uint16 if n_levels + 2 <= 2**16 else np.uint32, copy=False)
        return cls(chunks.place([wide], None), n_codes, n_levels, None)

    def condition(self, term: Term) -> Condition:
        """With the codes of a set in place of its table."""
        n, n_present = self.n_values, self.n_values + (self.grid is None)
        if isinstance(term, Absent):
            return Condition(FIXED, n, n_present, n_present + 1, [])
        if isinstance(term, Levels):
            return Condition(SET, n, 0, len(term.levels), list(term.levels))
        if isinstance(term, OtherLevels):
            held = np.setdiff1d(np.arange(n_present), term.levels)
            return Condition(SET, n, 0, len(held), held)
        if self.grid is None:
            return Condition(FIXED, n, 0, n_present, [])
        start = 0 if term.lower is None else min(self.grid.edge(term.lower), n - 1)
        end = n if term.upper is None else self.grid.edge(term.upper)
        return Condition(RANGE, n, start, max(end, start + 1), [])

    def term(self, attribute: int, condition: Condition) -> Term:
        start, end, n = int(condition.start), int(condition.end), self.n_values
        if condition.kind == SET:
            # A set that holds the rare levels is named by those that it leaves out.
            has_rare = condition.levels[n]
            listed = tuple(np.flatnonzero(condition.levels[:n] != has_rare).tolist())
            return (OtherLevels if has_rare else Levels)(attribute, listed)
        if start >= n + (self.grid is None):
            return Absent(attribute)
        if self.grid is None:
            return Range(attribute, None, None)
        return Range(attribute, self.grid.gap(start), self.grid.gap(end))
