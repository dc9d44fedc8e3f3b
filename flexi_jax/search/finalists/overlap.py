"""Covers that differ enough from each other, and the test of whether another may join them."""

from collections.abc import Sequence
from itertools import islice
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.kernels.candidates import Rules
from flexi_jax.kernels.covers import too_close
from flexi_jax.kernels.tallies import PlacedCovers
from flexi_jax.search.coded import CodedTable, Shared, read_shared
from flexi_jax.search.covers import Cover, count_rows
from flexi_jax.search.polishing.polisher import Apart
from flexi_jax.search.runner import Runner


class Parts(NamedTuple):
    """Row sets on the device: covers, or the part of each that meets a further condition."""

    covers: PlacedCovers
    lanes: Annotated[np.ndarray, "n"]
    conditions: Annotated[np.ndarray, "n fields"] | None = None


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

    def are_close(
        self, shared: Annotated[np.ndarray, "n members"], supports: Annotated[np.ndarray, "n"]
    ) -> Annotated[np.ndarray, "n"]:
        """Whether each row set is too close to one of the latest members, as `shared` tells."""
        sizes = self.sizes[len(self) - shared.shape[1] :]
        return np.asarray(self.too_close(shared, supports[:, None], sizes[None]).any(1))

    def allowed(self, rules: Rules, supports: Annotated[np.ndarray, "n"]) -> np.ndarray:
        """Whether each rule could join."""
        pages = [Parts(self._table.covers(x), np.arange(len(x))) for x in self._table.pages(rules)]
        return ~self.are_close(self.shared(pages, Runner(threads=False)), supports)

    def shared(
        self, batches: Sequence[Parts], runner: Runner, since: int = 0
    ) -> Annotated[np.ndarray, "n members"]:
        """The rows that each part shares with each of the members from `since` on."""
        table, page = self._table, self._table.layout.page
        pages = list(table.pages(self._covers))
        self._placed += map(table.place_covers, pages[len(self._placed) :])
        members = [
            (placed, range(max(since - index * page, 0), len(own)))
            for index, (placed, own) in enumerate(zip(self._placed, pages, strict=True))
            if index * page + len(own) > since
        ]

        def queue(parts: Parts) -> list[Shared]:
            return [table.shared(parts.covers, parts.lanes, *x, parts.conditions) for x in members]

        counts = iter(read_shared([x for own in runner.map(queue, batches) for x in own]))
        rows = [
            np.hstack([np.empty((len(x.lanes), 0), np.int32), *islice(counts, len(members))])
            for x in batches
        ]
        return np.vstack([np.empty((0, len(self) - since), np.int32), *rows])
