"""Which cubes a search fills, and in which order.

The attributes are ranked, and each set of them is taken once, in the order of their ranks. With
the ranks a < b < c < d, depth 3 has the cubes (b, c, d), (a, c, d), (a, b, d) and (a, b, c). A cube
has only three axes, so depth 4 fills (b, c, d) once for each condition on a, its *filter*, with the
rows that this condition selects.
"""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.search.exact.scanner import Batch
from flexi_jax.search.exact.space import NO_AXIS, Space, count_choices


class _Options(NamedTuple):
    """Axes or conditions, by the ascending rank of their attributes."""

    ids: Annotated[np.ndarray, "n"]
    ranks: Annotated[np.ndarray, "n"]


class Schedule:
    """The cubes of one depth.

    Attributes with many conditions rank highest, so that they lie along the lines, where boxes are
    cheapest, and those with few become filters. Among those of like width, the best are searched
    first, to raise the threshold early.
    """

    def __init__(
        self,
        space: Space,
        depth: int,
        quality: Annotated[np.ndarray, "conditions"],
        promising: Annotated[np.ndarray, "conditions"],
    ) -> None:
        """Only a condition that is `promising` can be part of a rule of the top k."""
        attribute = space.attribute_of
        attribute_of_axis = attribute[space.first_condition[:-1]]
        conditions = np.flatnonzero(promising & (attribute >= 0))
        n_attributes = attribute.max() + 1
        best, width = np.full(n_attributes, -np.inf), np.zeros(n_attributes, int)
        np.maximum.at(best, attribute[conditions], quality[conditions])
        np.maximum.at(width, attribute_of_axis[1:], np.diff(space.first_condition)[1:])
        width_in_powers_of_four = np.frexp(width)[1] // 2
        rank = np.argsort(np.lexsort((best, width_in_powers_of_four)))

        def options(ids: np.ndarray, attributes: np.ndarray) -> _Options:
            ids = ids[np.argsort(rank[attributes[ids]], kind="stable")]
            return _Options(ids, rank[attributes[ids]])

        axes = options(np.unique(space.axis_of[conditions]), attribute_of_axis)
        # A rule has a place for each filter, and then one for each axis.
        self._places = [options(conditions, attribute)] * (depth - 3) + [axes] * min(depth, 3)
        self.n_cubes = count_choices(
            np.bincount(place.ranks, minlength=n_attributes).tolist() for place in self._places
        )

    def batches(self, size: int) -> Iterator[Batch]:
        *places, last = self._places
        for axis, rank in zip(last.ids[::-1].tolist(), last.ranks[::-1], strict=True):
            for choices in _in_parts(_choices(places, rank), size):
                n_unused_axes = max(2 - len(places), 0)
                choices = np.pad(choices, [(0, 0), (n_unused_axes, 0)], constant_values=NO_AXIS)
                yield Batch(choices[:, -2:], axis, filters=choices[:, :-2])


def _choices(places: list[_Options], limit: int) -> Iterator[Annotated[np.ndarray, "n places"]]:
    """An option for each place, with ranks that ascend and stay below the limit."""
    *earlier, (ids, ranks) = places
    below = np.flatnonzero((ranks < limit) & (ranks >= len(earlier)))[::-1]
    if not earlier:
        yield ids[below, None]
        return
    for index in below:
        for block in _choices(earlier, ranks[index]):
            yield np.column_stack([block, np.full(len(block), ids[index])])


def _in_parts(blocks: Iterator[np.ndarray], size: int) -> Iterator[np.ndarray]:
    rest = None
    for block in blocks:
        rest = block if rest is None else np.concatenate([rest, block])
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]
    if rest is not None and len(rest):
        yield rest
