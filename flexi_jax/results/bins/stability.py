"""The population stability index: how far another table's rows have moved between the bins."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from flexi_jax.display import Cells, Page, Printed, figures, texts
from flexi_jax.display.numbers import listing_sentences, percent
from flexi_jax.measures.information import weight_of_evidence
from flexi_jax.results.bins.bin import abridged, is_apart, listed_values
from flexi_jax.results.bins.column import ColumnBins
from flexi_jax.results.bins.outcome import as_rows
from flexi_jax.results.bins.placing import among_levels
from flexi_jax.rules.literals import format_name
from flexi_jax.table.frames import Table
from flexi_jax.table.target.sources import read_weights

PSI_THRESHOLDS = "By custom, a PSI below 0.1 is stable, and one above 0.25 is a large shift."
_NOTABLE_GAIN = 0.05  # of all rows


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Printed, Mapping[str, float]):
    """Each column's population stability index, highest first. It prints as a table.

    Attributes:
        shares: for each column, the other table's share of rows in each bin.
        unseen: the share of rows with a label that no bin lists, where that has grown much.
    """

    indices: dict[str, float]
    shares: dict[str, list[float]]
    columns: dict[str, ColumnBins]
    n_rows: int
    unseen: Mapping[str, float] | None = None

    def __getitem__(self, name: str) -> float:
        return self.indices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on the changes that an index cannot show."""
        unseen = sorted((self.unseen or {}).items(), key=lambda item: -item[1])
        uncut = [
            name
            for name, bins in self.columns.items()
            if sum(bool(x.share) and not is_apart(x) for x in bins) < 2
        ]
        lists = {
            "With unseen or once rare labels, which the index may hide": [
                f"{format_name(name)} ({percent(share)} of rows)" for name, share in unseen
            ],
            "Uncut, so the index cannot see their values move": list(map(format_name, uncut)),
        }
        return listing_sentences(lists)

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
            Cells("the bin that moved most", [[abridged(x.label)] for x, _ in moved], "phrase"),
            figures("was", (percent(each.share) for each, _ in moved)),
            figures("is", (percent(share) for _, share in moved)),
        ]
        return Page(
            f"Stability of the bins in {self.n_rows:,} other rows",
            cells,
            [*self.notes, PSI_THRESHOLDS],
        )


def compare(columns: Iterable[ColumnBins], table: Table, weights: Any) -> Stability:
    weights = read_row_weights(table, weights)
    by_name, indices, shares, unseen = {column.name: column for column in columns}, {}, {}, {}
    for name, bins in by_name.items():
        column = table.column(name)
        numbers = bins.numbers(column)
        after = np.bincount(numbers, weights, len(bins))
        indices[name] = stability_index([x.size for x in bins], after)
        shares[name] = (after / after.sum()).tolist()
        for index, rest in enumerate(bins):
            if rest.kind == "rest" and after[index]:
                unlisted = (numbers == index) & ~among_levels(column, listed_values(rest))
                # Rare labels come and go, so only a share well above theirs is news.
                share = float(np.average(unlisted, weights=weights))
                if share - bins.rare_share > min(bins.rare_share, _NOTABLE_GAIN):
                    unseen[name] = share
    ranked = dict(sorted(indices.items(), key=lambda item: -item[1]))
    return Stability(ranked, shares, by_name, table.n_rows, unseen)


def read_row_weights(table: Table, weights: Any) -> Annotated[np.ndarray, "m"] | None:
    """For a table that needs no target."""
    weights = None if weights is None else read_weights(table, weights)
    if not table.n_rows or (weights is not None and not weights.any()):
        raise ValueError("the other table has no rows, or none with weight; pass at least one")
    return None if weights is None else as_rows(weights)


def stability_index(before: Annotated[Any, "bins"], after: Annotated[Any, "bins"]) -> float:
    """The information value of the bins for telling two tables apart, from their sizes in each."""
    sizes = np.array([before, after], float)
    totals = sizes.sum(1, keepdims=True)
    return float(np.subtract(*(sizes / totals)) @ weight_of_evidence(sizes, totals))
