"""One target on the device, and the calls that rate its cubes."""

import math
from functools import reduce
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.kernels.cubes import CubeRows, CubeShape, add_cubes, fill_cubes
from flexi_jax.kernels.lines import GROUP, Query, Reading, best_of_lines, bound_bands, rate_boxes
from flexi_jax.measures.base import Measure
from flexi_jax.measures.tally import Rows, count_classes
from flexi_jax.phrases import option
from flexi_jax.primitives import next_power_of_two, round_up
from flexi_jax.search.exact.channels import make_channels
from flexi_jax.search.exact.space import NO_AXIS, Space

# In 32-bit cells: of all cubes that are held at once, and of a tile's lines.
MOST_CELLS, _TILE_CELLS = 2**27, 2**17
_MOST_CUBES, _WIDEST_TILE, _TILES = 512, 512, 32
_MOST_ROW_VISITS = 2**25  # of a batch, which nothing interrupts
# A bound is raised by this share, far beyond what float32 can lose in a score.
_MARGIN = 1e-4


class Batch(NamedTuple):
    """Cubes that share their last axis. Deeper rules filter the rows by further conditions."""

    last: int
    others: Annotated[np.ndarray, "cubes 2"]
    filters: Annotated[np.ndarray, "cubes f"]


class Scanner:
    def __init__(
        self,
        space: Space,
        measure: Measure,
        rows: Rows,
        signs: tuple[float, ...],
        min_support: int,
        backend: Backend,
    ) -> None:
        self.space, self.backend, shards = space, backend, space.shards
        values, n_fringe, goal = make_channels(measure, rows, signs, min_support, shards.gather)
        shape = CubeShape(space.sides, count_classes(measure))
        n_statistics = 0 if rows.statistics is None else len(rows.statistics)
        self.reading = Reading(measure, shape, rows.weights is not None, n_statistics, n_fringe)
        line_cells = shape.sides[2] * shape.n_classes * len(values)
        self.cube_cells = math.prod(shape.sides[:2]) * line_cells
        if self.cube_cells > MOST_CELLS // 2:
            raise ValueError(
                "the exact search would need joint histograms of "
                f"{self.cube_cells / 2.5e8:,.1f} GB each; lower {option('n_initial_bins')} "
                f"or {option('depth')}, or use a target with fewer classes"
            )
        self.n_cubes = min(max(backend.table_cells // 8 // self.cube_cells, 1), _MOST_CUBES)
        self.tile = min(next_power_of_two(_TILE_CELLS // line_cells), _WIDEST_TILE)
        self.negligible = measure.negligible
        self._n_conditions = round_up(math.comb(shape.sides[2], 2), GROUP)
        # An accelerator rates all boxes of a call at once.
        tile_cells = self.tile * self._n_conditions * shape.n_classes * len(values)
        fitting = _TILES if backend.sequential else backend.step_cells // tile_cells
        self.n_tiles = min(max(fitting, 1), _TILES)
        self.n_lines = self.n_tiles * self.tile
        self.batch_size = min(max(_MOST_ROW_VISITS // int(shards.longest_run), 1), self.n_cubes)

        classes = np.zeros(shards.n_rows, np.int32) if rows.classes is None else rows.classes
        placed = space.chunks.place([classes.astype(np.int32)], None)

        def in_chunks() -> list[CubeRows]:
            return list(
                map(CubeRows, space.bins, placed, space.chunks.place(list(values), len(values)))
            )

        self.rows = in_chunks()
        # With random numbers for counts, the same programs give each box a checksum of its rows.
        random = np.random.default_rng(jax.process_index() if shards.mesh else 0)
        values[0] = random.integers(-(2**31), 2**31, shards.n_rows, np.int32)
        self.salted_rows = in_chunks()
        self.goal, self.nodes = jax.device_put((goal, space.nodes.intervals), shards.devices[0])
        self._prepare()

    def fill(self, rows: list[CubeRows], batch: Batch) -> Any:
        parts = (
            self.space.shards.local(fill_cubes(*self._filling(chunk, size, batch)))
            for chunk, size in zip(rows, self.space.chunks.sizes, strict=True)
        )
        # Waiting keeps the parts from piling up.
        return reduce(lambda total, part: add_cubes(total.block_until_ready(), part), parts)

    def arguments(self, cubes: Any, last: int, items: np.ndarray, n_tiles: int) -> tuple:
        """For the programs that rate lines."""
        n, own = items.shape[1], self.space.axes[last].conditions
        padded = np.zeros((3, n_tiles * self.tile), np.int32)
        padded[:, :n] = items
        tiles = np.ascontiguousarray(padded.reshape(3, n_tiles, -1).swapaxes(0, 1))
        conditions = own.take(np.arange(self._n_conditions), 0, mode="clip")
        counts = np.array([-(-n // self.tile), -(-len(own) // GROUP)], np.int32)
        query = Query(tiles, self.nodes, conditions.astype(np.int32).reshape(-1, GROUP, 2), counts)
        return cubes, query, self.goal, self.reading, self.backend

    def _filling(self, rows: CubeRows, n_rows: int, batch: Batch) -> tuple:
        space, (n, f) = self.space, batch.filters.shape
        axes = np.full((self.n_cubes, 3), batch.last, np.int32)
        axes[:, :2] = NO_AXIS
        axes[:n, :2] = batch.others
        chosen = np.full((self.n_cubes, max(space.depth - 3, 0)), space.first_condition[NO_AXIS])
        chosen[:n, :f] = batch.filters
        filters = np.dstack([space.axis_of[chosen], space.conditions[chosen]]).astype(np.int32)
        counts = np.array([n, n_rows], np.int32)
        return rows, axes, filters, counts, self.reading.shape, self.backend, space.shards.mesh

    def _prepare(self) -> None:
        """Compile side by side."""
        none, n_rows = np.zeros((0, 2), int), self.n_cubes * math.prod(self.space.sides[:2])
        if self.space.shards.mesh is None:
            fill_cubes.prepare(*self._filling(self.rows[0], 0, Batch(NO_AXIS, none, none[:, :0])))
            shape = n_rows, self.n_cubes * self.cube_cells // n_rows
            cubes = jax.ShapeDtypeStruct(shape, np.int32)
            for rater in (best_of_lines, rate_boxes, bound_bands):
                n_tiles = 1 if rater is rate_boxes else self.n_tiles
                rater.prepare(*self.arguments(cubes, NO_AXIS, np.zeros((3, 0)), n_tiles))


class Cubes:
    """A batch on the device. An item is a cube, and a node on each of its first two axes."""

    def __init__(self, scanner: Scanner, batch: Batch) -> None:
        self.batch, self._scanner = batch, scanner
        self._sums = scanner.fill(scanner.rows, batch)

    def bounds(self, items: Annotated[np.ndarray, "3 n"]) -> Annotated[np.ndarray, "n"]:
        return self._rate(bound_bands, items) * (1 + _MARGIN) + self._scanner.negligible

    def best(self, lines: Annotated[np.ndarray, "3 n"]) -> Annotated[np.ndarray, "n"]:
        return self._rate(best_of_lines, lines)

    def boxes(self, lines: Annotated[np.ndarray, "3 n"]) -> list[Annotated[np.ndarray, "c n"]]:
        """For at most one tile: each box's quality, support and checksum."""
        scanner, last = self._scanner, self.batch.last
        quality, support = rate_boxes(*scanner.arguments(self._sums, last, lines, 1))
        cubes, places = np.unique(lines[0], return_inverse=True)
        batch = Batch(last, self.batch.others[cubes], self.batch.filters[cubes])
        salted = scanner.fill(scanner.salted_rows, batch)
        _, checksum = rate_boxes(
            *scanner.arguments(salted, last, np.stack([places, *lines[1:]]), 1)
        )
        used = np.s_[: len(scanner.space.axes[last].keys), : lines.shape[1]]
        return [np.asarray(x).reshape(-1, scanner.tile)[used] for x in (quality, support, checksum)]

    def _rate(self, rater: Any, items: np.ndarray) -> np.ndarray:
        scanner, found = self._scanner, [np.zeros(0, np.float32)]
        for start in range(0, items.shape[1], scanner.n_lines):
            part = items[:, start : start + scanner.n_lines]
            rated = rater(*scanner.arguments(self._sums, self.batch.last, part, scanner.n_tiles))
            found.append(np.asarray(rated).ravel()[: part.shape[1]])
        return np.concatenate(found)
