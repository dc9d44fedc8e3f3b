"""Covers that differ enough from each other, and the test of whether another may join them."""

from copy import copy
from functools import reduce
from typing import Annotated, Any

import numpy as np

from flexi_jax.kernels.shards import Gather

Cover = Annotated[np.ndarray, "words"]

# How far unrelated covers may be on the way from independence to one holding the other.
_MOST_RELATED = 1 / 3
_BYTES_AT_ONCE = 2**19  # of covers, so that their copies stay in cache


class Overlaps:
    """A cover may join if it equals no member, and its Jaccard index with each is small enough."""

    def __init__(self, max_overlap: float, gather: Gather) -> None:
        self._max_overlap, self._gather = max_overlap, gather
        self._n_rows: int | None = None  # of the table, in a view that is `unrelated`
        self._members: list[tuple[Cover, int]] = []

    def unrelated(self, n_rows: int) -> "Overlaps":
        """A view of the same members, which also asks that a cover share little beyond chance."""
        view = copy(self)
        view._n_rows = n_rows
        return view

    def emptied(self) -> "Overlaps":
        """The same test, without members."""
        empty = copy(self)
        empty._members = []
        return empty

    def __len__(self) -> int:
        return len(self._members)

    def add(self, cover: Cover, support: int) -> None:
        self._members.append((cover, support))

    def admit(
        self,
        covers: Annotated[np.ndarray, "n words"],
        supports: Annotated[np.ndarray, "n"],
        most: int,
        among: Annotated[np.ndarray, "k"] | None = None,
    ) -> list[int]:
        """Add each cover in turn that may join, up to `most`, and return their indices."""
        added: list[int] = []
        waiting = self.allowed(covers, supports, among)
        while len(waiting) and len(added) < most:
            added.append(int(waiting[0]))
            self.add(covers[added[-1]].copy(), int(supports[added[-1]]))
            waiting = self.allowed(covers, supports, waiting, len(self) - 1)
        return added

    def support(self, cover: Cover) -> int:
        return int(self._total(_count(cover)))

    def allows(self, cover: Cover) -> bool:
        support = self.support(cover)
        return not any(
            self._too_close(min(support, size), support, size)
            and self._too_close(self.support(cover & member), support, size)
            for member, size in self._members
        )

    def allowed(
        self,
        covers: Annotated[np.ndarray, "n words"],
        supports: Annotated[np.ndarray, "n"],
        among: Annotated[np.ndarray, "k"] | None = None,
        since: int = 0,
    ) -> Annotated[np.ndarray, "n"]:
        """The indices of the covers that each could join the members from `since` on."""
        left = np.arange(len(covers)) if among is None else among
        for member, size in self._members[since:]:
            if not len(left):
                break
            sizes = supports[left]
            close = self._too_close(np.minimum(sizes, size), sizes, size)
            if close.any():
                shared = self._count_shared(covers, left[close], member)
                close[close] = self._too_close(shared, sizes[close], size)
                left = left[~close]
        return left

    def _count_shared(
        self, covers: Annotated[np.ndarray, "n words"], which: np.ndarray, member: Cover
    ) -> np.ndarray:
        step = max(_BYTES_AT_ONCE // max(member.nbytes, 1), 1)
        parts = (covers[which[start : start + step]] for start in range(0, len(which), step))
        return self._total(np.concatenate([_count(part & member) for part in parts]))

    def _total(self, own: np.ndarray) -> np.ndarray:
        return reduce(np.add, self._gather(own.astype(np.int64)))

    def _too_close(self, shared: Any, support: Any, size: int) -> Any:
        """For numbers or arrays."""
        union = support + size - shared
        similar = (shared / union > self._max_overlap) | (shared == union)
        if self._n_rows is None:
            return similar
        by_chance = support / self._n_rows * size
        return similar | (
            shared > by_chance + _MOST_RELATED * (np.minimum(support, size) - by_chance)
        )


def _count(bits: Annotated[np.ndarray, "... words"]) -> Annotated[np.ndarray, "..."]:
    return np.bitwise_count(bits.view(np.uint64)).sum(-1, dtype=np.uint32)
