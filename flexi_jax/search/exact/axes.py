"""Columns as axes of cubes: their initial bins, and the conditions on those."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.binning.base import Profile
from flexi_jax.codes.attributes import N_CODES, Attribute, Nominal, Ordered
from flexi_jax.codes.grid import Grid
from flexi_jax.kernels.cubes import initial_edges
from flexi_jax.processes import Gather
from flexi_jax.search.exact.keys import make_keys

# Few sizes, because each is a program. A side has room for bin 0 and for missing values too.
_SIDES = (6, 12, 22, 34, 66, 130, 257)
_WIDEST_NOMINAL_SIDE = 22
_LANES = 64


class Axis(NamedTuple):
    """A column, or some of a nominal one's levels. A condition (low, high) is low < bin <= high."""

    attribute: int
    codes: Annotated[np.ndarray, "m"]
    bin_of_code: Annotated[np.ndarray, "n_codes"]
    n_ordered: int  # the leading bins, whose every interval is a condition
    conditions: Annotated[np.ndarray, "c 2"]
    keys: Annotated[np.ndarray, "c"]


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
    needs = [
        len(edges[index]) + gaps
        if isinstance(x, Ordered)
        else min(x.n_levels + 1 + 2 * gaps, _WIDEST_NOMINAL_SIDE)
        for index, (x, gaps) in enumerate(zip(attributes, missing, strict=True))
    ]
    side = next(side for side in _SIDES if side >= max(needs))
    axes, slot = [], 0
    for index, attribute in enumerate(attributes):
        if isinstance(attribute, Ordered):
            codes = attribute.slots[0]
            axes.append(_ordered_axis(index, slot, codes, edges[index], missing[index]))
        else:
            axes += _nominal_axes(index, slot, attribute, missing[index], n_codes, side - 1)
        slot += len(attribute.slots)
    return [axis for axis in axes if len(axis.keys)], side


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


def _ordered_axis(
    index: int, slot: int, codes: np.ndarray, edges: np.ndarray, has_missing: bool
) -> Axis:
    n = len(edges) - 1
    bin_of_code = np.append(np.repeat(np.arange(1, n + 1), np.diff(edges)), (n + 1) * has_missing)
    conditions = np.stack(np.triu_indices(n + 1, 1), axis=1)
    if has_missing:
        conditions = np.append(conditions, [[n, n + 1]], axis=0)
    else:  # the whole range would select every row
        conditions = conditions[np.diff(conditions)[:, 0] < n]
    start, end = np.append(edges, edges[-1] + 1)[conditions.T]
    return Axis(index, codes, bin_of_code, n, conditions, make_keys(np.array(slot), start, end))


def _nominal_axes(
    index: int, first_slot: int, attribute: Nominal, has_missing: bool, n_codes: int, room: int
) -> Iterator[Axis]:
    """A bin per level. With missing values, the first axis also has one for all other levels."""
    for place, codes in enumerate(attribute.slots):
        left = attribute.n_levels - place * attribute.levels_per_slot
        levels, gaps = np.arange(min(left, attribute.levels_per_slot)), has_missing and not place
        while len(levels) or gaps:
            own, levels = np.split(levels, [room - 2 * gaps])
            n = len(own)
            bin_of_code = np.full(n_codes, n + 1 if gaps else 0)
            bin_of_code[own] = np.arange(1, n + 1)
            rows = [(at, at + 1, code, code + 1) for at, code in enumerate(own)]
            if gaps:
                bin_of_code[-1] = n + 2
                rows += [(0, n + 1, 0, n_codes - 1), (n + 1, n + 2, n_codes - 1, n_codes)]
            table, gaps = np.array(rows), False
            keys = make_keys(np.array(first_slot + place), table[:, 2], table[:, 3])
            yield Axis(index, codes, bin_of_code, 0, table[:, :2], keys)
