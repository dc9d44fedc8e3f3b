"""IPD: interaction-preserving discretisation (Nguyen, Müller, Vreeken and Böhm, 2014)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from flexi_jax.binning.description_length import ShortestDescription
from flexi_jax.binning.interaction_distance import canonical_table, neighbour_distances
from flexi_jax.checks import check_integer

# Unless told otherwise, micro bins are thinned until all kernels take about this many factors.
_AFFORDABLE_FACTORS = 4e9
_FEWEST_ROWS_PER_BIN = 32
_FEWEST_MICRO_BINS = 4  # the threshold is the lowest third of the distances


@dataclass(frozen=True)
class InteractionPreserving(ShortestDescription):
    """IPD: cut a column where the joint distribution of the other columns changes.

    A column of m values is sorted into ⌈√m⌉ micro bins, and those are merged. It ignores the
    target.

    Args:
        max_bins: the most bins per column.
        rows_per_bin: the most rows, evenly spaced, that stand for a micro bin in the distances.
            None takes all where that is cheap, and otherwise as many as are, but at least 32.
    """

    rows_per_bin: int | None = None

    name = "ipd"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rows_per_bin is not None:
            check_integer("rows_per_bin", self.rows_per_bin, 1)

    def cuts(
        self, columns: Sequence[Annotated[np.ndarray, "m"]]
    ) -> list[Annotated[np.ndarray, "cuts"]]:
        cuts = [np.empty(0) for _ in columns]
        varying = [index for index, column in enumerate(columns) if _varies(column)]
        if not varying:
            return cuts
        if len(varying) == 1:
            raise ValueError(
                "binning 'ipd' cuts each ordered attribute by how the others change, but only one "
                "varies; use 'ud', which needs no others"
            )
        u, row_order, column_order = canonical_table([columns[index] for index in varying])
        for place, index in enumerate(np.array(varying)[column_order]):
            cuts[index] = self._column_cuts(columns[index][row_order], u, place)
        return cuts

    def _column_cuts(
        self, column: Annotated[np.ndarray, "m"], u: Annotated[np.ndarray, "m d"], place: int
    ) -> Annotated[np.ndarray, "cuts"]:
        order = np.argsort(column, kind="stable")[: np.count_nonzero(~np.isnan(column))]
        n_micro = math.isqrt(len(order) - 1) + 1
        if n_micro < _FEWEST_MICRO_BINS:
            return np.empty(0)
        bounds = np.r_[np.arange(n_micro) * (len(order) // n_micro), len(order)]
        micro_bins = [self._thinned(rows, u.shape) for rows in np.split(order, bounds[1:-1])]
        others = np.delete(u[np.concatenate(micro_bins)], place, axis=1)
        distances = neighbour_distances(others, np.array([len(rows) for rows in micro_bins]))

        jumps = distances > np.sort(distances)[len(distances) // 3 - 1]
        penalties = _universal_bits(np.arange(self.max_bins))
        chosen = self.cheapest_cuts(_bin_bits(jumps) * math.log(2), penalties * math.log(2))
        cuts = np.unique(column[order[bounds[chosen] - 1]])  # equal values may span micro bins
        return cuts[cuts < column[order[-1]]]

    def _thinned(self, rows: Annotated[np.ndarray, "n"], shape: tuple[int, ...]) -> np.ndarray:
        m, d = shape
        affordable = math.sqrt(_AFFORDABLE_FACTORS / (2 * math.sqrt(m) * d * (d - 1)))
        most = self.rows_per_bin or max(int(affordable), _FEWEST_ROWS_PER_BIN)
        if most >= math.isqrt(m):
            return rows  # the last micro bin too, though it is longer
        count = min(most, len(rows))
        return rows[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]


def _varies(column: Annotated[np.ndarray, "m"]) -> bool:
    return bool(np.fmin.reduce(column, initial=np.inf) < np.fmax.reduce(column, initial=-np.inf))


def _bin_bits(jumps: Annotated[np.ndarray, "t-1"]) -> Annotated[np.ndarray, "t+1 t+1"]:
    """The cost of merging micro bins i..j-1: size, code word, micro bins and hidden jumps."""
    n_micro = len(jumps) + 1
    edge = np.arange(n_micro + 1)
    size = np.maximum(edge[None] - edge[:, None], 1)
    jumps_through = np.cumsum(np.r_[0, jumps, 0])
    hidden = np.maximum(np.r_[0, jumps_through[:-1]][None] - jumps_through[:, None], 0)

    universal, log = _universal_bits(edge), np.log2(np.maximum(edge, 1))
    plain = universal + (edge + 1) * (log[-1] - log) + edge * log
    return plain[size] + np.where(hidden > 0, universal[hidden] + hidden * log[size - 1], 0)


def _universal_bits(integers: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
    """Rissanen's code: lg 2.865064 + lg z + lg lg z + ..., while the terms are positive."""
    bits, term = np.full(len(integers), math.log2(2.865064)), integers.astype(float)
    while term.any():
        term = np.log2(np.maximum(term, 1))
        bits += term
    return bits
