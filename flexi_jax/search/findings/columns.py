"""The coded columns on the host, where a bound can lie between any two of a column's values."""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache, reduce
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import (
    Absent,
    Attribute,
    Levels,
    Nominal,
    Ordered,
    OtherLevels,
    Term,
    whole_codes,
)
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.covers import Cover
from flexi_jax.search.findings.clauses import Conjunction

_MOST_COVERS_KEPT, _MOST_BITS_KEPT = 64, 2**29  # of single terms


class Columns:
    def __init__(self, attributes: Sequence[Attribute], shards: Shards) -> None:
        self.attributes, self.shards = attributes, shards
        self.all_rows = Conjunction((), shards.all_rows())
        self.codes = cache(lambda index: whole_codes(attributes[index]))
        n_kept = min(_MOST_COVERS_KEPT, _MOST_BITS_KEPT // int(shards.longest_run))
        self._cover = lru_cache(n_kept, typed=True)(lambda term: shards.pack(self._mask(term)))

    def rule(self, terms: Iterable[Term]) -> Conjunction:
        terms = tuple(terms)
        return Conjunction(terms, self.cover(terms))

    def cover(self, terms: Iterable[Term]) -> Cover:
        return reduce(np.bitwise_and, map(self._cover, terms), self.all_rows.cover)

    def near(
        self, index: int, first: int, last: int
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "n"]]:
        """The rows with an ordered attribute's codes from `first` to `last`, and their values."""
        attribute = self.attributes[index]
        assert isinstance(attribute, Ordered)
        rows = np.flatnonzero(attribute.slots[0] - np.uint8(first) <= last - first)
        return rows, attribute.values_at(rows)

    def plainest(self, term: Term) -> Term:
        """`x = b` for `x != a`, if there is nothing else."""
        attribute = self.attributes[term.attribute]
        if not (isinstance(term, OtherLevels) and isinstance(attribute, Nominal)):
            return term
        others = tuple(sorted(set(range(attribute.n_levels)) - set(term.levels)))
        if len(others) > len(term.levels):
            return term
        codes, n_codes = self.codes(term.attribute)
        has_rare = any(self.shards.gather((codes == n_codes - 2).any()))
        return term if has_rare else Levels(term.attribute, others)

    def _mask(self, term: Term) -> Annotated[np.ndarray, "m"]:
        attribute, (codes, n_codes) = self.attributes[term.attribute], self.codes(term.attribute)
        if isinstance(term, Absent):
            return codes == n_codes - 1
        if isinstance(term, Levels | OtherLevels):
            chosen = np.zeros(n_codes, bool)
            chosen[list(term.levels)] = True
            chosen[:-1] ^= isinstance(term, OtherLevels)
            return chosen.take(codes)
        if isinstance(attribute, Nominal):
            return codes != n_codes - 1
        grid = attribute.grid
        if any(x is not None and grid.gap(grid.edge(x)) != x for x in (term.lower, term.upper)):
            return attribute.mask(term)
        start = 0 if term.lower is None else grid.edge(term.lower)
        end = n_codes - 1 if term.upper is None else grid.edge(term.upper)
        return codes - np.uint8(start) < end - start  # lower codes wrap around
