"""Go down a ranked pool for the candidates that overlap no member of the report too much."""

from collections.abc import Iterator
from typing import Annotated

import jax
import numpy as np

from flexi_jax.kernels.candidates import Candidates, count_conditions, hash_rules, without_condition
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.finalists.overlap import Overlaps

_SMALLEST_GROUP = 16


class Group:
    """At most a page of candidates, from which some are taken at a time."""

    def __init__(self, candidates: Candidates, table: CodedTable, overlaps: Overlaps) -> None:
        self.candidates, self._table, self._overlaps = candidates, table, overlaps
        self._covers = table.covers(candidates.rules)
        self._among = table.shared(self._covers, self._covers, candidates.size)
        self._waiting = np.ones(candidates.size, bool)

    def take(self, most: int) -> list[int]:
        """The first that are apart from the members and from each other. Each comes only once."""
        if not self._waiting.any():
            return []
        overlaps, sizes, n = self._overlaps, self.candidates.support, self.candidates.size
        among, shared = jax.device_get((self._among, overlaps.queue_shared(self._covers)))
        shared = overlaps.joined(shared)[:, :n]
        self._waiting &= ~overlaps.too_close(shared, sizes[None], overlaps.sizes[:, None]).any(0)
        is_close = overlaps.too_close(among[:n, :n], sizes[None], sizes[:, None])
        taken, is_free = [], self._waiting.copy()
        while is_free.any() and len(taken) < most:
            taken.append(int(is_free.argmax()))
            is_free &= ~is_close[taken[-1]]
        self._waiting[taken] = False
        return taken

    def covers(self, places: list[int]) -> Annotated[np.ndarray, "n words"]:
        return self._table.collect(self._covers, np.array(places))


def allowed_candidates(
    pool: Candidates, table: CodedTable, overlaps: Overlaps
) -> Iterator[Candidates]:
    """Those that `overlaps` allows by then, in batches that are worth a device call.

    Most candidates only trim a parent that is close to a member. If the parent has 1,000 rows, 900
    of them in the member, a child of 950 has at least 850 there. That refuses it without its cover.
    """
    parents = without_condition(pool.rules, count_conditions(pool.rules) - 1)
    _, firsts, parent = np.unique(hash_rules(parents), return_index=True, return_inverse=True)
    waiting, n_known, found = np.arange(pool.size), 0, np.empty(0, int)
    while len(waiting):
        if n_known < len(overlaps):
            needed, own = np.unique(parent[waiting], return_inverse=True)
            shared = overlaps.shared(parents[firsts[needed]])[n_known:, own]
            size = pool.support[waiting]
            at_least = np.maximum(shared - (pool.parent_support[waiting] - size), 0)
            is_close = overlaps.too_close(at_least, size[None], overlaps.sizes[n_known:, None])
            waiting, n_known = waiting[~is_close.any(0)], len(overlaps)
        head, waiting = np.split(waiting, [2 * table.layout.page])
        found = np.append(found, head[overlaps.allowed(pool.rules[head], pool.support[head])])
        if len(found) >= _SMALLEST_GROUP or (len(found) and not len(waiting)):
            batch, rest = np.split(found, [table.layout.page // 2])
            waiting, found = np.append(rest, waiting), found[:0]
            yield pool.at(batch)


def groups(candidates: Candidates, table: CodedTable, overlaps: Overlaps) -> Iterator[Group]:
    pages = table.pages(np.arange(candidates.size))
    return (Group(candidates.at(places), table, overlaps) for places in pages)
