"""Covers that differ enough from each other, and the test of whether another may join them."""

from functools import reduce
from typing import Annotated

import numpy as np

from flexi_jax.codes.passes import chunks
from flexi_jax.kernels.covers import too_close
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.covers import Cover, count_rows
from flexi_jax.search.polishing.polisher import Apart

_BYTES_AT_ONCE = 2**19  # of covers, so that their copies stay in cache


class Overlaps:
    """A cover may join if it equals no member, and its Jaccard index with each is small enough."""

    def __init__(self, max_overlap: float, shards: Shards) -> None:
        self._max_overlap, self._shards = max_overlap, shards
        # By the longest share, so that all processes take the same steps.
        self._pairs_at_once = max(8 * _BYTES_AT_ONCE // int(shards.longest_run), 1)
        self._members = np.empty((0, shards.n_words), np.uint32)  # with room to grow
        self._sizes = np.empty(0, np.int64)

    def emptied(self) -> "Overlaps":
        """The same test, without members."""
        return Overlaps(self._max_overlap, self._shards)

    def __len__(self) -> int:
        return len(self._sizes)

    @property
    def apart(self) -> Apart:
        """The members, as polishing takes them."""
        return Apart(list(self._members[: len(self)]), self._sizes.tolist(), self._max_overlap)

    def add(self, cover: Cover, support: int) -> None:
        if (n := len(self)) == len(self._members):
            self._members = np.pad(self._members, [(0, n // 2 + 1), (0, 0)])
        self._members[n], self._sizes = cover, np.append(self._sizes, support)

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
            self.add(covers[added[-1]], int(supports[added[-1]]))
            waiting = self.allowed(covers, supports, waiting, len(self) - 1)
        return added

    def support(self, cover: Cover) -> int:
        return int(self._total(count_rows(cover)))

    def allows(self, cover: Cover, since: int = 0) -> bool:
        return bool(len(self.allowed(cover[None], np.array([self.support(cover)]), None, since)))

    def allowed(
        self,
        covers: Annotated[np.ndarray, "n words"],
        supports: Annotated[np.ndarray, "n"],
        among: Annotated[np.ndarray, "k"] | None = None,
        since: int = 0,
    ) -> Annotated[np.ndarray, "n"]:
        """The indices of the covers that each could join the members from `since` on."""
        left = np.arange(len(covers)) if among is None else among
        while len(left) and since < len(self):
            # The first members turn most covers away, so short covers too meet a few at a time.
            end = min(since + max(self._pairs_at_once // len(left), 1), len(self))
            own, theirs = supports[left], self._sizes[since:end]
            may_be_close = self._too_close(np.minimum.outer(own, theirs), own[:, None], theirs)
            which, member = np.nonzero(may_be_close)
            if len(which):
                shared = self._count_shared(covers, left[which], since + member)
                left = np.delete(left, which[self._too_close(shared, own[which], theirs[member])])
            since = end
        return left

    def _count_shared(
        self,
        covers: Annotated[np.ndarray, "n words"],
        which: Annotated[np.ndarray, "pairs"],
        members: Annotated[np.ndarray, "pairs"],
    ) -> Annotated[np.ndarray, "pairs"]:
        counts = []
        for pairs in chunks(len(which), self._pairs_at_once):
            both = covers[which[pairs]]
            both &= self._members[members[pairs] if len(both) > 1 else members[pairs.start]]
            counts.append(count_rows(both))
        return self._total(np.concatenate(counts))

    def _total(self, own: np.ndarray) -> np.ndarray:
        return reduce(np.add, self._shards.gather(own.astype(np.int64)))

    def _too_close(self, shared: np.ndarray, support: np.ndarray, size: np.ndarray) -> np.ndarray:
        return too_close(shared, support, size, np.float32(self._max_overlap))


def unseen(
    covers: Annotated[np.ndarray, "n words"], seen: set[tuple[int, ...]], shards: Shards
) -> list[int]:
    """The places of the covers that are not yet `seen`, by a hash from each process. Adds them."""
    places = []
    hashes = shards.gather([hash(cover.tobytes()) for cover in covers])
    for place, key in enumerate(zip(*hashes, strict=True)):
        if key not in seen:
            seen.add(key)
            places.append(place)
    return places
