"""The exact search for `discover`: the rules that explain most of some residuals."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.codes.attributes import Term
from flexi_jax.measures.base import DIRECTIONS, Span, Sums, ratio
from flexi_jax.measures.numeric import MeanMeasure
from flexi_jax.measures.tally import Rows
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.exact.limits import SearchLimits
from flexi_jax.search.exact.scanner import Scanner
from flexi_jax.search.exact.search import exact_search
from flexi_jax.search.exact.space import Space
from flexi_jax.search.runner import Runner


@dataclass(frozen=True)
class RootExplained(MeanMeasure):
    """The root of the sum of squares that a subgroup explains: Σr / √(s (1 - s / m)), signed."""

    negligible = 1e-4

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        variance = inside.size * (1 - inside.size / overall.size)
        return ratio(inside.sums[0], jnp.sqrt(jnp.maximum(variance, 0)))

    def optimistic_estimate(self, span: Span, overall: Sums, sign: Array) -> Array:
        outside = jnp.maximum(1 - span.outer.size / overall.size, 0)
        return self.highest_shift(span, overall, sign, 0.5) / jnp.sqrt(outside)


class Conjunctions(NamedTuple):
    terms: list[tuple[Term, ...]]  # best first, and each with another cover
    qualities: list[float]  # in the asked direction, and in the residuals' units
    finished: bool


class ResidualSearch:
    """For several searches of one table, which share the time limit."""

    def __init__(
        self,
        table: CodedTable,
        weights: Annotated[np.ndarray, "m"] | None,
        depth: int,
        min_support: int,
        time_limit: float | None = None,
        n_bins: int = 20,
    ) -> None:
        self._table, self._weights, self._min_support = table, weights, min_support
        self._limits = SearchLimits(time_limit, table.shards.gather)
        chunks = Chunks(table.shards, table.layout.backend.chunk_rows)
        self._space = Space(table.attributes, weights, chunks, table.layout.n_codes, n_bins, depth)
        self.n_rules = self._space.n_rules

    def best(
        self,
        residuals: Annotated[np.ndarray, "m"],
        direction: str,
        min_quality: float,
        runner: Runner,
        k: int = 8,
    ) -> Conjunctions:
        """The k best rules above `min_quality`. The residuals are centred here."""
        table, weights = self._table, self._weights
        mass = np.ones(len(residuals)) if weights is None else weights

        def mean(x: np.ndarray) -> float:
            total, size = np.sum(table.shards.gather((mass @ x, mass.sum(dtype=float))), axis=0)
            return total / size

        centred = residuals - mean(residuals.astype(float))
        deviation = float(np.sqrt(mean(centred**2)))
        if not deviation:
            return Conjunctions([], [], True)
        rows = Rows(None, weights, (mass * centred / deviation)[None])
        signs, backend = DIRECTIONS[direction], table.layout.backend
        scanner = Scanner(self._space, RootExplained(), rows, signs, self._min_support, backend)
        in_deviations = max(min_quality / deviation, RootExplained.negligible)
        proof = exact_search(scanner, k, in_deviations, self._limits, runner, share=0.0)
        found = proof.top.best
        qualities = (found.quality.astype(float) * deviation).tolist()
        return Conjunctions(list(map(table.terms, found.rules)), qualities, proof.finished)
