"""The best rules of a space, depth by depth."""

import time
from itertools import islice
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.exact.branching import search_batch, with_lines
from flexi_jax.search.exact.leaders import Leaders, Rules
from flexi_jax.search.exact.limits import SearchLimits
from flexi_jax.search.exact.scanner import MOST_CELLS, Batch, Cubes, Scanner
from flexi_jax.search.exact.schedule import Schedule
from flexi_jax.search.exact.space import NO_AXIS, Space
from flexi_jax.search.runner import Runner

# Batches that start from the same leaders. Fixed, so that ties fall alike on every machine.
_WAVE = 8
_QUICK_STEPS = 10**9  # a few seconds


class Proof(NamedTuple):
    """No rule of the space is above both `leaders.floor` and `unsearched`, but for the leaders."""

    leaders: Leaders
    depth: int  # up to which every rule was searched
    unsearched: float  # a bound on the longer rules; -inf if none of them can be wanted

    @property
    def finished(self) -> bool:
        return self.unsearched <= self.leaders.floor


def exact_search(
    scanner: Scanner,
    count: int,
    least: float,
    limits: SearchLimits,
    runner: Runner,
    share: float = 1.0,
) -> Proof:
    """The `count` best rules with different rows and a quality above `least`.

    Single conditions are searched whatever the limits. `share` is of the progress bar.
    """
    space = scanner.space
    leaders, quality, ceiling = _survey(scanner, Leaders(Rules.none(space.depth), count, least))
    steps_per_cube = sum(space.shards.gather(space.shards.n_rows)) + scanner.cube_cells
    searched, unsearched = space.depth, -np.inf
    try:
        for depth in range(2, space.depth + 1):
            alive = ceiling > leaders.floor
            ahead = [Schedule(space, x, quality, alive) for x in range(depth, space.depth + 1)]
            counts = [schedule.n_cubes for schedule in ahead]
            n_cubes = sum(counts)
            if depth == 2:  # pairs raise the floor, and so tell better how much is left
                are_quick = steps_per_cube * counts[0] < _QUICK_STEPS
                n_cubes = counts[0] + (0 if are_quick else _cubes_at_best(space, quality, ceiling))
            limits.refuse_if_hopeless(steps_per_cube * n_cubes, space.n_rules)
            pace = _Pace(sum(counts), share, limits, runner, space.n_rules)
            leaders, finished = _search_depth(scanner, ahead[0], leaders, limits, runner, pace)
            if not finished:
                searched, unsearched = depth - 1, _bound_from(depth, ceiling, space)
                break
            share *= 1 - counts[0] / max(sum(counts), 1)
    except BaseException:
        limits.abandon()
        raise
    rules = leaders.rules._replace(keys=space.in_order(leaders.rules.keys, quality))
    return Proof(leaders._replace(rules=rules), searched, unsearched)


def _survey(scanner: Scanner, leaders: Leaders) -> tuple[Leaders, np.ndarray, np.ndarray]:
    """Each condition's own quality, and a ceiling on that of every rule that has it."""
    space, quality, ceiling = scanner.space, [np.full(1, -np.inf)], [np.full(1, -np.inf)]
    for start in range(1, len(space.axes), scanner.batch_size):
        axes = np.arange(start, min(start + scanner.batch_size, len(space.axes)))
        others = np.column_stack([np.full(len(axes), NO_AXIS), axes])
        cubes = Cubes(scanner, Batch(NO_AXIS, others, others[:, :0]))
        cube = np.repeat(np.arange(len(axes)), np.diff(space.first_condition)[axes])
        lines, subsets = (
            np.stack([cube, np.full(len(cube), space.nodes.leaves[NO_AXIS][0]), np.concatenate(x)])
            for nodes in (space.nodes.leaves, space.nodes.subsets)
            for x in [nodes[start : start + len(axes)]]
        )
        leaders = with_lines(scanner, cubes, lines, leaders)
        quality.append(cubes.best(lines))
        ceiling.append(cubes.bounds(subsets))
    return leaders, np.concatenate(quality), np.concatenate(ceiling)


def _cubes_at_best(space: Space, quality: np.ndarray, ceiling: np.ndarray) -> int:
    """The cubes beyond pairs, even if pairs should lift the floor to twice the best condition."""
    alive = ceiling > 2 * quality.max()
    return sum(Schedule(space, x, quality, alive).n_cubes for x in range(3, space.depth + 1))


class _Pace:
    """Shows how many of the remaining cubes are done, and warns if they take long."""

    def __init__(
        self, n_cubes: int, share: float, limits: SearchLimits, runner: Runner, n_rules: int
    ) -> None:
        self._n_cubes, self._share, self._n_rules = n_cubes, share, n_rules
        self._limits, self._runner = limits, runner
        self._start, self._done = time.monotonic(), 0

    def advance(self, n_cubes: int) -> None:
        self._done += n_cubes
        self._runner.advance(self._share * (n_cubes / self._n_cubes))
        seconds = time.monotonic() - self._start
        self._limits.warn_if_long(seconds, self._done / self._n_cubes, self._n_rules)


def _search_depth(
    scanner: Scanner,
    schedule: Schedule,
    leaders: Leaders,
    limits: SearchLimits,
    runner: Runner,
    pace: _Pace,
) -> tuple[Leaders, bool]:
    batches = schedule.batches(scanner.batch_size)
    most = min(max(MOST_CELLS // (2 * scanner.n_cubes * scanner.cube_cells), 1), _WAVE)
    size = min(2, most)  # the first waves raise the floor most
    while wave := list(islice(batches, size)):
        if limits.all_must_stop():
            return leaders, False
        outcomes = runner.map(
            lambda batch, start=leaders: search_batch(scanner, batch, start, limits.must_stop),  # type: ignore[misc]
            wave,
        )
        leaders = leaders.joined(*(found.rules for found, _ in outcomes))
        if not all(finished for _, finished in outcomes):
            return leaders, False
        pace.advance(sum(len(batch.others) for batch in wave))
        size = min(2 * size, most)
    return leaders, True


def _bound_from(depth: int, ceiling: Annotated[np.ndarray, "conditions"], space: Space) -> float:
    """A rule is below the ceiling of each of its conditions, and no two share an attribute."""
    highest = np.full(space.attribute_of.max() + 1, -np.inf)
    np.maximum.at(highest, space.attribute_of[space.axis_of][1:], ceiling[1:])
    return float(np.sort(highest)[-depth])
