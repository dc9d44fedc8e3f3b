"""The conditions of each axis as a tree, whose nodes are bounded before they are opened.

A node holds the intervals whose first bin lies in one run of bins, and whose last bin in another.
Its children halve both runs. A leaf is one condition.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.primitives import next_power_of_two
from flexi_jax.search.exact.axes import Axis

_FEWEST_NODES = 2**13  # so that most tables share their programs
_RUNS_AT_THE_TOP = 3
NOTHING = (0, 0)


class Nodes(NamedTuple):
    """Lists are padded with -1. Axes with the same conditions share their nodes."""

    intervals: Annotated[np.ndarray, "2 2 nodes"]  # inner and outer, each as low and high
    children: Annotated[np.ndarray, "nodes 4"]  # of a leaf, itself
    condition: Annotated[np.ndarray, "nodes"]  # of a leaf, the index among its axis's; else -1
    roots: Annotated[np.ndarray, "axes r"]
    # For each condition its leaf, and a node that stands for every subset of its rows.
    leaves: list[Annotated[np.ndarray, "c"]]
    subsets: list[Annotated[np.ndarray, "c"]]


def make_nodes(axes: Sequence[Axis]) -> Nodes:
    rows: list[list[int]] = []

    def add(inner: Sequence[int], outer: Sequence[int], children: list[int], index: int) -> int:
        rows.append([*inner, *outer, *children, *[-1] * (4 - len(children)), index])
        return len(rows) - 1

    def plant(axis: Axis) -> tuple[list[int], np.ndarray, np.ndarray]:
        n, conditions = axis.n_ordered, list(map(tuple, axis.conditions.tolist()))
        leaves = {x: add(x, x, [len(rows)], index) for index, x in enumerate(conditions)}

        def nodes(firsts: range, lasts: range) -> list[int]:
            """For each pair of runs that begin at these bins, counted from 0."""
            found = (node(a, b, firsts.step) for a in firsts for b in lasts if a <= b < n)
            return [x for x in found if x is not None]

        def node(first: int, last: int, run: int) -> int | None:
            if run == 1:
                return leaves.get((first, last + 1))
            children = nodes(*(range(x, x + run, run // 2) for x in (first, last)))
            if len(children) < 2:
                return next(iter(children), None)
            inner = (first + run - 1, last + 1) if first < last else NOTHING
            return add(inner, (first, min(last + run, n)), children, -1)

        tops = range(0, n, next_power_of_two(-(-n // _RUNS_AT_THE_TOP)))
        roots = nodes(tops, tops) + [leaf for (_, high), leaf in leaves.items() if high > n]
        subsets = [add(NOTHING, x, [], -1) for x in conditions]
        return roots, np.array(list(leaves.values())), np.array(subsets)

    kinds = [(axis.n_ordered, axis.conditions.tobytes()) for axis in axes]
    trees = {kind: plant(axis) for kind, axis in dict(zip(kinds, axes, strict=True)).items()}
    roots, leaves, subsets = zip(*(trees[kind] for kind in kinds), strict=True)
    table = np.zeros((max(next_power_of_two(len(rows)), _FEWEST_NODES), 9), np.int32)
    table[: len(rows)] = rows
    width = max(map(len, roots))
    return Nodes(
        np.ascontiguousarray(table[:, :4].T).reshape(2, 2, -1),
        table[:, 4:8].copy(),
        table[:, 8].copy(),
        np.array([own + [-1] * (width - len(own)) for own in roots], np.int32),
        list(leaves),
        list(subsets),
    )


def pairs(
    cubes: Annotated[np.ndarray, "n"],
    first: Annotated[np.ndarray, "n a"],
    second: Annotated[np.ndarray, "n b"],
) -> Annotated[np.ndarray, "3 items"]:
    """Each cube with each pair of a node from its first list and one from its second."""
    row, a, b = np.nonzero((first >= 0)[:, :, None] & (second >= 0)[:, None])
    return np.stack([cubes[row], first[row, a], second[row, b]], dtype=np.int32)
