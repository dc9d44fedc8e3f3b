"""The best rules so far, one for each set of rows."""

from typing import Annotated, Any, NamedTuple

import numpy as np


class Rules(NamedTuple):
    keys: Annotated[np.ndarray, "n depth"]  # padded with zeros
    quality: Annotated[np.ndarray, "n"]  # in the asked direction
    support: Annotated[np.ndarray, "n"]
    checksum: Annotated[np.ndarray, "n"]  # of the rows
    n_bounds: Annotated[np.ndarray, "n"]

    @classmethod
    def none(cls, depth: int) -> "Rules":
        blank = np.zeros(0, np.int32)
        return cls(np.zeros((0, depth), np.int64), blank.astype(np.float32), blank, blank, blank)

    def at(self, index: Any) -> "Rules":
        return Rules(*(field[index] for field in self))


class Leaders(NamedTuple):
    rules: Rules  # best first
    places: int
    least: float  # nothing up to this quality is wanted

    @property
    def floor(self) -> float:
        """The quality that a newcomer must exceed."""
        full = len(self.rules.quality) == self.places
        return float(self.rules.quality[-1]) if full else self.least

    def joined(self, *others: Rules) -> "Leaders":
        """Of rules with the same rows, the one with the fewest conditions and bounds stays."""
        rules = Rules(*map(np.concatenate, zip(self.rules, *others, strict=True)))
        lengths = np.count_nonzero(rules.keys, axis=1)
        order = np.lexsort((*rules.keys.T, rules.n_bounds, lengths, -rules.quality))
        rows = np.stack([rules.quality.view(np.int32), rules.support, rules.checksum], axis=1)
        first = np.sort(np.unique(rows[order].view("V12"), return_index=True)[1])
        return self._replace(rules=rules.at(order[first[: self.places]]))

    def contenders(self, quality: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "k"]:
        """The indices of those that may get a place. Rules of different quality differ in rows."""
        above = np.flatnonzero(quality > self.floor)
        best = np.unique(quality[above])[-self.places :]
        return above[quality[above] >= best[0]] if len(best) else above
