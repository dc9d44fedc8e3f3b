"""Rated rules, as parallel arrays on the host, and their canonical order."""

from typing import Annotated, Any, NamedTuple

import numpy as np

# A change of a rule must gain more than rounding could.
GAIN = 2e-6
# Float32 sums depend on the order of the rows. Within these relative margins, qualities tie:
# any two, and two of the same support, which are most likely one cover.
_TIE = 2e-6
_TIE_AT_EQUAL_SUPPORT = 1e-4


class Candidates(NamedTuple):
    """A rule is a row of keys, one per condition, padded with zeros."""

    rules: Annotated[np.ndarray, "n depth"]
    quality: Annotated[np.ndarray, "n"]  # in the asked direction
    support: Annotated[np.ndarray, "n"]
    parent_quality: Annotated[np.ndarray, "n"]
    parent_support: Annotated[np.ndarray, "n"]

    @classmethod
    def root(cls, depth: int, n_rows: int) -> "Candidates":
        zero = np.zeros(1, np.float32)
        rules = np.zeros((1, depth), np.int64)
        support = np.array([n_rows])
        return cls(rules, zero, support, zero, support)

    @classmethod
    def joined(cls, parts: "list[Candidates]") -> "Candidates":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.quality)

    def at(self, index: Any) -> "Candidates":
        return Candidates(*(field[index] for field in self))

    @property
    def improves(self) -> Annotated[np.ndarray, "n"]:
        return self.quality > np.maximum(self.parent_quality, 0) * (1 + GAIN)

    def leading(self, count: int) -> "Candidates":
        """At least the best `count`, with all that may tie with them, in their old order."""
        if count >= self.size:
            return self
        last = np.partition(self.quality, -count)[-count]
        return self.at(np.flatnonzero(self.quality >= last - 2 * _TIE_AT_EQUAL_SUPPORT * abs(last)))

    def ranked(self) -> "Candidates":
        """Best first. Of equal ones the shortest comes first, and then a fixed rule decides."""
        order = np.lexsort((-self.quality, self.support))
        quality, support = self.quality[order], self.support[order]
        starts = _falls(quality, _TIE_AT_EQUAL_SUPPORT)
        starts[1:] |= support[1:] != support[:-1]
        settled = np.empty_like(quality)
        settled[order] = quality[starts][np.cumsum(starts) - 1]
        return self.at(order_with_ties(settled, *self.rules.T, np.count_nonzero(self.rules, 1)))


def order_with_ties(quality: Annotated[np.ndarray, "n"], *keys: np.ndarray) -> np.ndarray:
    """Indices from best to worst. Ties are sorted by the keys, the last one first."""
    order = np.argsort(-quality)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.cumsum(_falls(quality[order], _TIE))
    return np.lexsort((*keys, rank))


def _falls(quality: Annotated[np.ndarray, "n"], margin: float) -> Annotated[np.ndarray, "n"]:
    falls = np.ones(len(quality), bool)
    falls[1:] = quality[1:] < quality[:-1] - margin * np.abs(quality[:-1])
    return falls


def without_condition(
    rules: Annotated[np.ndarray, "n depth"], position: Annotated[np.ndarray, "n"] | int
) -> Annotated[np.ndarray, "n depth"]:
    following = np.pad(rules[:, 1:], [(0, 0), (0, 1)])
    return np.where(np.arange(rules.shape[1]) < np.reshape(position, (-1, 1)), rules, following)


def make_keys(slot: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The keys of the conditions start <= code < end."""
    return (slot.astype(np.int64) + 1) << 18 | start << 9 | end


def split_keys(keys: Any) -> tuple[Any, Any, Any]:
    """Slot, start and end. Padding has the slot -1."""
    return (keys >> 18) - 1, keys >> 9 & 511, keys & 511
