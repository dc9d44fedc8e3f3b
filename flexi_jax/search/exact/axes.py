"""Columns as axes of cubes: their initial bins, and the conditions on those.

If attribute 7 is cut at the codes 40 and 90, and has missing values, its axis is

    bin      1        2         3          4
    codes    0 to 39  40 to 89  90 to 254  255, which is missing

Its conditions are the six intervals of the first three bins, and bin 4. The interval (1, 3] of bins
is the condition (7, 40, 255). Bin 0 is for rows that no condition of an axis selects.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.binning.base import Profile
from flexi_jax.codes.attributes import N_CODES, Attribute, Nominal, Ordered
from flexi_jax.codes.grid import Grid
from flexi_jax.kernels.candidates import ATTRIBUTE, SLOT_CODES
from flexi_jax.kernels.cubes import initial_edges
from flexi_jax.processes import Gather

# The sides of cubes, which include bin 0 and that of missing values. Each is compiled anew.
_SIDES = (6, 12, 22, 34, 66, 130, 257)
_WIDEST_NOMINAL_SIDE = 22
_LANES = 64  # the attributes whose bins one call finds


class Axis(NamedTuple):
    """A column, or some of a nominal one's levels."""

    codes: Annotated[np.ndarray, "m"]
    bin_of_code: Annotated[np.ndarray, "n_codes"]
    n_ordered: int  # the leading bins, whose every interval is a condition
    intervals: Annotated[np.ndarray, "c 2"]  # each condition's bins: low < bin <= high
    conditions: Annotated[np.ndarray, "c 3"]  # as in `kernels/candidates.py`

    @property
    def attribute(self) -> int:
        return int(self.conditions[0, ATTRIBUTE])


def make_axes(
    attributes: Sequence[Attribute],
    weights: Annotated[np.ndarray, "m"] | None,
    n_codes: int,
    n_bins: int,
    gather: Gather,
) -> tuple[list[Axis], int]:
    """The axes, and the side of a cube that holds any of them."""
    edges = _edges(attributes, weights, n_codes, n_bins, gather)
    missing = np.any(gather([(x.slots[0] == n_codes - 1).any() for x in attributes]), axis=0)
    sides_needed = [
        len(edges[index]) + has_missing
        if isinstance(x, Ordered)
        else min(x.n_levels + 1 + 2 * has_missing, _WIDEST_NOMINAL_SIDE)
        for index, (x, has_missing) in enumerate(zip(attributes, missing, strict=True))
    ]
    side = next(side for side in _SIDES if side >= max(sides_needed))
    axes = []
    for index, attribute in enumerate(attributes):
        if isinstance(attribute, Ordered):
            axes.append(_ordered_axis(index, attribute.slots[0], edges[index], missing[index]))
        else:
            axes += _nominal_axes(index, attribute, missing[index], n_codes, side - 1)
    return [axis for axis in axes if len(axis.conditions)], side


def on_initial_bins(
    attributes: Sequence[Attribute],
    weights: Annotated[np.ndarray, "m"] | None,
    n_codes: int,
    n_bins: int,
    gather: Gather,
) -> list[Attribute]:
    """The attributes with one code per initial bin, so that any rule over them is in the space."""
    coarse = list(attributes)
    for index, edges in _edges(attributes, weights, n_codes, n_bins, gather).items():
        fine, cuts = attributes[index], edges[1:-1] - 1
        assert isinstance(fine, Ordered)
        whole = fine.grid.complete and len(cuts) == len(fine.grid.below)
        recoded = np.append(np.repeat(np.arange(len(edges) - 1), np.diff(edges)), n_codes - 1)
        grid = Grid(fine.grid.below[cuts], fine.grid.above[cuts], whole)
        coarse[index] = replace(fine, slots=[recoded.astype(np.uint8)[fine.slots[0]]], grid=grid)
    return coarse


def _edges(
    attributes: Sequence[Attribute],
    weights: np.ndarray | None,
    n_codes: int,
    n_bins: int,
    gather: Gather,
) -> dict[int, np.ndarray]:
    """For each ordered attribute, the first code of each bin, and then that of missing values."""
    ordered = {index: x for index, x in enumerate(attributes) if isinstance(x, Ordered)}
    mass = np.zeros((N_CODES, len(ordered) + _LANES), np.int32 if weights is None else float)
    for lane, attribute in enumerate(ordered.values()):
        mass[1:n_codes, lane] = np.bincount(attribute.slots[0], weights, n_codes)[:-1]
    mass = np.sum(gather(mass), axis=0)
    size = mass.cumsum(0).astype(np.int32 if weights is None else np.float32)
    occupied = (mass > 0).cumsum(0, dtype=np.int32)
    found = []
    for start in range(0, len(ordered), _LANES):
        own = np.s_[:, start : start + _LANES]
        profile = Profile(size[own], size[own][:, None], occupied[own], None)
        found += list(np.asarray(initial_edges(profile, int(n_bins))).T)
    return {
        index: np.unique([0, *edges[edges <= len(x.grid.below)], n_codes - 1])
        for (index, x), edges in zip(ordered.items(), found, strict=False)
    }


def _ordered_axis(index: int, codes: np.ndarray, edges: np.ndarray, has_missing: bool) -> Axis:
    n = len(edges) - 1
    bin_of_code = np.append(np.repeat(np.arange(1, n + 1), np.diff(edges)), (n + 1) * has_missing)
    intervals = np.stack(np.triu_indices(n + 1, 1), axis=1)
    if has_missing:
        intervals = np.append(intervals, [[n, n + 1]], axis=0)
    else:  # the whole range would select every row
        intervals = intervals[np.diff(intervals)[:, 0] < n]
    ranges = np.append(edges, edges[-1] + 1)[intervals]
    return Axis(codes, bin_of_code, n, intervals, _conditions(index, ranges))


def _nominal_axes(
    index: int, attribute: Nominal, has_missing: bool, n_codes: int, most_bins: int
) -> Iterator[Axis]:
    """A bin per level, on as many axes as that takes.

    With missing values, the first axis has two more bins: one for all other levels, so that "is
    not missing" is an interval, and one for the missing values.
    """
    for slot, codes in enumerate(attribute.slots):
        n_left = attribute.n_levels - slot * attribute.levels_per_slot
        levels = np.arange(min(n_left, attribute.levels_per_slot))
        with_missing = has_missing and slot == 0
        while len(levels) or with_missing:
            own, levels = np.split(levels, [most_bins - 2 * with_missing])
            n = len(own)
            bin_of_code = np.full(n_codes, n + 1 if with_missing else 0)
            bin_of_code[own] = np.arange(1, n + 1)
            intervals = [(low, low + 1) for low in range(n)]
            ranges = [(code, code + 1) for code in own]
            if with_missing:
                bin_of_code[-1] = n + 2
                intervals += [(0, n + 1), (n + 1, n + 2)]
                ranges += [(0, n_codes - 1), (n_codes - 1, n_codes)]
            conditions = _conditions(index, slot * SLOT_CODES + np.array(ranges))
            yield Axis(codes, bin_of_code, 0, np.array(intervals), conditions)
            with_missing = False


def _conditions(index: int, ranges: Annotated[np.ndarray, "c 2"]) -> Annotated[np.ndarray, "c 3"]:
    return np.column_stack([np.full(len(ranges), index), ranges])
