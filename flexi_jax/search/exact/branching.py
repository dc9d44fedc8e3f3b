"""Branch and bound within a batch of cubes."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from flexi_jax.search.exact.leaders import Leaders, Rules
from flexi_jax.search.exact.nodes import pairs
from flexi_jax.search.exact.scanner import Batch, Cubes, Scanner

_MOST_CHILDREN = 16
_FIRST_OPENED = 32  # few, so that the floor rises before much is opened


def search_batch(
    scanner: Scanner, batch: Batch, leaders: Leaders, must_stop: Callable[[], bool]
) -> tuple[Leaders, bool]:
    """The leaders with the batch's best rules, and whether the batch was searched to its end.

    The most promising bands are opened first, and depth first, so that few wait at any time.
    """
    if must_stop():
        return leaders, False
    nodes, cubes, n_opened = scanner.space.nodes, Cubes(scanner, batch), _FIRST_OPENED
    waiting: list[tuple[np.ndarray, np.ndarray]] = []  # bands and their bounds, highest first
    items = pairs(np.arange(len(batch.others)), *nodes.roots[batch.others.T])
    while True:
        is_line = (nodes.condition[items[1]] >= 0) & (nodes.condition[items[2]] >= 0)
        leaders = with_lines(scanner, cubes, items.compress(is_line, axis=1), leaders)
        bands = items.compress(~is_line, axis=1)
        waiting.append(_above(bands, cubes.bounds(bands), leaders.floor))
        while waiting and not (waiting[-1][1][:1] > leaders.floor).any():
            waiting.pop()
        if not waiting or must_stop():
            return leaders, not waiting
        bands, bounds = waiting.pop()
        waiting.append((bands[:, n_opened:], bounds[n_opened:]))
        opened = bands[:, : np.count_nonzero(bounds[:n_opened] > leaders.floor)]
        items = pairs(opened[0], *nodes.children[opened[1:]])
        n_opened = max(min(2 * n_opened, scanner.n_lines // _MOST_CHILDREN), 1)


def with_lines(
    scanner: Scanner, cubes: Cubes, lines: Annotated[np.ndarray, "3 n"], leaders: Leaders
) -> Leaders:
    """Only the lines that hold a newcomer are looked at box by box."""
    lines, best = _above(lines, cubes.best(lines), leaders.floor)
    while n := np.count_nonzero(best[: scanner.tile] > leaders.floor):
        leaders = leaders.joined(_newcomers(scanner, cubes, lines[:, :n], leaders))
        lines, best = lines[:, n:], best[n:]
    return leaders


def _above(items: np.ndarray, values: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    kept = np.flatnonzero(values > floor)
    kept = kept[np.argsort(-values[kept], kind="stable")]
    return items.take(kept, axis=1), values[kept]


def _newcomers(scanner: Scanner, cubes: Cubes, lines: np.ndarray, leaders: Leaders) -> Rules:
    space, batch = scanner.space, cubes.batch
    quality, support, checksum = cubes.boxes(lines)
    chosen = np.unravel_index(leaders.contenders(quality.ravel()), quality.shape)
    cube, *leaves = lines[:, chosen[1]]
    on_others = space.first_condition[batch.others[cube]].T + space.nodes.condition[leaves]
    on_last = space.first_condition[batch.last] + chosen[0]
    conditions = np.column_stack([on_last, *on_others, batch.filters[cube]])
    keys = np.pad(np.sort(space.keys[conditions])[:, ::-1], [(0, 0), (0, space.depth)])
    n_bounds = space.n_bounds[conditions].sum(1)
    return Rules(
        keys[:, : space.depth], quality[chosen], support[chosen], checksum[chosen], n_bounds
    )
