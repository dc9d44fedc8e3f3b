"""Covers that differ enough from each other, and the test of whether another may join them."""

from collections.abc import Sequence
from typing import Annotated

import jax
import numpy as np

from flexi_jax.kernels.candidates import Rules
from flexi_jax.kernels.covers import too_close
from flexi_jax.kernels.tallies import PlacedCovers
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover, count_rows
from flexi_jax.search.polishing.polisher import Apart


class Overlaps:
    """A cover may join if it equals no member, and its Jaccard index with each is small enough.

    Candidates are many, so the device counts their rows. The members are the report's own covers.
    """

    def __init__(self, max_overlap: float, table: CodedTable) -> None:
        self._max_overlap, self._table = max_overlap, table
        self._covers: list[Cover] = []
        self.sizes = np.empty(0, np.int64)
        self._placed: list[PlacedCovers] = []  # pages of members; `add` outdates the last

    def __len__(self) -> int:
        return len(self._covers)

    @property
    def apart(self) -> Apart:
        return Apart(tuple(self._covers), self.sizes.tolist(), self._max_overlap)

    def add(self, cover: Cover, support: int) -> None:
        del self._placed[len(self) // self._table.layout.page :]
        self._covers.append(cover)
        self.sizes = np.append(self.sizes, support)

    def support(self, cover: Cover) -> int:
        return int(sum(self._table.shards.gather(int(count_rows(cover)))))

    def allows(self, cover: Cover, since: int = 0) -> bool:
        """For one cover on the host, and the members from `since` on."""
        own = np.array([count_rows(cover & x) for x in (*self._covers[since:], cover)], np.int64)
        *shared, size = np.sum(self._table.shards.gather(own), axis=0)
        return not self.too_close(np.array(shared, int), size, self.sizes[since:]).any()

    def too_close(self, shared: np.ndarray, size: np.ndarray, other_size: np.ndarray) -> np.ndarray:
        return too_close(shared, size, other_size, np.float32(self._max_overlap))

    def allowed(self, rules: Rules, supports: Annotated[np.ndarray, "n"]) -> np.ndarray:
        """Whether each rule could join."""
        return ~self.too_close(self.shared(rules), supports[None], self.sizes[:, None]).any(0)

    def shared(self, rules: Rules) -> Annotated[np.ndarray, "members n"]:
        """The rows that each member shares with each rule."""
        pages = map(self._table.covers, self._table.pages(rules))
        tables = jax.device_get([self.queue_shared(covers) for covers in pages])
        blank = np.empty((len(self), 0), np.int32)
        return np.hstack([blank, *map(self.joined, tables)])[:, : len(rules)]

    def queue_shared(self, covers: PlacedCovers) -> list[jax.Array]:
        """The same for a page of covers, on the device. `joined` makes one table of it."""
        pages = list(self._table.pages(self._covers))
        self._placed += map(self._table.place_covers, pages[len(self._placed) :])
        members = zip(self._placed, pages, strict=True)
        return [self._table.shared(covers, placed, len(page)) for placed, page in members]

    def joined(self, tables: Sequence[np.ndarray]) -> Annotated[np.ndarray, "members page"]:
        return np.vstack([np.empty((0, self._table.layout.page), np.int32), *tables])[: len(self)]
