"""The binning protocol: where to put the initial edges, and which intervals to propose.

A binning sees one ordered attribute as a histogram over its codes, for many parents side by
side: one lane each. Edge e lies between the codes e - 1 and e.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.measures import Measure
from flexi_jax.measures.by_value import ByValue

# Indexers of the edges, for `Rate`: all pairs, as a table, and neighbours only.
ALL_PAIRS = (np.s_[:, None], np.s_[None, :])
NEIGHBOURS = (np.s_[:-1], np.s_[1:])


class Profile(NamedTuple):
    """An attribute within each parent, as sums over the codes below each edge."""

    size: Annotated[Array, "codes+1 lanes"]  # rows as integers, or their weight
    classes: Annotated[Array, "codes+1 c lanes"]  # the same per class of a nominal target
    occupied: Annotated[Array, "codes+1 lanes"]  # codes that hold a row
    # The smallest and largest value of each code, with the column's range mapped to [0, 1].
    # Unused codes hold 1. None unless the binning `needs_positions`.
    positions: Annotated[Array, "codes 2"] | None


class Ratings(NamedTuple):
    """Of intervals. Both are -inf for one that is empty."""

    quality: Annotated[Array, "... lanes"]  # in the asked direction; -inf below the least support
    merit: Annotated[Array, "... lanes"]  # in either direction; 0 below the least support


class Proposals(NamedTuple):
    """Intervals as indices into the edges. A quality of -inf marks an unused place."""

    start: Annotated[Array, "k #lanes"]
    end: Annotated[Array, "k #lanes"]
    quality: Annotated[Array, "k lanes"]


Rate = Callable[[Any, Any], Ratings]


@dataclass(frozen=True)
class Binning(ByValue):
    """A way to turn an ordered attribute into candidate intervals."""

    name: ClassVar[str]
    needs_positions: ClassVar[bool] = False
    # Whether `propose` rates ALL_PAIRS. They are then scored apart, and it serves all measures.
    rates_all_pairs: ClassVar[bool] = False
    # Whether the codes have an order, so that an interval has ends that can be left open.
    ordered: ClassVar[bool] = True

    def check(self, measure: Measure, n_targets: int) -> None:
        """Raise a ValueError, with the reason, if the method does not fit the target."""

    def edges(self, profile: Profile) -> Annotated[Array, "b+1 #lanes"]:
        """Ascending edges, from 0 to the number of codes. Repeats make empty bins."""
        raise NotImplementedError

    def propose(self, rate: Rate, b: int) -> Proposals:
        """The candidates among the intervals between edges; by default, each initial bin."""
        start = jnp.arange(b, dtype=jnp.int32)[:, None]
        return Proposals(start, start + 1, rate(*NEIGHBOURS).quality)


@dataclass(frozen=True)
class TableBinning(Binning):
    """A binning that cuts each attribute once, on the whole table, and not within parents."""

    def cuts(
        self, columns: Sequence[Annotated[np.ndarray, "m"]]
    ) -> list[Annotated[np.ndarray, "cuts"]]:
        """Ascending cuts for each float64 column, where NaN is missing; a bin is (lower, upper]."""
        raise NotImplementedError


@dataclass(frozen=True)
class EachCode(Binning):
    """The first codes are the candidates: the bins of a `TableBinning`."""

    n_codes: int
    name = "codes"

    def edges(self, profile: Profile) -> Annotated[Array, "b+1 1"]:
        return jnp.arange(self.n_codes + 1, dtype=jnp.int32)[:, None]


@dataclass(frozen=True)
class EachLevel(EachCode):
    """The same for nominal levels."""

    ordered = False
