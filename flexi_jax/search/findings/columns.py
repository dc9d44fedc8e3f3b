"""The coded columns on the host, where rules are tuned in float64."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import (
    N_CODES,
    Absent,
    Attribute,
    Levels,
    Nominal,
    Ordered,
    OtherLevels,
    Range,
    Term,
    whole_codes,
)
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.measures.contrast import Residuals, Sums, Weighting, row_moments
from flexi_jax.search.controls import Controls
from flexi_jax.search.covers import Cover
from flexi_jax.search.findings.clauses import Clause, Conjunction
from flexi_jax.search.sums import Covers

_CHUNK = 2**16  # rows whose temporaries stay in the cache


class Columns:
    def __init__(
        self,
        attributes: Sequence[Attribute],
        weighting: Weighting | None,
        shards: Shards,
        controls: Controls | None = None,
    ) -> None:
        self.attributes, self.shards = attributes, shards
        self.weighting, self.controls = weighting, controls
        self.weights = None if weighting is None else weighting.trials * weighting.weights
        self.codes = cache(lambda index: whole_codes(attributes[index]))
        self.all_rows = Conjunction((), shards.pack(np.ones(shards.n_rows, bool)))

    def clause(self, term: Term) -> Clause:
        return Clause(term, self.shards.pack(self._mask(term)))

    def between(self, index: int, start: int, end: int) -> Range | Absent:
        """The term for a run of an ordered attribute's codes."""
        attribute = self.attributes[index]
        assert isinstance(attribute, Ordered)
        if start == N_CODES - 1:
            return Absent(index)
        return Range(index, attribute.grid.gap(start), attribute.grid.gap(end))

    def covers(self, covers: Sequence[Cover]) -> Covers:
        bits = np.array(covers, np.uint32).reshape(len(covers), self.shards.n_words)
        return Covers(bits.view(np.uint8), self.shards.n_rows, self.weights, self.shards.gather)

    def totals(self, covers: Covers, residuals: Residuals) -> Annotated[Sums, "k sets"]:
        """The moments of each set, and last of all rows."""
        sums = covers.sums(partial(row_moments, residuals, self.weighting), weigh=False)
        return sums if self.weighting else np.vstack([covers.counts(), sums])

    def histogram(
        self, codes: Annotated[np.ndarray, "m"], n_codes: int, residuals: Residuals, cover: Cover
    ) -> Annotated[Sums, "k n_codes"]:
        """The moments of the cover's rows with each code, over all processes."""
        octets, total = cover.view(np.uint8), 0
        for start in range(0, max(len(codes), 1), step := max(_CHUNK, n_codes // 8 * 8)):
            bits = np.unpackbits(octets[start // 8 : (start + step) // 8], bitorder="little")
            rows = np.flatnonzero(bits.view(bool)) + start
            total += self.sums_by_code(codes.take(rows), n_codes, residuals, rows)
        return np.sum(self.shards.gather(total), axis=0)

    def sums_by_code(
        self,
        codes: Annotated[np.ndarray, "n"],
        n_codes: int,
        residuals: Residuals,
        rows: np.ndarray,
    ) -> Annotated[Sums, "k n_codes"]:
        """Of some of this process's rows, which have these codes."""
        each = row_moments(residuals, self.weighting, rows)
        codes, each = codes.astype(np.intp, copy=False), each if self.weighting else [None, *each]
        return np.array([np.bincount(codes, x, n_codes) for x in each], np.float64)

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
