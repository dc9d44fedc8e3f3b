"""Some residuals as each column sees them, within the rows of a few clauses."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Ordered
from flexi_jax.measures.contrast import Moments, Residuals, row_moments
from flexi_jax.search.findings.clauses import Clause, Conjunction
from flexi_jax.search.findings.columns import Columns

_CHUNK = 2**16  # rows whose temporaries stay in the cache


class View:
    """All moments are over all processes."""

    def __init__(self, residuals: Residuals, columns: Columns) -> None:
        self.residuals, self.columns = residuals, columns
        self._known: dict[str, Moments] = {}

    def histogram(self, index: int, parent: Sequence[Clause]) -> Annotated[Moments, "k codes"]:
        if (key := repr((index, [clause.term for clause in parent]))) not in self._known:
            (codes, n_codes), octets = self.columns.codes(index), self._octets(parent)
            parts = []
            for start in range(0, max(len(codes), 1), _CHUNK):
                bits = np.unpackbits(octets[start // 8 : (start + _CHUNK) // 8], bitorder="little")
                rows = np.flatnonzero(bits.view(bool)) + start
                parts.append(self._moments(codes.take(rows), n_codes, rows))
            self._known[key] = np.sum(self.columns.shards.gather(sum(parts)), axis=0)
        return self._known[key]

    def by_value(
        self, index: int, first: int, last: int, parent: Sequence[Clause]
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[Moments, "k n"]]:
        """All values with the codes from `first` to `last`, and the parent's moments for each."""
        attribute, gather = self.columns.attributes[index], self.columns.shards.gather
        assert isinstance(attribute, Ordered)
        rows = np.flatnonzero(attribute.slots[0] - np.uint8(first) <= last - first)
        own = attribute.read()[0].take(rows)
        values = np.unique(np.concatenate(gather(np.unique(own))))
        inside = (self._octets(parent).take(rows >> 3) >> (rows & 7) & 1).astype(bool)
        moments = self._moments(np.searchsorted(values, own[inside]), len(values), rows[inside])
        return values, np.sum(gather(moments), axis=0)

    def _octets(self, parent: Sequence[Clause]) -> Annotated[np.ndarray, "bytes"]:
        rule = Conjunction.of(list(parent)) if parent else self.columns.all_rows
        return rule.cover.view(np.uint8)

    def _moments(
        self, codes: Annotated[np.ndarray, "n"], n_codes: int, rows: Annotated[np.ndarray, "n"]
    ) -> Annotated[Moments, "k n_codes"]:
        codes, each = codes.astype(np.intp), row_moments(self.residuals, self.columns.weights, rows)
        return np.array([np.bincount(codes, x, n_codes) for x in (None, *each)], np.float64)
