"""The rules that an exact search covers."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Attribute
from flexi_jax.primitives import next_power_of_two, round_up
from flexi_jax.runtime.chunks import Chunked, Chunks
from flexi_jax.search.exact.axes import Axis, make_axes
from flexi_jax.search.exact.nodes import make_nodes

# The axis that stands in where a rule has fewer conditions than a cube has axes.
NO_AXIS = 0
_FEWEST_AXES = 64


class Space:
    """Each conjunction of up to `depth` conditions on different attributes."""

    def __init__(
        self,
        attributes: Sequence[Attribute],
        weights: Annotated[np.ndarray, "m"] | None,
        chunks: Chunks,
        n_codes: int,
        n_bins: int,
        depth: int,
    ) -> None:
        axes, side = make_axes(attributes, weights, n_codes, n_bins, chunks.shards.gather)
        every_row = np.ones(n_codes, int), 0, np.array([[0, 1]]), np.zeros(1, np.int64)
        self.axes = [Axis(-1, attributes[0].slots[0], *every_row), *axes]
        self.nodes, self.chunks, self.shards = make_nodes(self.axes), chunks, chunks.shards
        self.depth = max(min(depth, len({axis.attribute for axis in axes})), 1)
        self.sides = (side if self.depth > 2 else 2, side, side if self.depth > 1 else 2)
        # The conditions of all axes are numbered through.
        self.first_condition = np.cumsum([0, *(len(axis.keys) for axis in self.axes)])
        self.axis_of = np.repeat(np.arange(len(self.axes)), np.diff(self.first_condition))
        self.attribute_of = np.array([axis.attribute for axis in self.axes])
        self.keys = np.concatenate([axis.keys for axis in self.axes])
        self.conditions = np.concatenate([axis.conditions for axis in self.axes])
        n_ordered = np.array([axis.n_ordered for axis in self.axes])[self.axis_of]
        low, high = self.conditions.T
        self.n_bounds = (high <= n_ordered) * ((low > 0).astype(int) + (high < n_ordered))
        self._kind = np.min_scalar_type(side - 1)
        self._room = round_up(
            len(self.axes), max(next_power_of_two(len(self.axes)) // 4, _FEWEST_AXES)
        )

    @property
    def n_bytes(self) -> int:
        """What it takes to place the bins, for each device."""
        return 2 * self._room * self._kind.itemsize * int(self.shards.longest_run)

    @cached_property
    def bins(self) -> Chunked:
        each = [axis.bin_of_code.astype(self._kind).take(axis.codes) for axis in self.axes]
        return self.chunks.place(each, self._room)

    def in_order(
        self, rules: Annotated[np.ndarray, "n depth"], merit: Annotated[np.ndarray, "conditions"]
    ) -> Annotated[np.ndarray, "n depth"]:
        """The rules, each with its conditions from the highest merit down."""
        order = np.argsort(self.keys)
        merits = merit[order[np.searchsorted(self.keys[order], rules)]]
        return np.take_along_axis(rules, np.lexsort((-merits, rules == 0)), axis=1)

    @property
    def n_rules(self) -> int:
        counts = np.bincount(self.attribute_of[self.axis_of][1:]).tolist()
        return sum(count_choices([counts] * depth) for depth in range(1, self.depth + 1))


def count_choices(options: Iterable[Sequence[int]]) -> int:
    """The ways to take one option for each place, from attributes that ascend with the places.

    `options` says, for each place, how many each attribute offers.
    """
    before: list[int] | None = None
    for counts in options:
        totals = [0]
        for index, count in enumerate(counts):
            totals.append(totals[-1] + count * (1 if before is None else before[index]))
        before = totals
    return 1 if before is None else before[-1]
