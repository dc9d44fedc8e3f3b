"""One target on the device, and the calls that fill its cubes and scan their boxes."""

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
from flexi_jax.search.exact.space import NO_AXIS, NO_CONDITION, Space

MOST_CELLS = 2**27  # of 32 bits, in all cubes that are held at once
_MOST_CUBES_PER_CALL = 512
_MOST_ROW_VISITS = 2**25  # to fill a batch, which nothing interrupts
# A tile is the lines that the device rates side by side.
_TILE_CELLS, _MOST_LINES_PER_TILE, _MOST_TILES_PER_CALL = 2**17, 512, 32
# An estimate is raised by this share, far beyond what float32 can lose in a score.
_MARGIN = 1e-4

# For each band or line, its cube in the batch, and a node on each of the cube's first two axes.
Bands = Annotated[np.ndarray, "3 n"]


class Batch(NamedTuple):
    """Cubes that share their last axis."""

    first_axes: Annotated[np.ndarray, "cubes 2"]
    last_axis: int
    filters: Annotated[np.ndarray, "cubes f"]  # the conditions that a cube's rows must meet

    @classmethod
    def unfiltered(cls, first_axes: Annotated[np.ndarray, "cubes 2"], last_axis: int) -> "Batch":
        return cls(first_axes, last_axis, np.zeros((len(first_axes), 0), int))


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
        self.negligible = measure.negligible
        values, n_fringe, criteria = make_channels(measure, rows, signs, min_support, shards.gather)
        shape = CubeShape(space.sides, count_classes(measure))
        n_statistics = 0 if rows.statistics is None else len(rows.statistics)
        self._reading = Reading(measure, shape, rows.weights is not None, n_statistics, n_fringe)
        self._choose_sizes(cells_per_bin=shape.n_classes * len(values))

        classes = np.zeros(shards.n_rows, np.int32) if rows.classes is None else rows.classes
        placed_classes = space.chunks.place([classes.astype(np.int32)], None)

        def place(values: Annotated[np.ndarray, "channels m"]) -> list[CubeRows]:
            placed_values = space.chunks.place(list(values), len(values))
            return list(map(CubeRows, space.bins, placed_classes, placed_values))

        self.rows = place(values)
        # With random numbers for counts, the same programs give each box a checksum of its rows.
        random = np.random.default_rng(jax.process_index() if shards.mesh else 0)
        values[0] = random.integers(-(2**31), 2**31, shards.n_rows, np.int32)
        self.checksum_rows = place(values)
        self._criteria, self._nodes = jax.device_put(
            (criteria, space.nodes.intervals), shards.devices[0]
        )
        if shards.mesh is None:
            self._start_compiling()

    def fill(self, rows: list[CubeRows], batch: Batch) -> Any:
        parts = (
            self.space.shards.local(fill_cubes(*self._fill_arguments(chunk, size, batch)))
            for chunk, size in zip(rows, self.space.chunks.sizes, strict=True)
        )
        # Waiting keeps the parts from piling up.
        return reduce(lambda total, part: add_cubes(total.block_until_ready(), part), parts)

    def line_arguments(self, cubes: Any, last_axis: int, bands: Bands, n_tiles: int) -> tuple:
        """For the programs of `kernels/lines.py`."""
        n, own = bands.shape[1], self.space.axes[last_axis].intervals
        padded = np.zeros((3, n_tiles * self.lines_per_tile), np.int32)
        padded[:, :n] = bands
        tiles = np.ascontiguousarray(padded.reshape(3, n_tiles, -1).swapaxes(0, 1))
        intervals = own.take(np.arange(self._boxes_per_line), 0, mode="clip").astype(np.int32)
        in_use = np.array([-(-n // self.lines_per_tile), -(-len(own) // GROUP)], np.int32)
        query = Query(tiles, self._nodes, intervals.reshape(-1, GROUP, 2), in_use)
        return cubes, query, self._criteria, self._reading, self.backend

    def _choose_sizes(self, cells_per_bin: int) -> None:
        sides, backend = self.space.sides, self.backend
        self.cube_cells = math.prod(sides) * cells_per_bin
        if self.cube_cells > MOST_CELLS // 2:
            raise ValueError(
                "the exact search would need joint histograms of "
                f"{4 * self.cube_cells / 1e9:,.1f} GB each; lower {option('n_initial_bins')} "
                f"or {option('depth')}, or use a target with fewer classes"
            )
        n_cubes = backend.table_cells // 8 // self.cube_cells
        self.cubes_per_call = min(max(n_cubes, 1), _MOST_CUBES_PER_CALL)
        n_passes = _MOST_ROW_VISITS // int(self.space.shards.longest_run)
        self.batch_size = min(max(n_passes, 1), self.cubes_per_call)

        n_lines = next_power_of_two(_TILE_CELLS // (sides[2] * cells_per_bin))
        self.lines_per_tile = min(n_lines, _MOST_LINES_PER_TILE)
        self._boxes_per_line = round_up(math.comb(sides[2], 2), GROUP)
        # An accelerator rates all boxes of a call at once, so they must fit in its memory.
        box_cells = self.lines_per_tile * self._boxes_per_line * cells_per_bin
        n_tiles = _MOST_TILES_PER_CALL if backend.sequential else backend.step_cells // box_cells
        self.tiles_per_call = min(max(n_tiles, 1), _MOST_TILES_PER_CALL)
        self.lines_per_call = self.tiles_per_call * self.lines_per_tile

    def _fill_arguments(self, rows: CubeRows, n_rows: int, batch: Batch) -> tuple:
        space, (n_cubes, n_filters) = self.space, batch.filters.shape
        axes = np.full((self.cubes_per_call, 3), batch.last_axis, np.int32)
        axes[:, :2] = NO_AXIS
        axes[:n_cubes, :2] = batch.first_axes
        chosen = np.full((self.cubes_per_call, max(space.depth - 3, 0)), NO_CONDITION)
        chosen[:n_cubes, :n_filters] = batch.filters
        filters = np.dstack([space.axis_of[chosen], space.intervals[chosen]]).astype(np.int32)
        in_use = np.array([n_cubes, n_rows], np.int32)
        return rows, axes, filters, in_use, self._reading.shape, self.backend, space.shards.mesh

    def _start_compiling(self) -> None:
        no_cubes = Batch.unfiltered(np.zeros((0, 2), int), NO_AXIS)
        fill_cubes.prepare(*self._fill_arguments(self.rows[0], 0, no_cubes))
        n_lines = math.prod(self.space.sides[:2])
        shape = self.cubes_per_call * n_lines, self.cube_cells // n_lines
        cubes = jax.ShapeDtypeStruct(shape, np.int32)
        for program in (best_of_lines, rate_boxes, bound_bands):
            n_tiles = 1 if program is rate_boxes else self.tiles_per_call
            program.prepare(*self.line_arguments(cubes, NO_AXIS, np.zeros((3, 0)), n_tiles))


class Cubes:
    """A batch, filled on the device."""

    def __init__(self, scanner: Scanner, batch: Batch) -> None:
        self.batch, self._scanner = batch, scanner
        self._sums = scanner.fill(scanner.rows, batch)

    def estimates(self, bands: Bands) -> Annotated[np.ndarray, "n"]:
        """A quality that no box of each band exceeds."""
        return self._for_each(bound_bands, bands) * (1 + _MARGIN) + self._scanner.negligible

    def best_qualities(self, lines: Bands) -> Annotated[np.ndarray, "n"]:
        return self._for_each(best_of_lines, lines)

    def boxes(self, lines: Bands) -> list[Annotated[np.ndarray, "c n"]]:
        """For at most one tile: each box's quality, support and checksum."""
        scanner, (first_axes, last_axis, filters) = self._scanner, self.batch
        quality, support = rate_boxes(*scanner.line_arguments(self._sums, last_axis, lines, 1))

        # Few lines come this far, so their cubes are filled again for the checksums.
        cubes, cube_of_line = np.unique(lines[0], return_inverse=True)
        sums = scanner.fill(
            scanner.checksum_rows, Batch(first_axes[cubes], last_axis, filters[cubes])
        )
        renumbered = np.stack([cube_of_line, *lines[1:]])
        _, checksum = rate_boxes(*scanner.line_arguments(sums, last_axis, renumbered, 1))

        used = np.s_[: len(scanner.space.axes[last_axis].conditions), : lines.shape[1]]
        figures = quality, support, checksum
        return [np.asarray(x).reshape(-1, scanner.lines_per_tile)[used] for x in figures]

    def _for_each(self, program: Any, bands: Bands) -> Annotated[np.ndarray, "n"]:
        scanner, last_axis, found = self._scanner, self.batch.last_axis, [np.zeros(0, np.float32)]
        for start in range(0, bands.shape[1], scanner.lines_per_call):
            part = bands[:, start : start + scanner.lines_per_call]
            arguments = scanner.line_arguments(self._sums, last_axis, part, scanner.tiles_per_call)
            found.append(np.asarray(program(*arguments)).ravel()[: part.shape[1]])
        return np.concatenate(found)
