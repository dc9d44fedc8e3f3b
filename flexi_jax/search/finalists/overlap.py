"""Covers that differ enough from each other, and the test of whether another may join them."""

from functools import reduce
from typing import Annotated, Any

import numpy as np

from flexi_jax.processes import Gather
from flexi_jax.search.covers import Cover, count_rows

_BYTES_AT_ONCE = 2**19  # of covers, so that their copies stay in cache


class Overlaps:
    """A cover may join if it equals no member, and its Jaccard index with each is small enough."""

    def __init__(self, max_overlap: float, gather: Gather) -> None:
        self._max_overlap, self._gather = max_overlap, gather
        self._members: list[tuple[Cover, int]] = []

    def emptied(self) -> "Overlaps":
        """The same test, without members."""
        return Overlaps(self._max_overlap, self._gather)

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
        return int(self._total(count_rows(cover)))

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
        return self._total(np.concatenate([count_rows(part & member) for part in parts]))

    def _total(self, own: np.ndarray) -> np.ndarray:
        return reduce(np.add, self._gather(own.astype(np.int64)))

    def _too_close(self, shared: Any, support: Any, size: int) -> Any:
        """For numbers or arrays."""
        union = support + size - shared
        return (shared / union > self._max_overlap) | (shared == union)
