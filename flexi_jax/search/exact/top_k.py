"""The k best rules so far, one for each cover.

Rules that select the same rows are recognised without their covers: they agree in quality, in
support, and in a checksum, which is the sum of a random number per row.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.kernels.candidates import Candidates, Rules, count_conditions


class RatedRules(NamedTuple):
    rules: Rules
    quality: Annotated[np.ndarray, "n"]  # in the asked direction
    support: Annotated[np.ndarray, "n"]
    checksum: Annotated[np.ndarray, "n"]
    n_bounds: Annotated[np.ndarray, "n"]  # 1 for `x > 3`, and 2 for `3 < x <= 5`

    def at(self, index: Any) -> "RatedRules":
        return RatedRules._make(field[index] for field in self)


class TopK(NamedTuple):
    best: RatedRules  # in descending order of quality
    k: int
    min_quality: float  # a rule must exceed it even while there are fewer than k

    @classmethod
    def empty(cls, k: int, min_quality: float, depth: int) -> "TopK":
        blank, integers = Candidates.blank(0, depth), np.zeros(0, np.int32)
        best = RatedRules(blank.rules, blank.quality, integers, integers, integers)
        return cls(best, k, min_quality)

    @property
    def threshold(self) -> float:
        """The quality that a rule must exceed to enter."""
        is_full = len(self.best.quality) == self.k
        return float(self.best.quality[-1]) if is_full else self.min_quality

    def joined(self, *others: RatedRules) -> "TopK":
        """Of rules with one cover, that with the fewest conditions, and then bounds, stays."""
        rated = RatedRules._make(map(np.concatenate, zip(self.best, *others, strict=True)))
        # The conditions themselves break the last ties, so the order of arrival does not matter.
        fields = np.concatenate(rated.rules[..., ::-1].transpose(1, 2, 0))
        order = np.lexsort((*fields, rated.n_bounds, count_conditions(rated.rules), -rated.quality))
        covers = np.stack([rated.quality.view(np.int32), rated.support, rated.checksum], axis=1)
        # As 12 plain bytes, the three numbers sort much faster than with `axis=0`.
        _, first_of_cover = np.unique(covers[order].view("V12"), return_index=True)
        return self._replace(best=rated.at(order[np.sort(first_of_cover)[: self.k]]))

    def contenders(self, quality: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "c"]:
        """The indices of those that may enter. Different qualities mean different covers."""
        above = np.flatnonzero(quality > self.threshold)
        highest = np.unique(quality[above])[-self.k :]
        return above[quality[above] >= highest[0]] if len(highest) else above
