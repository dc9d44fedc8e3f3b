"""Rated conditions, each for the parent in one lane."""

from typing import Annotated, NamedTuple

import numpy as np


class Found(NamedTuple):
    slot: Annotated[np.ndarray, "n"]
    lane: Annotated[np.ndarray, "n"]
    start: Annotated[np.ndarray, "n"]  # the first code
    end: Annotated[np.ndarray, "n"]
    support: Annotated[np.ndarray, "n"]
    quality: Annotated[np.ndarray, "n"]  # in the asked direction

    @classmethod
    def from_proposals(
        cls,
        proposals: Annotated[np.ndarray, "slots 4 k lanes"],
        allowed: Annotated[np.ndarray, "n lanes"],
    ) -> "Found":
        """The valid ones of the first n slots, with a slot as its place among them."""
        start, end, support, bits = proposals[: len(allowed)].swapaxes(0, 1)
        quality = bits.view(np.float32)
        valid = (quality > -np.inf) & allowed[:, None]
        slot, _, lane = where = np.unravel_index(np.flatnonzero(valid), valid.shape)
        return cls(slot, lane, start[where], end[where], support[where], quality[where])

    @classmethod
    def joined(cls, parts: "list[Found]") -> "Found":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def best(self, count: int) -> "Found":
        """With all that tie with the last of them, so that their order decides nothing."""
        least = -np.inf
        if len(self.quality) > count:
            least = np.partition(self.quality, -count)[-count]
        kept = np.flatnonzero((self.quality >= least) & (self.quality > -np.inf))
        return Found(*(field[kept] for field in self))
