"""The population stability index: how far another table's rows have moved between the bins."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from flexi_jax.display import Cells, Page, Printed, figures, texts
from flexi_jax.display.numbers import percent
from flexi_jax.measures.information import weight_of_evidence
from flexi_jax.results.bins.column import ColumnBins, abridged
from flexi_jax.rules.literals import format_name
from flexi_jax.table.frames import Table
from flexi_jax.table.target.sources import read_weights


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Printed, Mapping[str, float]):
    """Each column's population stability index, highest first. It prints as a table.

    Attributes:
        shares: for each column, the other table's share of rows in each bin.
    """

    indices: dict[str, float]
    shares: dict[str, list[float]]
    columns: dict[str, ColumnBins]
    n_rows: int

    def __getitem__(self, name: str) -> float:
        return self.indices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    def page(self) -> Page:
        moved = [
            max(
                zip(self.columns[name], self.shares[name], strict=True),
                key=lambda pair: abs(pair[1] - pair[0].share),
            )
            for name in self
        ]
        cells = [
            texts("column", map(format_name, self)),
            Cells("PSI", [[f"{index:.4f}"] for index in self.values()], "key figure"),
            Cells("the bin that moved most", [[abridged(x)] for x, _ in moved], "phrase"),
            figures("was", (percent(each.share) for each, _ in moved)),
            figures("is", (percent(share) for _, share in moved)),
        ]
        rule = "By custom, a PSI below 0.1 is stable, and one above 0.25 is a large shift."
        return Page(f"Stability of the bins in {self.n_rows:,} other rows", cells, [rule])


def compare(columns: Iterable[ColumnBins], table: Table, weights: Any) -> Stability:
    weights = None if weights is None else read_weights(table, weights)
    if not table.n_rows or (weights is not None and not weights.any()):
        raise ValueError("the other table has no rows, or none with weight; pass at least one")
    if weights is not None:
        weights = weights * max(1, np.count_nonzero(weights) / weights.sum())
    by_name, indices, shares = {column.name: column for column in columns}, {}, {}
    for name, bins in by_name.items():
        after = np.bincount(bins.numbers(table.column(name)), weights, len(bins))
        indices[name] = _index(np.array([[x.events + x.non_events for x in bins], after], float))
        shares[name] = (after / after.sum()).tolist()
    ranked = dict(sorted(indices.items(), key=lambda item: -item[1]))
    return Stability(ranked, shares, by_name, table.n_rows)


def _index(sizes: Annotated[np.ndarray, "2 bins"]) -> float:
    """The information value of the bins for telling the two tables apart."""
    totals = sizes.sum(1, keepdims=True)
    return float(np.subtract(*(sizes / totals)) @ weight_of_evidence(sizes, totals))
