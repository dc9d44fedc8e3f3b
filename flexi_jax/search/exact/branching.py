"""Branch and bound within a batch of cubes.

Say that the threshold is 0.10, and that three bands have the optimistic estimates 0.30, 0.12 and
0.08. The last is pruned at once. The first is split, and its parts in turn, down to single lines,
whose boxes are rated. If those lift the threshold to 0.15, the second band is pruned unsplit.

A band is given by three numbers: its cube, and a node of `nodes.py` on each of the first two axes.
It is a line if both nodes are leaves.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.exact.scanner import Bands, Batch, Cubes, Scanner
from flexi_jax.search.exact.top_k import RatedRules, TopK

_MOST_PARTS = 16  # of a band: four children on each of two axes
_FIRST_SPLITS = 32  # few, so that the threshold rises before much is split


class _Ranked(NamedTuple):
    """Bands, in descending order of a quality that none of their boxes exceeds."""

    bands: Bands
    estimates: Annotated[np.ndarray, "n"]

    @classmethod
    def above(cls, threshold: float, bands: Bands, estimates: np.ndarray) -> "_Ranked":
        kept = np.flatnonzero(estimates > threshold)
        kept = kept[np.argsort(-estimates[kept], kind="stable")]
        return cls(bands.take(kept, axis=1), estimates[kept])

    def can_beat(self, threshold: float) -> bool:
        return len(self.estimates) > 0 and self.estimates[0] > threshold

    def take_best(self, n: int, threshold: float) -> tuple[Bands, "_Ranked"]:
        """Those of the first n that are not pruned, and all after the first n."""
        n_above = np.count_nonzero(self.estimates[:n] > threshold)
        return self.bands[:, :n_above], _Ranked(self.bands[:, n:], self.estimates[n:])


def search_batch(
    scanner: Scanner, batch: Batch, top: TopK, must_stop: Callable[[], bool]
) -> tuple[TopK, bool]:
    """The top k with the batch's best rules, and whether the batch was searched to its end.

    The most promising bands are split first, and depth first, so that few wait at any time.
    """
    if must_stop():
        return top, False
    nodes, cubes, n_splits = scanner.space.nodes, Cubes(scanner, batch), _FIRST_SPLITS
    stack: list[_Ranked] = []
    bands = _combine(np.arange(len(batch.first_axes)), *nodes.roots[batch.first_axes.T])
    while True:
        is_line = (nodes.condition[bands[1]] >= 0) & (nodes.condition[bands[2]] >= 0)
        top = search_lines(scanner, cubes, bands.compress(is_line, axis=1), top)
        wider = bands.compress(~is_line, axis=1)
        stack.append(_Ranked.above(top.threshold, wider, cubes.estimates(wider)))
        while stack and not stack[-1].can_beat(top.threshold):
            stack.pop()
        if not stack or must_stop():
            return top, not stack
        chosen, stack[-1] = stack[-1].take_best(n_splits, top.threshold)
        bands = _combine(chosen[0], *nodes.children[chosen[1:]])
        n_splits = max(min(2 * n_splits, scanner.lines_per_call // _MOST_PARTS), 1)


def search_lines(scanner: Scanner, cubes: Cubes, lines: Bands, top: TopK) -> TopK:
    """The device gives each line's best quality. Only lines that may enter are read box by box."""
    waiting = _Ranked.above(top.threshold, lines, cubes.best_qualities(lines))
    while waiting.can_beat(top.threshold):
        chosen, waiting = waiting.take_best(scanner.lines_per_tile, top.threshold)
        top = top.joined(_contenders(scanner, cubes, chosen, top))
    return top


def _combine(
    cubes: Annotated[np.ndarray, "n"],
    first: Annotated[np.ndarray, "n a"],
    second: Annotated[np.ndarray, "n b"],
) -> Bands:
    """Each cube with each pair of a node from its first list and one from its second."""
    row, a, b = np.nonzero((first >= 0)[:, :, None] & (second >= 0)[:, None])
    return np.stack([cubes[row], first[row, a], second[row, b]], dtype=np.int32)


def _contenders(scanner: Scanner, cubes: Cubes, lines: Bands, top: TopK) -> RatedRules:
    """The boxes on these lines that may enter the top k, as rules."""
    space, batch = scanner.space, cubes.batch
    quality, support, checksum = cubes.boxes(lines)
    chosen = np.unravel_index(top.contenders(quality.ravel()), quality.shape)
    place_on_line, line = chosen
    cube, *leaves = lines[:, line]
    on_first_axes = space.first_condition[batch.first_axes[cube]].T + space.nodes.condition[leaves]
    on_last_axis = space.first_condition[batch.last_axis] + place_on_line
    indices = np.column_stack([on_last_axis, *on_first_axes, batch.filters[cube]])
    n_bounds = space.n_bounds[indices].sum(1)
    return RatedRules(
        space.rules(indices), quality[chosen], support[chosen], checksum[chosen], n_bounds
    )
