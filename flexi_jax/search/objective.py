"""The target on the device, and the quality of given rules or covers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import jax
import numpy as np

from flexi_jax.kernels.candidates import Candidates, Rules, count_conditions, without_condition
from flexi_jax.kernels.pairwise import cover_forms, score_forms
from flexi_jax.kernels.refine import Criteria, slots_as_lanes
from flexi_jax.kernels.scores import CoverScores, score_covers
from flexi_jax.kernels.tallies import PlacedRows
from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.runtime.shards import aligned_zeros
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.covers import Cover, count_rows
from flexi_jax.search.runner import Runner
from flexi_jax.search.scoring import Scoring

_MOST_COUNTED_CLASSES = 4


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
        pages = self.table.pages(covers)
        return self._score(pages, len(covers), runner, 1.0).quality

    def rate_rules(
        self, rules: Rules, runner: Runner | None = None
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[np.ndarray, "n"]]:
        """The qualities in the asked direction, and the supports."""
        pages = map(self.table.host_covers, self.table.pages(rules))
        scores = self._score(pages, len(rules), runner or Runner(threads=False), 0.0)
        return self.directed(scores.quality), scores.support

    def candidates(self, rules: Rules) -> Candidates:
        """For rules that no beam has rated here. A parent is a rule without its last condition."""
        lengths, n = count_conditions(rules), len(rules)
        parents = without_condition(rules, lengths - 1)
        quality, support = self.rate_rules(np.concatenate([rules, parents]))
        parent_quality = np.where(lengths > 1, quality[n:], np.float32(0))
        figures = quality[:n], support[:n], parent_quality, support[n:]
        return Candidates(rules, *figures, np.zeros(n, np.uint32))

    def directed(self, signed: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
        return np.outer(signed, self.criteria.signs).max(1)

    def size_exponent(self, cover: Cover) -> float:
        """The power of the size by which an additive measure grows near a cover: 1 for WRAcc."""
        table, layout = self.table, self.table.layout
        tally = table.dealt_tally(self.rows, table.tallier.place_covers([cover], 1), 0)
        tally = slots_as_lanes((tally,) * (layout.lanes // layout.block_slots), layout.lanes)
        scores = jax.device_get(score_covers(tally, self.on_device[1], self.scoring.measure))
        whole, half = abs(scores.quality[0]), abs(scores.at_half_size[0])
        return float(np.log2(whole / half).clip(0, 1)) if whole > 0 and half > 0 else 1.0

    def _score(self, pages: Iterable[Any], n: int, runner: Runner, share: float) -> CoverScores:
        layout, is_pairwise, parts = self.table.layout, self.scoring.kernel is not None, []
        measure = None if is_pairwise else self.scoring.measure
        for covers in pages:
            for first, tally in zip(
                range(0, len(covers), layout.lanes), self._tallies(covers), strict=True
            ):
                parts.append(score_covers(tally, self.on_device[1], measure))
                if is_pairwise:
                    own = covers[first : first + layout.lanes]
                    work = runner, share / -(-n // layout.lanes)
                    quality = self._score_pairwise(own, parts[-1].size, *work)
                    parts[-1] = parts[-1]._replace(quality=quality)
        none = CoverScores._make(np.empty(0, x) for x in ("f4", "f4", "f4", "i4"))
        return jax.tree.map(lambda *x: np.concatenate(x)[:n], none, *jax.device_get(parts))

    def _tallies(self, covers: Any) -> Iterator[Tally]:
        """For a page of covers, a tally of each group of lanes."""
        table, layout = self.table, self.table.layout
        firsts = range(0, len(covers), layout.lanes)
        if not self._class_covers:
            placed = table.place_covers(covers)
            yield from (table.dealt_tally(self.rows, placed, first) for first in firsts)
            return
        # Counting bits is quicker than placing them.
        own = np.array([count_rows(np.asarray(covers) & x) for x in self._class_covers], int)
        counts = np.sum(table.shards.gather(own), axis=0)
        for part in (counts[:, first : first + layout.lanes] for first in firsts):
            shape = layout.block_slots, layout.n_codes, len(counts), layout.lanes
            cells = aligned_zeros(shape, np.dtype(np.int32))
            cells[0, 0, :, : part.shape[1]] = part
            yield Tally(cells)

    @cached_property
    def _class_covers(self) -> list[Cover]:
        """The rows of each class, if a tally holds only the counts of a few."""
        (n_classes, *others), classes = self.rows.channels, np.asarray(self.scoring.rows.classes)
        few = 1 < n_classes <= _MOST_COUNTED_CLASSES and not any(others)
        return [self.table.shards.pack(classes == c) for c in range(n_classes * few)]

    def _score_pairwise(
        self, covers: Any, sizes: Annotated[jax.Array, "lanes"], runner: Runner, share: float
    ) -> Annotated[jax.Array, "lanes"]:
        (measure, _, kernel), shards, layout = self.scoring, self.table.shards, self.table.layout
        assert kernel is not None
        n_parts = kernel.n_parts(kernel.n_points, layout.lanes)
        arrays = self.whole_rows, shards.stack(covers, layout.lanes, per_item=32), kernel.points

        def one_part(part: int) -> np.ndarray:
            task = np.array([part, n_parts], np.int32)
            forms = cover_forms(*arrays, task, layout.backend, shards.mesh)
            return np.asarray(shards.local(forms), np.float64)

        forms = np.sum(runner.map(one_part, range(n_parts), share), axis=0)
        total = self.overall.size.astype(np.float32)
        return score_forms(forms.astype(np.float32), sizes, total, measure)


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
