"""The rows that finalists and their rivals select, as bitsets on the host.

Choosing a report goes down a list of candidates, and each decision waits for the one before it.
These rules share their conditions, so a cover is mostly the AND of bitsets that are already known.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Attribute
from flexi_jax.kernels.candidates import ATTRIBUTE, END, SLOT_CODES, START, Rules
from flexi_jax.runtime.shards import Shards

Cover = Annotated[np.ndarray, "words"]

_MOST_BYTES_KEPT = 2**28
_MOST_WORDS_GATHERED = 512  # longer bitsets cost more to copy than a step of Python per rule
_ROWS_AT_ONCE = 2**17  # which stay in cache


class RuleCovers:
    """Over this process's rows. Nothing here is exchanged, and several threads may use it."""

    def __init__(self, attributes: Sequence[Attribute], shards: Shards) -> None:
        self._attributes, self._n_words = attributes, shards.n_words
        self.all_rows = shards.all_rows()
        self._known: dict[int, Cover] = {}

    def of(self, conditions: Rules) -> Annotated[np.ndarray, "n words"]:
        """For rules of ranges."""
        attribute, start, end = (
            conditions[..., x].astype(np.int64) for x in (ATTRIBUTE, START, END)
        )
        rules = np.where(attribute < 0, 0, (attribute + 1) << 40 | start << 9 | (end - start))
        rules = rules[:, : max(np.count_nonzero(rules.any(0)), 1)]
        if self._n_words <= _MOST_WORDS_GATHERED and len(rules):
            keys, places = np.unique(rules, return_inverse=True)
            known = np.array([self._condition(x) if x else self.all_rows for x in keys.tolist()])
            return reduce(np.bitwise_and, (known[x] for x in places.reshape(rules.shape).T))
        covers = np.empty((len(rules), self._n_words), np.uint32)
        for cover, rule in zip(covers, rules.tolist(), strict=True):
            first, *others = [self._condition(key) for key in rule if key] or [self.all_rows]
            np.bitwise_and(first, others.pop() if others else first, out=cover)
            for other in others:
                cover &= other
        return covers

    def _condition(self, key: int) -> Cover:
        if (cover := self._known.get(key)) is None:
            if len(self._known) * 4 * self._n_words > _MOST_BYTES_KEPT:
                self._known = {}
            slot, start = divmod(key >> 9 & 2**31 - 1, SLOT_CODES)
            codes, end = self._attributes[(key >> 40) - 1].slots[slot], start + (key & 511)
            cover = self._known[key] = codes_between(codes, start, end, self._n_words)
        return cover


def codes_between(codes: Annotated[np.ndarray, "m"], start: int, end: int, n_words: int) -> Cover:
    """The rows with start <= code < end."""
    octets = np.zeros(4 * n_words, np.uint8)
    for first in range(0, len(codes) if start < end else 0, _ROWS_AT_ONCE):
        part = codes[first : first + _ROWS_AT_ONCE]
        if start:
            part = part - start  # lower codes wrap around
        packed = np.packbits(part <= end - start - 1, bitorder="little")
        octets[first // 8 : first // 8 + len(packed)] = packed
    return octets.view(np.uint32)


def count_rows(bits: Annotated[np.ndarray, "... words"]) -> Annotated[np.ndarray, "..."]:
    return np.bitwise_count(bits.view(np.uint64)).sum(-1, dtype=np.uint32)
