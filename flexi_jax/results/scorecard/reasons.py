"""Why a row did not score higher: the columns in which it lacks the most points."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import check_choice
from flexi_jax.results.bins import BinTable
from flexi_jax.results.bins.bin import with_column
from flexi_jax.table.frames import Table


def main_reasons(
    bins: BinTable, points: Mapping[str, Sequence[int]], table: Table, n: int, to: str
) -> Annotated[np.ndarray, "n m"]:
    """Of columns that lack equally many points, the stronger comes first."""
    check_choice("to", to, ("label", "column", "points"))
    reasons: list[tuple[int, dict[str, Any]]] = []
    for name, own in points.items():
        most = max(x for x, each in zip(own, bins[name], strict=True) if each.share)
        for x, each in zip(own, bins[name], strict=True):
            shown = {"label": with_column(each), "column": name, "points": most - x}
            reasons.append((max(most - x, 0), shown))

    # Each bin of each column gets a rank, so that a row's reasons are its n lowest ranks.
    order = sorted(range(len(reasons)), key=lambda index: -reasons[index][0])
    ranks, start = np.argsort(order).astype(np.int32), 0
    lowest = np.full((n, table.n_rows), len(order), np.int32)
    for name, own in points.items():
        new = ranks[start : start + len(own)].take(bins[name].numbers_in(table))
        start += len(own)
        for kept in lowest[: len(points)]:  # one step of an insertion sort, for all rows at once
            kept[:], new = np.minimum(kept, new), np.maximum(kept, new)

    nothing = 0 if to == "points" else None
    outputs = [reasons[index][1][to] if reasons[index][0] else nothing for index in order]
    return np.array([*outputs, nothing], np.int64 if to == "points" else object).take(lowest)
