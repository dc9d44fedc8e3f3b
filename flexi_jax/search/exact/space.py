"""The rules that an exact search covers, and one list of the conditions that they are made of."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Attribute
from flexi_jax.kernels.candidates import ATTRIBUTE, Candidates, Rules
from flexi_jax.primitives import next_power_of_two, round_up
from flexi_jax.runtime.chunks import Chunked, Chunks
from flexi_jax.search.exact.axes import Axis, make_axes
from flexi_jax.search.exact.nodes import make_nodes

# Where a rule has fewer conditions than a cube has axes, the first axis stands in. It has a single
# condition, the first of the list, which selects every row and is the one that pads a rule.
NO_AXIS = NO_CONDITION = 0
_FEWEST_AXES = 64


class Space:
    """Each conjunction of up to `depth` conditions on different attributes.

    `conditions` lists those of all axes in turn. `intervals`, `axis_of`, `attribute_of` and
    `n_bounds` have an entry for each, and `first_condition` says where each axis's begin.
    """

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
        self.axes = [_no_axis(attributes[0].slots[0], n_codes), *axes]
        self.nodes, self.chunks, self.shards = make_nodes(self.axes), chunks, chunks.shards
        self.depth = max(min(depth, len({axis.attribute for axis in axes})), 1)
        self.sides = (side if self.depth > 2 else 2, side, side if self.depth > 1 else 2)

        self.conditions = np.concatenate([axis.conditions for axis in self.axes], dtype=np.int32)
        self.intervals = np.concatenate([axis.intervals for axis in self.axes])
        self.first_condition = np.cumsum([0, *(len(axis.conditions) for axis in self.axes)])
        self.axis_of = np.repeat(np.arange(len(self.axes)), np.diff(self.first_condition))
        self.attribute_of = self.conditions[:, ATTRIBUTE]
        n_ordered = np.array([axis.n_ordered for axis in self.axes])[self.axis_of]
        low, high = self.intervals.T
        self.n_bounds = (high <= n_ordered) * ((low > 0).astype(int) + (high < n_ordered))

        self._bin_type = np.min_scalar_type(side - 1)
        # The number of axes is padded in large steps, so that tables share their programs.
        step = max(next_power_of_two(len(self.axes)) // 4, _FEWEST_AXES)
        self._n_padded_axes = round_up(len(self.axes), step)

    @property
    def n_rules(self) -> int:
        counts = np.bincount(self.attribute_of[1:]).tolist()
        return sum(count_choices([counts] * depth) for depth in range(1, self.depth + 1))

    @property
    def n_bytes(self) -> int:
        """What it takes to place the bins, for each device."""
        return 2 * self._n_padded_axes * self._bin_type.itemsize * int(self.shards.longest_run)

    @cached_property
    def bins(self) -> Chunked:
        """Each row's bin on each axis, on the device."""
        each = [axis.bin_of_code.astype(self._bin_type).take(axis.codes) for axis in self.axes]
        return self.chunks.place(each, self._n_padded_axes)

    def rules(self, indices: Annotated[np.ndarray, "n places"]) -> Rules:
        """From indices into `conditions`. Attributes descend, so that equal rules are alike."""
        padded = np.pad(indices, [(0, 0), (0, self.depth)], constant_values=NO_CONDITION)
        return self.conditions.take(np.sort(padded)[:, ::-1][:, : self.depth], axis=0)

    def best_conditions_first(
        self, rules: Rules, quality: Annotated[np.ndarray, "conditions"]
    ) -> Rules:
        """The same rules, each with its conditions in descending order of their own quality."""
        # Viewed as records, whole conditions can be looked up by bisection.
        listed, wanted = (x.view("i4,i4,i4")[..., 0] for x in (self.conditions, rules))
        ascending = np.lexsort(self.conditions.T[::-1])
        indices = ascending[np.searchsorted(listed, wanted, sorter=ascending)]
        order = np.lexsort((-quality[indices], indices == NO_CONDITION))
        return np.take_along_axis(rules, order[..., None], axis=1)


def _no_axis(codes: Annotated[np.ndarray, "m"], n_codes: int) -> Axis:
    """Any codes will do, since all of them fall in its one bin."""
    padding = Candidates.blank(1, 1).rules[0]
    return Axis(codes, np.ones(n_codes, int), 0, np.array([[0, 1]]), padding)


def count_choices(options: Iterable[Sequence[int]]) -> int:
    """The ways to take one option for each place, from attributes that ascend with the places.

    `options` says, for each place, how many each attribute offers. With [2, 3, 4] for both of two
    places, there are 2·3 + 2·4 + 3·4 = 26 ways.
    """
    # For each attribute, the ways to fill the earlier places from the attributes before it.
    before: list[int] | None = None
    for counts in options:
        totals = [0]
        for index, count in enumerate(counts):
            totals.append(totals[-1] + count * (1 if before is None else before[index]))
        before = totals
    return 1 if before is None else before[-1]
