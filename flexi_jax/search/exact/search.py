"""The k best rules of a space, by iterative deepening: single conditions, then pairs, and so on.

The first pass gives each condition a quality, and an optimistic estimate of every rule that has it:

    condition     quality   estimate
    age > 60        0.08      0.15
    city = Oslo     0.05      0.11
    pets > 2        0.01      0.03

With k = 2 the threshold is then 0.05, so no rule with `pets > 2` can enter, and a column with only
such conditions is left out of the cubes. If time runs out among the pairs, none of those left can
exceed 0.11, the second highest estimate, since a rule is below the estimate of each condition.
"""

from functools import partial
from itertools import islice
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.exact.branching import search_batch, search_lines
from flexi_jax.search.exact.limits import Pace, SearchLimits
from flexi_jax.search.exact.scanner import MOST_CELLS, Batch, Cubes, Scanner
from flexi_jax.search.exact.schedule import Schedule
from flexi_jax.search.exact.space import NO_AXIS, Space
from flexi_jax.search.exact.top_k import TopK
from flexi_jax.search.runner import Runner

# The batches of a round run side by side, from the same top k. Their number does not depend on
# that of the cores, so that ties fall alike on every machine.
_BATCHES_PER_ROUND = 8
_QUICK_STEPS = 10**9  # a few seconds

PerCondition = Annotated[np.ndarray, "conditions"]


class Proof(NamedTuple):
    """No other rule of the space is above both `top.threshold` and `unsearched`."""

    top: TopK
    depth: int  # up to which every rule was searched
    unsearched: float  # an optimistic estimate of the longer rules; -inf if there are none

    @property
    def finished(self) -> bool:
        return self.unsearched <= self.top.threshold


def exact_search(
    scanner: Scanner,
    k: int,
    min_quality: float,
    limits: SearchLimits,
    runner: Runner,
    share: float = 1.0,
) -> Proof:
    """The k best rules with different covers and a quality above `min_quality`.

    Single conditions are searched whatever the limits. `share` is of the progress bar.
    """
    space = scanner.space
    top, quality, estimate = _search_conditions(scanner, TopK.empty(k, min_quality, space.depth))
    steps_per_cube = sum(space.shards.gather(space.shards.n_rows)) + scanner.cube_cells
    searched, unsearched = space.depth, -np.inf
    try:
        for depth in range(2, space.depth + 1):
            promising = estimate > top.threshold
            ahead = [Schedule(space, x, quality, promising) for x in range(depth, space.depth + 1)]
            n_now, n_ahead = ahead[0].n_cubes, sum(schedule.n_cubes for schedule in ahead)
            # Pairs raise the threshold, so before them, the count of deeper cubes is far too high.
            if depth > 2:
                n_expected = n_ahead
            elif steps_per_cube * n_now < _QUICK_STEPS:
                n_expected = n_now
            else:
                n_expected = n_now + _fewest_cubes_beyond_pairs(space, quality, estimate)
            limits.refuse_if_hopeless(steps_per_cube * n_expected, space.n_rules)
            pace = Pace(n_ahead, share, limits, runner, space.n_rules)
            top, finished = _search_depth(scanner, ahead[0], top, limits, runner, pace)
            if not finished:
                searched, unsearched = depth - 1, _estimate_from_depth(depth, estimate, space)
                break
            share *= 1 - n_now / max(n_ahead, 1)
    except BaseException:
        limits.abandon()
        raise
    best = top.best._replace(rules=space.best_conditions_first(top.best.rules, quality))
    return Proof(top._replace(best=best), searched, unsearched)


def _search_conditions(scanner: Scanner, top: TopK) -> tuple[TopK, PerCondition, PerCondition]:
    """Also gives each condition's own quality, and an estimate of every rule that has it."""
    space, nodes = scanner.space, scanner.space.nodes
    quality, estimate = [np.full(1, -np.inf)], [np.full(1, -np.inf)]  # of `NO_CONDITION`
    for start in range(1, len(space.axes), scanner.batch_size):
        # Each cube has one real axis, its second, so each of its lines is a single condition.
        axes = np.arange(start, min(start + scanner.batch_size, len(space.axes)))
        first_axes = np.column_stack([np.full(len(axes), NO_AXIS), axes])
        cubes = Cubes(scanner, Batch.unfiltered(first_axes, NO_AXIS))
        cube = np.repeat(np.arange(len(axes)), np.diff(space.first_condition)[axes])
        every_row = np.full(len(cube), nodes.leaves[NO_AXIS][0])
        lines = np.stack([cube, every_row, np.concatenate([nodes.leaves[x] for x in axes])])
        subsets = np.stack([cube, every_row, np.concatenate([nodes.subsets[x] for x in axes])])
        top = search_lines(scanner, cubes, lines, top)
        quality.append(cubes.best_qualities(lines))
        estimate.append(cubes.estimates(subsets))
    return top, np.concatenate(quality), np.concatenate(estimate)


def _search_depth(
    scanner: Scanner,
    schedule: Schedule,
    top: TopK,
    limits: SearchLimits,
    runner: Runner,
    pace: Pace,
) -> tuple[TopK, bool]:
    remaining = schedule.batches(scanner.batch_size)
    fit_in_memory = MOST_CELLS // (2 * scanner.cubes_per_call * scanner.cube_cells)
    most = min(max(fit_in_memory, 1), _BATCHES_PER_ROUND)
    size = min(2, most)  # the first rounds raise the threshold most, so they are short
    while batches := list(islice(remaining, size)):
        if limits.all_must_stop():
            return top, False
        search = partial(search_batch, scanner, top=top, must_stop=limits.must_stop)
        outcomes = runner.map(search, batches)
        top = top.joined(*(found.best for found, _ in outcomes))
        if not all(finished for _, finished in outcomes):
            return top, False
        pace.advance(sum(len(batch.first_axes) for batch in batches))
        size = min(2 * size, most)
    return top, True


def _fewest_cubes_beyond_pairs(space: Space, quality: PerCondition, estimate: PerCondition) -> int:
    """If pairs should lift the threshold to twice the quality of the best condition."""
    promising = estimate > 2 * quality.max()
    return sum(Schedule(space, x, quality, promising).n_cubes for x in range(3, space.depth + 1))


def _estimate_from_depth(depth: int, estimate: PerCondition, space: Space) -> float:
    """A rule is below the estimate of each of its conditions, and no two share an attribute."""
    highest = np.full(space.attribute_of.max() + 1, -np.inf)
    np.maximum.at(highest, space.attribute_of[1:], estimate[1:])
    return float(np.sort(highest)[-depth])
