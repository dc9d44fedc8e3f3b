"""Some residuals as each column sees them, within the rows of a few clauses."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Ordered
from flexi_jax.measures.contrast import Criteria, Residuals, Sums
from flexi_jax.search.findings.clauses import Clause, Conjunction
from flexi_jax.search.findings.columns import Columns


class View:
    """All moments are over all processes."""

    def __init__(self, residuals: Residuals, columns: Columns, criteria: Criteria) -> None:
        self.residuals, self.columns, self._criteria = residuals, columns, criteria
        self._known: dict[str, Sums] = {}

    def criteria(self, index: int) -> Criteria:
        return self._criteria._replace(excess_variance=self._criteria.excess_variance[index])

    def histogram(self, index: int, parent: Sequence[Clause]) -> Annotated[Sums, "k codes"]:
        if (key := repr((index, [clause.term for clause in parent]))) not in self._known:
            cover = self._octets(parent)
            codes = self.columns.codes(index)
            self._known[key] = self.columns.histogram(*codes, self.residuals, cover)
        return self._known[key]

    def by_value(
        self, index: int, first: int, last: int, parent: Sequence[Clause]
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[Sums, "k n"]]:
        """All values with the codes from `first` to `last`, and the parent's moments for each."""
        attribute, gather = self.columns.attributes[index], self.columns.shards.gather
        assert isinstance(attribute, Ordered)
        rows = np.flatnonzero(attribute.slots[0] - np.uint8(first) <= last - first)
        own = attribute.read()[0].take(rows)
        values = np.unique(np.concatenate(gather(np.unique(own))))
        inside = (self._octets(parent).take(rows >> 3) >> (rows & 7) & 1).astype(bool)
        codes = np.searchsorted(values, own[inside])
        moments = self.columns.sums_by_code(codes, len(values), self.residuals, rows[inside])
        return values, np.sum(gather(moments), axis=0)

    def _octets(self, parent: Sequence[Clause]) -> Annotated[np.ndarray, "bytes"]:
        rule = Conjunction.of(list(parent)) if parent else self.columns.all_rows
        return rule.cover.view(np.uint8)
