"""Sums over the rows of each cover, in float64, and over all processes."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np

from flexi_jax.processes import Gather
from flexi_jax.search.controls import Controls

_BLOCK_ROWS = 4096  # unpacked, a block of the covers stays in the cache
_LOOKUP_ROWS = 2**15
_POWERS = (1 << np.arange(8, dtype=np.uint8))[:, None]
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
_MOST_SEPARATE_CLASSES = 32  # up to here, a pass per class beats a pass per cover

Statistics = Callable[[slice], Sequence[np.ndarray] | np.ndarray]


class Covers:
    """Row sets as bits. All rows are added as the last set, so sums have k + 1 entries."""

    def __init__(
        self,
        bits: Annotated[np.ndarray, "k bytes"],
        n_rows: int,
        weights: Annotated[np.ndarray, "m"] | None,
        gather: Gather,
    ) -> None:
        self.n_rows, self.weights, self._gather = n_rows, weights, gather
        n_bytes = -(-n_rows // 8)
        self._bits = np.zeros((len(bits) + 1, -(-n_bytes // 8) * 8), np.uint8)
        self._bits[:-1, :n_bytes] = bits[:, :n_bytes]
        self._bits[-1, :n_bytes] = np.packbits(np.ones(n_rows, bool), bitorder="little")

    def sums(self, statistics: Statistics, weigh: bool = True) -> Annotated[np.ndarray, "f k+1"]:
        """The weighted sums of what `statistics` gives for a slice of the rows."""
        sums = np.zeros((len(statistics(slice(0, 0))), len(self._bits)))
        for start in range(0, self.n_rows, _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            block = np.array(statistics(rows), np.float64)
            if weigh and self.weights is not None:
                block *= self.weights[rows]
            # A matrix product would wake BLAS's threads, which then spin on the search's cores.
            sums += np.vecdot(block[:, None], self._members(rows))
        return self._total(sums)

    def overlaps(self, others: "Covers") -> Annotated[np.ndarray, "k+1 j+1"]:
        """The number of rows that each pair of sets shares, or their weight."""
        if self.weights is not None:
            return self.sums(others._members).T
        counts = [self._count_bits(bits) for bits in others._bits]
        return self._total(np.array(counts)).T

    def combination(self, factors: Annotated[np.ndarray, "k+1"]) -> Annotated[np.ndarray, "m"]:
        """For each row, the sum of the factors of the sets that hold it."""
        combined = np.full(self.n_rows, factors[-1])
        for first in range(0, len(factors) - 1, 8):
            group = slice(first, min(first + 8, len(factors) - 1))
            table = _BITS[:, : group.stop - first] @ factors[group]
            for start in range(0, self.n_rows, _LOOKUP_ROWS):
                rows = combined[start : start + _LOOKUP_ROWS]
                bits = self._bits[group, start // 8 : (start + _LOOKUP_ROWS) // 8]
                # Eight sets make one byte per row, which looks its sum up.
                members = np.unpackbits(bits, axis=1, count=len(rows), bitorder="little")
                members *= _POWERS[: len(members)]
                rows += table.take(members.sum(0, np.uint8))
        return combined

    def counts(self) -> Annotated[np.ndarray, "k+1"]:
        return self._total(self._count_bits(self._bits[-1]))

    def only_all(self) -> "Covers":
        return Covers(self._bits[:0], self.n_rows, self.weights, self._gather)

    def class_sums(
        self, codes: Annotated[np.ndarray, "m"], n_classes: int
    ) -> Annotated[np.ndarray, "c k+1"]:
        """The weight of each class."""
        if n_classes <= _MOST_SEPARATE_CLASSES:
            if self.weights is not None:
                return self.sums(lambda rows: [codes[rows] == code for code in range(n_classes)])
            return self._total(np.array([self._count(codes == code) for code in range(n_classes)]))
        sums = np.empty((n_classes, len(self._bits)))
        for index, bits in enumerate(self._bits):
            rows = np.flatnonzero(np.unpackbits(bits, bitorder="little").view(bool))
            weights = None if self.weights is None else self.weights[rows]
            sums[:, index] = np.bincount(codes[rows], weights, n_classes)
        return self._total(sums)

    def level_sums(self, controls: Controls) -> Annotated[np.ndarray, "k+1 levels"]:
        return np.concatenate([self.class_sums(*factor) for factor in controls.factors]).T

    def sizes(self) -> Annotated[np.ndarray, "k+1"]:
        """The number of rows, or their weight."""
        if self.weights is None:
            return self.counts()
        return self.sums(lambda rows: [np.ones(len(range(self.n_rows)[rows]))])[0]

    def _count(self, chosen: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "k+1"]:
        bits = np.zeros(self._bits.shape[1], np.uint8)
        bits[: -(-self.n_rows // 8)] = np.packbits(chosen, bitorder="little")
        return self._count_bits(bits)

    def _count_bits(self, bits: Annotated[np.ndarray, "bytes"]) -> Annotated[np.ndarray, "k+1"]:
        common = self._bits.view(np.uint64) & bits.view(np.uint64)
        return np.bitwise_count(common).sum(1, dtype=np.int64)

    def _members(self, rows: slice) -> Annotated[np.ndarray, "k+1 rows"]:
        bits, count = self._bits[:, rows.start // 8 : rows.stop // 8], len(range(self.n_rows)[rows])
        return np.unpackbits(bits, axis=1, count=count, bitorder="little").astype(np.float64)

    def _total(self, own: np.ndarray) -> np.ndarray:
        return np.array(self._gather(own), np.float64).sum(0)
