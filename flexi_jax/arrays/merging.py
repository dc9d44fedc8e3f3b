"""From the tallies of initial bins to the best bins. No row is needed any more."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.backends import Backend
from flexi_jax.binning.constrained import Contents, constrained_partition
from flexi_jax.binning.constraints import Constraints, Limits
from flexi_jax.binning.optimal import feasible_min_bins
from flexi_jax.binning.partition import Partition, best_partition
from flexi_jax.checks import check_choice, check_integer
from flexi_jax.measures import Measure
from flexi_jax.measures.kernel import interval_forms
from flexi_jax.measures.tally import Tally, score_tally

MOST_CELLS = 2**25


@dataclass(frozen=True)
class MergeOptions:
    """What the best bins are, as far as it shapes the program."""

    objective: str
    constrained: bool
    most_trend_bins: int | None  # None without a trend

    @classmethod
    def checked(cls, objective: str, constraints: Constraints, b: int) -> Self:
        check_choice("objective", objective, ["mean", "sum"])
        check_integer("min_bins", constraints.min_bins, 1, b)
        return cls(objective, constraints.binding, constraints.room(b))


class TalliedBins(NamedTuple):
    """The initial bins of n columns."""

    cuts: Annotated[Array, "n b-1"]
    tally: Annotated[Tally, "n b+1"]  # the last bin is for NaN
    target_sums: Annotated[Array, "n b"] | None = None  # for a trend; else the last class has it
    pair_sums: Annotated[Array, "n b b"] | None = None  # for exact qr


def merge_initial_bins(
    initial: TalliedBins,
    overall: Tally,
    limits: Limits,
    measure: Measure,
    merging: MergeOptions,
    backend: Backend,
) -> tuple[Annotated[Array, "n b-1"], Annotated[Array, "n"], Annotated[Array, "n"]]:
    """The edges, the number of bins and their quality."""
    cuts, tally, target_sums, pair_sums = initial
    b = cuts.shape[1] + 1
    total, tally = tally.size.sum((1, 2), dtype=tally.mass.dtype), tally.at(np.s_[:, :b])
    merits = _interval_merits(tally, overall, pair_sums, measure, backend)

    def min_bins(merit: Annotated[Array, "b+1 b+1"]) -> Array | int:
        return feasible_min_bins(merit, limits.min_bins)

    def unconstrained(merit: Annotated[Array, "b+1 b+1"]) -> Partition:
        return best_partition(merit, merging.objective, min_bins(merit))

    def meet_limits(column: tuple[Array, Contents, Array]) -> Partition:
        merit, contents, total = column
        own = limits._replace(min_bins=min_bins(merit))
        return constrained_partition(
            merit, contents, total, merging.objective, own, merging.most_trend_bins
        )

    if merging.constrained:
        classes = tally.mass[..., 0]
        sums = classes[..., -1] if target_sums is None else target_sums
        contents = Contents(tally.size[..., 0], classes, sums)
        cells_per_interval = max(4 * (merging.most_trend_bins or 1), classes.shape[-1])
        width = max(1, MOST_CELLS // ((b + 1) ** 2 * cells_per_interval))
        best = backend.map(meet_limits, (merits, contents, total), width)
    else:
        best = jax.vmap(unconstrained)(merits)
        best = best._replace(value=jnp.maximum(best.value, 0), n_bins=jnp.maximum(best.n_bins, 1))
    open_ended = jnp.pad(cuts, [(0, 0), (0, 1)], constant_values=jnp.inf)
    return jnp.take_along_axis(open_ended, best.cuts - 1, axis=1), best.n_bins, best.value


def _interval_merits(
    tally: Annotated[Tally, "n b"],
    overall: Tally,
    pair_sums: Annotated[Array, "n b b"] | None,
    measure: Measure,
    backend: Backend,
) -> Annotated[Array, "n b+1 b+1"]:
    """The absolute quality of every interval."""

    def of_column(column: tuple[Tally, Array | None]) -> Array:
        own, pairs = column
        below: Tally = jax.tree.map(backend.prefix_sums, own)
        intervals = below.at(np.s_[None, :]).minus(below.at(np.s_[:, None]))
        if pairs is None:
            quality = score_tally(measure, intervals, overall)
        else:
            sizes = intervals.as_sums().size, overall.as_sums().size[0]
            quality = measure.score_form(interval_forms(pairs[..., None]), *sizes)
        allowed = (intervals.n_rows > 0) & ~jnp.isnan(quality)
        return jnp.where(allowed, jnp.abs(quality), -jnp.inf)[..., 0]

    n, b = tally.counts.shape[:2]
    cells = (b + 1) ** 2 * sum(each.shape[2] for each in jax.tree.leaves(tally))
    return backend.map(of_column, (tally, pair_sums), min(n, max(1, MOST_CELLS // cells)))
