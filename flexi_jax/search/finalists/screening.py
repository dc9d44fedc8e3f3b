"""Go down a ranked pool for the candidates that overlap no member of the report too much."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from flexi_jax.kernels.candidates import Candidates, count_conditions, without_condition
from flexi_jax.search.coded import CodedTable, read_shared
from flexi_jax.search.finalists.overlap import Overlaps, Parts
from flexi_jax.search.runner import Runner

# A batch of allowed candidates is worth its device calls from this size on.
_SMALLEST_BATCH, _LARGEST_BATCH = 16, 32
_FEWEST_TRIED, _MOST_TRIED = 64, 2048  # between two looks at the outcome


class Group:
    """At most a page of candidates, from which some are taken at a time."""

    def __init__(
        self, candidates: Candidates, table: CodedTable, overlaps: Overlaps, runner: Runner
    ) -> None:
        self.candidates, self._table, self._overlaps = candidates, table, overlaps
        self._covers, self._runner = table.covers(candidates.rules), runner
        self._waiting, self._n_known = np.arange(candidates.size), 0
        self._among = table.shared(
            self._covers, self._waiting, self._covers, range(candidates.size)
        )

    def take(self, most: int) -> list[int]:
        """The first that are apart from the members and from each other. Each comes only once."""
        overlaps, sizes, waiting = self._overlaps, self.candidates.support, self._waiting
        if not len(waiting):
            return []
        shared = overlaps.shared([Parts(self._covers, waiting)], self._runner, self._n_known)
        free = waiting = waiting[~overlaps.are_close(shared, sizes[waiting])]
        is_close = overlaps.too_close(read_shared([self._among])[0], sizes[None], sizes[:, None])
        taken: list[int] = []
        while len(free) and len(taken) < most:
            taken.append(int(free[0]))
            free = free[~is_close[free[0], free]]
        self._waiting, self._n_known = waiting[~np.isin(waiting, taken)], len(overlaps)
        return taken

    def covers(self, places: list[int]) -> Annotated[np.ndarray, "n words"]:
        return self._table.collect(self._covers, np.array(places, int))


def allowed_candidates(
    pool: Candidates, table: CodedTable, overlaps: Overlaps, runner: Runner
) -> Iterator[Candidates]:
    """Batches of those that `overlaps` allows by then."""
    if not pool.size:
        return
    parents = _Parents(pool, table, overlaps, runner)
    waiting, found, n_known, n_tried = np.arange(pool.size), np.empty(0, int), 0, _FEWEST_TRIED
    while len(waiting):
        if n_known < len(overlaps):
            waiting, n_known = waiting[~parents.refuse(waiting, n_known)], len(overlaps)
        head, waiting = np.split(waiting, [n_tried])
        found = np.append(found, head[parents.allow(head)])
        if len(found) >= _SMALLEST_BATCH or (len(found) and not len(waiting)):
            batch, rest = np.split(found, [_LARGEST_BATCH])
            waiting, found = np.append(rest, waiting), found[:0]
            yield pool.at(batch)
        else:
            n_tried = min(2 * n_tried, _MOST_TRIED)


class _Parents:
    """A pool's few parents, whose covers save most of the work on their many children."""

    def __init__(
        self, pool: Candidates, table: CodedTable, overlaps: Overlaps, runner: Runner
    ) -> None:
        self._pool, self._overlaps, self._runner = pool, overlaps, runner
        last = count_conditions(pool.rules) - 1
        self._last_conditions = pool.rules[np.arange(pool.size), last]
        rules = without_condition(pool.rules, last)
        as_bytes = rules.reshape(pool.size, -1).view(f"V{rules[:1].nbytes}").ravel()
        _, firsts, self._parent = np.unique(as_bytes, return_index=True, return_inverse=True)
        self._page, self._lane = np.divmod(self._parent, table.layout.page)
        self._parents = [
            Parts(table.covers(x), np.arange(len(x))) for x in table.pages(rules[firsts])
        ]

    def refuse(self, places: Annotated[np.ndarray, "n"], since: int) -> Annotated[np.ndarray, "n"]:
        """Whether each child is sure to be too close to one of the members from `since` on.

        If 900 of a parent's 1,000 rows are in a member, so are at least 850 of a child's 950.
        """
        shared = self._overlaps.shared(self._parents, self._runner, since)[self._parent[places]]
        size = self._pool.support[places]
        at_least = np.maximum(shared - (self._pool.parent_support[places] - size)[:, None], 0)
        return self._overlaps.are_close(at_least, size)

    def allow(self, places: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
        """Whether each child could join."""
        order = np.argsort(self._page[places], kind="stable")
        ordered, batches = places[order], []
        for page, (covers, *_) in enumerate(self._parents):
            own = ordered[self._page[ordered] == page]
            for part in np.array_split(own, self._runner.n_threads):
                batches.append(Parts(covers, self._lane[part], self._last_conditions[part]))
        shared = self._overlaps.shared(batches, self._runner)
        return ~self._overlaps.are_close(shared, self._pool.support[ordered])[order.argsort()]
