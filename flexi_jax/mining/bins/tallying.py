"""The target's counts for each of a column's codes, from the device."""

from typing import Annotated, Any

import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.kernels.cells import CHUNK_ROWS, CellRows, CellTally, tally_cells
from flexi_jax.results.bins.outcome import Counts, Outcome
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.runtime.shards import Shards

# Fine enough to find a sharp threshold, while the histogram still stays in cache.
FINE_CODES = 8192
# Multiples of this add up exactly in float32 within a chunk, for a standardised target.
_COARSE_STEP = np.float32(2.0**-6)


class CellTallier:
    def __init__(self, outcome: Outcome, shards: Shards, backend: Backend) -> None:
        self._outcome, self._shards, self._backend = outcome, shards, backend
        self._chunks = chunks = Chunks(shards, CHUNK_ROWS)
        n_classes, values = 1 if outcome.numeric else 2, []
        if outcome.weights is not None:
            values.append(outcome.weights.astype(np.float32))
        if outcome.numeric:
            values += _coarse_and_fine(outcome.y if not values else outcome.y * outcome.weights)
        # Padding is zeros, so the classes count from 1.
        classes = np.ones(shards.n_rows, np.uint8) if outcome.numeric else outcome.y + np.int8(1)
        placed = chunks.place(values, len(values)) if values else [None] * len(chunks.sizes)
        self._rows = list(map(CellRows, chunks.place([classes.view(np.uint8)], None), placed))
        shape = n_classes, FINE_CODES
        sums = np.zeros((*shape, len(values)), np.float32) if values else None
        self._blank = shards.replicate(CellTally(np.zeros(shape, np.int32), sums))
        tally_cells.prepare(*self._arguments(self._blank, chunks.like((CHUNK_ROWS,), np.uint16), 0))

    def tally(self, codes: Annotated[np.ndarray, "m"]) -> Counts:
        totals = self._blank
        for index, chunk in enumerate(self._in_chunks(codes.astype(np.uint16, copy=False))):
            totals = tally_cells(*self._arguments(totals, chunk, index))
        counts, sums = map(np.asarray, self._shards.local(totals))
        found = np.empty((3, FINE_CODES))
        found[2] = counts[0] if self._outcome.numeric else counts[0] + counts[1]
        found[: len(counts)] = counts if self._outcome.weights is None else sums[..., 0]
        if self._outcome.numeric:
            np.add(sums[0, :, -2], sums[0, :, -1], out=found[1], dtype=np.float64)
        return found

    def _in_chunks(self, codes: Annotated[np.ndarray, "m"]) -> Any:
        if self._shards.mesh is not None:
            return self._chunks.place([codes], None)
        # One device takes the chunks from where they lie, so only the last is copied.
        start = (len(self._chunks.sizes) - 1) * CHUNK_ROWS
        last = np.zeros(CHUNK_ROWS, np.uint16)
        last[: len(codes) - start] = codes[start:]
        return [*codes[:start].reshape(-1, CHUNK_ROWS), last]

    def _arguments(self, totals: CellTally, codes: Any, index: int) -> tuple[Any, ...]:
        n_rows = np.int32(self._chunks.sizes[index])
        return totals, codes, self._rows[index], n_rows, self._backend, self._shards.mesh


def _coarse_and_fine(values: Annotated[np.ndarray, "m"]) -> list[Annotated[np.ndarray, "m"]]:
    """Two parts of each value: one whose sums are exact, and one too small for errors to matter."""
    fine = values.astype(np.float32)
    coarse = fine / _COARSE_STEP
    np.rint(coarse, out=coarse)
    coarse *= _COARSE_STEP
    fine -= coarse
    return [coarse, fine]
