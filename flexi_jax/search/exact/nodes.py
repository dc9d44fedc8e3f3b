"""The conditions of each axis as a quadtree, so that one estimate can prune many of them.

A node holds the intervals whose first bin lies in one run of bins, and whose last bin in another:

    bin      1  2  3  4  5  6  7  8
    first    ----------
    last                 ----------
    inner             ====             every one of these 16 intervals holds bins 4 and 5,
    outer    ======================    and lies within bins 1 to 8

Its children halve both runs. A leaf is one condition. Levels and missing values have no order, so
their leaves are roots.
"""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.primitives import next_power_of_two
from flexi_jax.search.exact.axes import Axis

_FEWEST_NODES = 2**13  # so that most tables share their programs
_RUNS_AT_THE_TOP = 3
_EMPTY = (0, 0)


class Nodes(NamedTuple):
    """Lists are padded with -1. Axes with the same conditions share their nodes."""

    intervals: Annotated[np.ndarray, "2 2 nodes"]  # inner and outer, each as low and high
    children: Annotated[np.ndarray, "nodes 4"]  # of a leaf, itself
    condition: Annotated[np.ndarray, "nodes"]  # of a leaf, the index among its axis's; else -1
    roots: Annotated[np.ndarray, "axes r"]
    # For each condition its leaf, and a node that stands for every subset of its rows.
    leaves: list[Annotated[np.ndarray, "c"]]
    subsets: list[Annotated[np.ndarray, "c"]]


class _Node(NamedTuple):
    inner: tuple[int, int]
    outer: tuple[int, int]
    children: list[int]
    condition: int = -1


class _Tree(NamedTuple):
    roots: list[int]
    leaves: Annotated[np.ndarray, "c"]
    subsets: Annotated[np.ndarray, "c"]


def make_nodes(axes: Sequence[Axis]) -> Nodes:
    nodes: list[_Node] = []
    kinds = [(axis.n_ordered, axis.intervals.tobytes()) for axis in axes]
    one_of_each_kind = dict(zip(kinds, axes, strict=True))
    trees = {kind: _add_tree(nodes, axis) for kind, axis in one_of_each_kind.items()}
    roots, leaves, subsets = zip(*(trees[kind] for kind in kinds), strict=True)
    n_padded = max(next_power_of_two(len(nodes)), _FEWEST_NODES)

    def column(entries: list) -> np.ndarray:
        array = np.array(entries, np.int32)
        padded = np.zeros((n_padded, *array.shape[1:]), np.int32)
        padded[: len(nodes)] = array
        return padded

    intervals = column([(node.inner, node.outer) for node in nodes])
    most_roots = max(map(len, roots))
    return Nodes(
        np.ascontiguousarray(np.moveaxis(intervals, 0, -1)),
        column([_padded(node.children, 4) for node in nodes]),
        column([node.condition for node in nodes]),
        np.array([_padded(own, most_roots) for own in roots], np.int32),
        list(leaves),
        list(subsets),
    )


def _add_tree(nodes: list[_Node], axis: Axis) -> _Tree:
    n, intervals = axis.n_ordered, list(map(tuple, axis.intervals.tolist()))

    def add(node: _Node) -> int:
        nodes.append(node)
        return len(nodes) - 1

    leaves = {x: add(_Node(x, x, [len(nodes)], index)) for index, x in enumerate(intervals)}

    def subtrees(firsts: range, lasts: range) -> list[int]:
        """For each pair of runs that begin at these bins, counted from 0."""
        found = (subtree(a, b, firsts.step) for a in firsts for b in lasts if a <= b < n)
        return [x for x in found if x is not None]

    def subtree(first: int, last: int, run: int) -> int | None:
        if run == 1:
            return leaves.get((first, last + 1))
        children = subtrees(*(range(x, x + run, run // 2) for x in (first, last)))
        if len(children) < 2:
            return next(iter(children), None)
        inner = (first + run - 1, last + 1) if first < last else _EMPTY
        return add(_Node(inner, (first, min(last + run, n)), children))

    tops = range(0, n, next_power_of_two(math.ceil(n / _RUNS_AT_THE_TOP)))
    unordered = [leaf for (_, high), leaf in leaves.items() if high > n]
    roots = subtrees(tops, tops) + unordered
    subsets = [add(_Node(_EMPTY, x, [])) for x in intervals]
    return _Tree(roots, np.array(list(leaves.values())), np.array(subsets))


def _padded(indices: list[int], length: int) -> list[int]:
    return indices + [-1] * (length - len(indices))
