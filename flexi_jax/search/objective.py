"""The target on the device, and the quality of given covers."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.pairwise import Kernel, cover_forms
from flexi_jax.kernels.refine import Criteria
from flexi_jax.kernels.shards import Shards, add_shards, on_shards
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures import QR, ClassMeasure, Measure
from flexi_jax.measures.tally import Rows, Tally, count_classes, describe_rows, score_tally
from flexi_jax.search.overlap import Cover
from flexi_jax.search.runner import Runner

SIGNS = {"high": (1, 1), "low": (-1, -1), "both": (1, -1)}


class Scoring(NamedTuple):
    """A measure, and the rows in the form that it needs."""

    measure: Measure
    rows: Rows  # with a kernel, `classes` holds each row's point
    kernel: Kernel | None = None

    @property
    def n_sums(self) -> int:
        """The numbers in a tally of one row set."""
        statistics = 0 if self.rows.statistics is None else len(self.rows.statistics)
        return count_classes(self.measure) * (1 if self.rows.weights is None else 2) + statistics


class Scorings(NamedTuple):
    """One scoring per use. They differ only for qr."""

    search: Scoring
    polish: Scoring
    report: Scoring
    unit: float  # from the device's qualities to the reported ones


def additive_scorings(
    measure: Measure,
    y: Annotated[np.ndarray, "m ..."],
    weights: Annotated[np.ndarray, "m"] | None,
    spread: Annotated[np.ndarray, "d"],
    shards: Shards,
) -> Scorings:
    placed = None if weights is None else shards.place(weights)
    if isinstance(measure, ClassMeasure):
        rows = Rows(classes=shards.place(y), weights=placed)
    else:
        # Padding repeats a real row, which the measure's functions are sure to accept.
        filler = next(row for row in shards.gather(y[:1]) if len(row)).T
        real = shards.place(np.ones(len(y), bool))
        rows = Rows(None, placed, _statistics(shards.place(y.T, filler), real, placed, measure))
    scoring = Scoring(measure, rows)
    return Scorings(scoring, scoring, scoring, measure.unit(spread))


@partial(jax.jit, static_argnames="measure")
def _statistics(y: Array, real: Array, weights: Array | None, measure: Measure) -> Array | None:
    mass = real.astype(jnp.float32) if weights is None else weights
    return describe_rows(measure, y.T, mass, weights, real).statistics


@dataclass(frozen=True, eq=False)
class Objective:
    """A scoring, together with the table's own sums and what the user asked for."""

    scoring: Scoring
    criteria: Criteria
    shards: Shards
    layout: Layout

    @classmethod
    def of(
        cls, scoring: Scoring, direction: str, min_support: int, shards: Shards, layout: Layout
    ) -> "Objective":
        rows, n_classes = scoring.rows, count_classes(scoring.measure)

        def ones(n: int, dtype: type = np.float32) -> Any:
            return np.ones((n, 1), dtype)

        # A stand-in for the table's sums, so that the program that scores covers can find them.
        blank = Tally(
            ones(n_classes, np.int32),
            None if rows.weights is None else ones(n_classes),
            None if rows.statistics is None else ones(len(rows.statistics)),
        )
        criteria = Criteria(blank, np.array(SIGNS[direction], np.float32), np.int32(min_support))
        draft = cls(scoring, criteria, shards, layout)
        tally = draft._tally(draft._stack([shards.pack(np.ones(shards.n_rows, bool))]))[1]
        overall = jax.tree.map(lambda x: np.asarray(x)[:, :1], tally)
        placed = jax.device_put(criteria._replace(overall=overall), shards.devices[0])
        return cls(scoring, placed, shards, layout)

    @property
    def n_rows(self) -> int:
        """Over all processes."""
        return int(np.asarray(self.criteria.overall.counts).sum())

    def score(self, covers: list[Cover], runner: Runner) -> np.ndarray:
        """The signed quality of each cover."""
        lanes = self.layout.lanes
        groups = [covers[start : start + lanes] for start in range(0, len(covers), lanes)]
        scores = [self._score(self._stack(x), runner, 1 / len(groups))[0][: len(x)] for x in groups]
        return np.concatenate([np.empty(0), *scores])

    def rate(
        self, bits: Annotated[Array, "lanes words"], count: int, runner: Runner
    ) -> tuple[Annotated[np.ndarray, "count"], Annotated[np.ndarray, "count"]]:
        """The first covers' qualities in the asked direction, and their supports."""
        signed, tally = self._score(bits, runner, 0.0)
        return self.directed(signed[:count]), np.asarray(tally.counts).sum(0)[:count]

    def directed(self, signed: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
        return np.outer(signed, np.asarray(self.criteria.signs)).max(1)

    def size_exponent(self, cover: Cover) -> float:
        """The power of the size by which an additive measure grows near a cover: 1 for WRAcc."""
        tally = self._tally(self._stack([cover]))[1]
        halved = jax.tree.map(
            lambda x: np.asarray(x)[:, :1] * np.array([1, 0.5], np.float32), tally
        )
        whole, half = np.abs(_score_tally(self.scoring.measure, halved, self.criteria.overall))
        return float(np.log2(whole / half).clip(0, 1)) if whole > 0 and half > 0 else 1.0

    def _stack(self, covers: list[Cover]) -> Annotated[Array, "lanes words"]:
        return self.shards.stack(covers, self.layout.lanes, per_item=32)

    def _score(self, bits: Array, runner: Runner, share: float) -> tuple[np.ndarray, Tally]:
        (measure, rows, kernel), shards = self.scoring, self.shards
        quality, tally = self._tally(bits)
        if kernel is None:
            return np.asarray(quality), tally
        assert isinstance(measure, QR)
        n_parts = kernel.n_parts(kernel.n_points, len(bits))

        def one_part(part: int) -> np.ndarray:
            task = np.array([part, n_parts], np.int32)
            forms = cover_forms(rows, bits, kernel.points, task, self.layout.backend, shards.mesh)
            return np.asarray(shards.local(forms), np.float64)

        forms = np.sum(runner.map(one_part, range(n_parts), share), axis=0).astype(np.float32)
        return np.asarray(_score_forms(forms, tally, self.criteria.overall, measure)), tally

    def _tally(self, bits: Annotated[Array, "lanes words"]) -> tuple[Array | None, Tally]:
        shards, (measure, rows, kernel) = self.shards, self.scoring
        overall = None if kernel else jax.device_get(self.criteria.overall)
        options = measure, self.layout.backend, shards.mesh
        return shards.local(score_covers(rows, bits, overall, shards.longest_run, *options))


@partial(jax.jit, static_argnames=["measure", "backend", "mesh"])
def score_covers(
    rows: Rows,
    bits: Annotated[Array, "lanes words"],
    overall: Tally | None,
    n_rows: Array,
    measure: Measure,
    backend: Backend,
    mesh: Mesh | None,
) -> tuple[Annotated[Array, "lanes"] | None, Tally]:
    def on_shard(split: tuple[Rows, Array], n_rows: Array) -> Tally:
        return add_shards(mesh, tally_sets(*split, count_classes(measure), backend, n_rows))

    tally = on_shards(mesh, on_shard, (rows, bits), n_rows)
    return None if overall is None else score_tally(measure, tally, overall), tally


_score_tally = jax.jit(score_tally, static_argnames="measure")


@partial(jax.jit, static_argnames="measure")
def _score_forms(forms: Array, inside: Tally, overall: Tally, measure: QR) -> Array:
    return measure.score_form(forms, inside.as_sums().size, overall.as_sums().size)
