"""A column's distinct values in order, and how common each is."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.passes import WIDEST_TABLE, count_integers, fits_int64


class Census(NamedTuple):
    values: Annotated[np.ndarray, "n"]
    mass: Annotated[np.ndarray, "n"]  # rows or weight; a broadcast 1 if all values differ

    def after(self, values: np.ndarray, beyond: np.ndarray) -> np.ndarray:
        """The next larger value to each, or `beyond` if there is none."""
        place = np.searchsorted(self.values, values, "right")
        return np.where(place < len(self.values), self.values.take(place, mode="clip"), beyond)


def take_census(values: Annotated[np.ndarray, "m"], weights: np.ndarray | None = None) -> Census:
    """`values` must hold nothing missing."""
    if len(values) and fits_int64(values) and (census := _by_table(values, weights)):
        return census
    if weights is None and len(values):
        return census_of_sorted(np.sort(values))
    distinct, inverse = np.unique(values, return_inverse=True)
    return Census(distinct, np.bincount(inverse, weights))


def _by_table(values: Annotated[np.ndarray, "m"], weights: np.ndarray | None) -> Census | None:
    lowest = int(values.min())
    if (n := int(values.max()) - lowest + 1) > min(4 * len(values), WIDEST_TABLE):
        return None
    mass = count_integers(values, lowest, n)
    present = np.flatnonzero(mass > 0)
    if weights is not None:
        mass = np.bincount(np.subtract(values, lowest, dtype=np.int64), weights)
    return Census((present + lowest).astype(values.dtype), mass[present])


def census_of_sorted(ordered: Annotated[np.ndarray, "m"]) -> Census:
    is_edge = np.ones(len(ordered) + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_edge[1:-1])
    if is_edge.all():
        return Census(ordered, np.broadcast_to(1, len(ordered)))
    edges = np.flatnonzero(is_edge)
    return Census(ordered.take(edges[:-1]), edges[1:] - edges[:-1])
