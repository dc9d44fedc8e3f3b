"""P-values that account for the search: how good its best subgroup is on targets made by chance."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from flexi_jax.measures import Measure, Slope, TreatmentEffect
from flexi_jax.measures.tally import Rows
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.finalists.nulls import CommonSlope, GroupExchange
from flexi_jax.search.scoring import additive_scorings

_TIE = 1e-5


class Permutations(NamedTuple):
    """How to draw the targets of chance. Arrays are over this process's rows."""

    n_draws: int
    seed: int
    measure: Measure
    y: Annotated[np.ndarray, "m ..."]
    weights: Annotated[np.ndarray, "m"] | None
    spread: Annotated[np.ndarray, "d"]
    groups: Annotated[np.ndarray, "m"] | None  # codes from 0 up, alike on all processes
    shards: Shards

    def best_by_chance(
        self, search: Callable[[Rows], float], rows: Rows
    ) -> Annotated[np.ndarray, "n_draws"]:
        """What `search` reaches on each draw, whose totals may differ from those of `rows`."""
        if isinstance(self.measure, Slope):
            draws = self._with_common_slope()
        else:
            draws = self._shuffled(rows) if self.groups is None else self._exchanged(rows)
        return np.array([search(next(draws)) for _ in range(self.n_draws)])

    def _shuffled(self, rows: Rows) -> Iterator[Rows]:
        """A row's targets and weight move together, within their process."""
        random = np.random.default_rng([self.seed, jax.process_index() if self.shards.mesh else 0])
        while True:
            yield _taken(rows, random.permutation(self.shards.n_rows))

    def _exchanged(self, rows: Rows) -> Iterator[Rows]:
        random, own = np.random.default_rng(self.seed), self._own_rows()
        exchange = GroupExchange(self._of_all(self.groups))
        if not self.measure.has_statistics:  # its rows refer to a kernel that is made once
            rows = jax.tree.map(lambda x: self._of_all(x.T).T, rows)
            while True:
                yield _taken(rows, exchange.order(random)[own])
        y, weights = self._of_all(self.y), self._of_all(self.weights)
        while True:
            order = exchange.order(random)[own]
            yield self._rows_of(y[order], None if weights is None else weights[order])

    def _with_common_slope(self) -> Iterator[Rows]:
        random, own = np.random.default_rng(self.seed), self._own_rows()
        pairs, groups = self._of_all(self.y), self._of_all(self.groups)
        null = CommonSlope(pairs, self._of_all(self.weights))
        is_randomised = isinstance(self.measure, TreatmentEffect) and groups is None
        units = np.arange(len(pairs)) if groups is None else groups
        while True:
            drawn = null.shuffled(random) if is_randomised else null.mirrored(units, random)
            yield self._rows_of(drawn[own], self.weights)

    def _rows_of(self, y: np.ndarray, weights: np.ndarray | None) -> Rows:
        return additive_scorings(self.measure, y, weights, self.spread, self.shards).search.rows

    def _of_all(self, x: Annotated[np.ndarray, "m ..."] | None) -> Any:
        """Groups span processes, so each process draws for all rows and keeps its own part."""
        return None if x is None else np.concatenate(self.shards.gather(x))

    def _own_rows(self) -> slice:
        counts = self.shards.gather(self.shards.n_rows)
        start = sum(counts[: jax.process_index()]) if len(counts) > 1 else 0
        return slice(start, start + self.shards.n_rows)


def _taken(rows: Rows, order: Annotated[np.ndarray, "m"]) -> Rows:
    return jax.tree.map(lambda x: x.take(order, axis=-1), rows)


def p_values(
    found: Annotated[np.ndarray, "k"], by_chance: Annotated[np.ndarray, "n"]
) -> Annotated[np.ndarray, "k"]:
    """`found` holds what the search saw of each reported subgroup, before any polishing.

    Subgroups come best first, and none is less significant than one that it outranks.
    """
    found = np.maximum.accumulate(found[::-1])[::-1]
    as_good = by_chance[None] >= found[:, None] - _TIE * np.abs(found[:, None])
    return (1 + as_good.sum(1)) / (1 + len(by_chance))
