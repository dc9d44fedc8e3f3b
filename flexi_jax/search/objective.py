"""The target on the device, and the quality of given sums or covers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import jax
import numpy as np

from flexi_jax.kernels.pairwise import cover_forms, score_forms
from flexi_jax.kernels.refine import Criteria
from flexi_jax.kernels.scores import score_columns
from flexi_jax.kernels.tallies import PlacedRows
from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover, count_rows
from flexi_jax.search.runner import Runner
from flexi_jax.search.scoring import Scoring

_MOST_COUNTED_CLASSES = 4

# For each row set: its number of rows, its size, and the k sums that a measure scores.
Columns = Annotated[np.ndarray, "2+k n"]


def as_columns(tally: Tally) -> Columns:
    """From NumPy arrays with a lane for each row set."""
    sums = tally.mass if tally.statistics is None else tally.statistics
    columns = np.empty((2 + len(sums), sums.shape[-1]))
    columns[0], columns[1], columns[2:] = tally.n_rows, tally.size, sums
    return columns


@dataclass(frozen=True, eq=False)
class Objective:
    """A scoring, together with the table's own sums and what the user asked for."""

    scoring: Scoring
    rows: PlacedRows
    overall: Tally  # in one lane, on the host
    criteria: Criteria
    table: CodedTable

    @classmethod
    def of(
        cls, scoring: Scoring, direction: str, min_support: int, table: CodedTable
    ) -> "Objective":
        n_classes = scoring.channels.n_classes
        parts = table.shards.gather(_total(scoring.rows, n_classes, table.shards.n_rows))
        overall = jax.tree.map(lambda *x: _narrowed(np.sum(x, axis=0)[:, None]), *parts)
        signs = np.resize(np.array(DIRECTIONS[direction], np.float32), 2)
        criteria = Criteria(signs, np.int32(min_support))
        return cls(scoring, table.place_rows(scoring.rows, n_classes), overall, criteria, table)

    @property
    def n_rows(self) -> int:
        """Over all processes."""
        return int(self.overall.counts.sum())

    @cached_property
    def on_device(self) -> tuple[Criteria, Tally]:
        """`criteria` and `overall`, for programs that run on one device."""
        return jax.device_put((self.criteria, self.overall), self.table.shards.devices[0])

    @cached_property
    def whole_rows(self) -> Rows:
        """In one piece, for the programs of a kernel."""
        return jax.tree.map(self.table.shards.place, self.scoring.rows)

    def score(self, covers: list[Cover], runner: Runner) -> np.ndarray:
        """The signed quality of each cover."""
        return self._score(covers, runner, 1.0)[0]

    def rate(
        self, covers: Annotated[np.ndarray, "n words"], runner: Runner | None = None
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "n"]]:
        """The covers' qualities in the asked direction, and their supports."""
        signed, supports = self._score(covers, runner or Runner(threads=False), 0.0)
        return self.directed(signed), supports

    def rate_rules(
        self, rules: Annotated[np.ndarray, "n depth"], runner: Runner | None = None
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "n"]]:
        """The same for rules, of which equal ones are rated once."""
        distinct, inverse = np.unique(rules, axis=0, return_inverse=True)
        rated = [self.rate(self.table.host_covers(x), runner) for x in self.table.groups(distinct)]
        parts = zip((np.empty(0), np.empty(0, int)), *rated, strict=True)
        quality, support = (np.concatenate(x)[inverse.ravel()] for x in parts)
        return quality, support

    def rate_columns(self, columns: Columns) -> Annotated[np.ndarray, "n"]:
        """In the asked direction, and -inf below the least support. Not for a kernel."""
        return self.criteria.directed(self._score_columns(columns), columns[0], np)

    def directed(self, signed: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
        return np.outer(signed, self.criteria.signs).max(1)

    def size_exponent(self, cover: Cover) -> float:
        """The power of the size by which an additive measure grows near a cover: 1 for WRAcc."""
        whole, half = np.abs(self._score_columns(self._sums([cover]) * [1, 0.5]))
        return float(np.log2(whole / half).clip(0, 1)) if whole > 0 and half > 0 else 1.0

    @cached_property
    def _overall_sums(self) -> Annotated[np.ndarray, "1+k"]:
        return as_columns(self.overall)[1:, 0]

    @cached_property
    def _class_covers(self) -> list[Cover]:
        """The rows of each class, if a tally holds only the counts of a few."""
        (n_classes, *others), classes = self.rows.channels, self.scoring.rows.classes
        few = 1 < n_classes <= _MOST_COUNTED_CLASSES and not any(others)
        return [self.table.shards.pack(np.equal(classes, c)) for c in range(n_classes * few)]  # type: ignore[arg-type]

    def _score_columns(self, columns: Columns) -> Annotated[np.ndarray, "n"]:
        return score_columns(self.scoring.measure, columns[1:], self._overall_sums)

    def _sums(self, covers: Any) -> Columns:
        if self._class_covers:  # counting bits is quicker than placing them
            counts = np.array([count_rows(np.asarray(covers) & x) for x in self._class_covers], int)
            return as_columns(Tally(np.sum(self.table.shards.gather(counts), axis=0)))
        tally = self.table.totals(self.rows, self.table.place_covers(covers))
        return as_columns(tally)[:, : len(covers)]

    def _score(self, covers: Any, runner: Runner, share: float) -> tuple[np.ndarray, np.ndarray]:
        groups, scores, supports = self.table.groups(covers), [np.empty(0)], [np.empty(0, int)]
        for group in groups:
            columns = self._sums(group)
            if self.scoring.kernel is None:
                scores.append(self._score_columns(columns))
            else:
                scores.append(self._score_pairwise(group, columns[1], runner, share / len(groups)))
            supports.append(columns[0].astype(int))
        return np.concatenate(scores), np.concatenate(supports)

    def _score_pairwise(
        self, covers: Any, sizes: Annotated[np.ndarray, "n"], runner: Runner, share: float
    ) -> Annotated[np.ndarray, "n"]:
        (measure, _, kernel), shards, layout = self.scoring, self.table.shards, self.table.layout
        assert kernel is not None
        n_parts = kernel.n_parts(kernel.n_points, layout.lanes)
        arrays = self.whole_rows, shards.stack(covers, layout.lanes, per_item=32), kernel.points

        def one_part(part: int) -> np.ndarray:
            task = np.array([part, n_parts], np.int32)
            forms = cover_forms(*arrays, task, layout.backend, shards.mesh)
            return np.asarray(shards.local(forms), np.float64)

        forms = np.sum(runner.map(one_part, range(n_parts), share), axis=0)
        sums = forms, np.pad(sizes, (0, layout.lanes - len(sizes))), self._overall_sums[:1]
        return np.asarray(score_forms(*map(_narrowed, sums), measure))[: len(sizes)]


def _total(rows: Rows, n_classes: int, n_rows: int) -> Tally:
    """Of this process's rows, in 64 bits and with no lanes."""
    if n_classes > 1:
        classes = np.asarray(rows.classes)
        counts = np.bincount(classes, minlength=n_classes)
        weights = None if rows.weights is None else np.bincount(classes, rows.weights, n_classes)
    else:
        counts = np.array([n_rows])
        weights = None if rows.weights is None else rows.weights.sum(dtype=float, keepdims=True)
    statistics = None if rows.statistics is None else rows.statistics.sum(1, dtype=float)
    return Tally(counts, None if weights is None else weights.astype(float), statistics)


def _narrowed(x: np.ndarray) -> np.ndarray:
    return x.astype(np.int32 if x.dtype.kind == "i" else np.float32)
