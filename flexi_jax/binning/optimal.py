"""Binnings that start from equal-frequency initial bins: FLEXI, SUM and all intervals."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.binning.base import ALL_PAIRS, Binning, Profile, Proposals, Rate
from flexi_jax.binning.initial import equal_frequency_edges, with_ends
from flexi_jax.binning.partition import best_partition, interval_entries
from flexi_jax.checks import check_integer

MOST_INITIAL_BINS = 255


@dataclass(frozen=True)
class FromInitialBins(Binning):
    """With `n_initial_bins=None`, the option of `mine` applies."""

    n_initial_bins: int | None = None

    def __post_init__(self) -> None:
        if self.n_initial_bins is not None:
            check_integer("n_initial_bins", self.n_initial_bins, 2, MOST_INITIAL_BINS)

    def edges(self, profile: Profile) -> Annotated[Array, "b+1 lanes"]:
        assert self.n_initial_bins is not None
        return equal_frequency_edges(profile, self.n_initial_bins)


@dataclass(frozen=True)
class Flexi(FromInitialBins):
    """FLEXI: the bins of the partition with the highest mean quality."""

    min_bins: int = 2

    name = "flexi"
    rates_all_pairs = True
    objective: ClassVar[str] = "mean"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("min_bins", self.min_bins, 1, self.n_initial_bins)

    def propose(self, rate: Rate, b: int) -> Proposals:
        ratings = rate(*ALL_PAIRS)
        min_bins = feasible_min_bins(ratings.merit, self.min_bins)
        best = best_partition(ratings.merit, self.objective, min_bins, None, self.min_bins <= 2)
        bounds = with_ends(best.cuts, b)
        start, end = bounds[:-1], bounds[1:]
        return Proposals(start, end, interval_entries(ratings.quality, start, end))


@dataclass(frozen=True)
class Sum(Flexi):
    """SUM: the bins of the partition with the highest total quality."""

    name = "sum"
    objective = "sum"


@dataclass(frozen=True)
class Intervals(FromInitialBins):
    """Every interval of initial bins is a candidate."""

    name = "intervals"
    rates_all_pairs = True

    def propose(self, rate: Rate, b: int) -> Proposals:
        ratings = rate(*ALL_PAIRS)
        start, end = np.triu_indices(b + 1, 1)
        # An interval that begins or ends with an empty bin repeats a shorter one.
        filled = ratings.merit[np.arange(b), np.arange(1, b + 1)] > -jnp.inf
        quality = jnp.where(filled[start] & filled[end - 1], ratings.quality[start, end], -jnp.inf)
        starts, ends = (jnp.asarray(x[:, None], jnp.int32) for x in (start, end))
        return Proposals(starts, ends, quality)


def feasible_min_bins(merit: Annotated[Array, "b+1 b+1 ..."], min_bins: int) -> Array | int:
    """`min_bins`, lowered to the number of initial bins that hold rows."""
    bins = np.arange(len(merit) - 1)
    return jnp.minimum((merit[bins, bins + 1] > -jnp.inf).sum(0, dtype=jnp.int32), min_bins)
