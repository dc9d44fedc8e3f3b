"""Optimal bins for all columns of an array at once."""

from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays import inputs
from flexi_jax.arrays.columns import byte_codes, initial_cuts, map_blocks
from flexi_jax.arrays.merging import MOST_CELLS, MergeOptions, TalliedBins, merge_initial_bins
from flexi_jax.arrays.qr import Pairwise, bin_pair_sums, in_units, uses_low_rank, without_units
from flexi_jax.arrays.reference import clean_target, prepare
from flexi_jax.arrays.sharding import RowShards, on_any_mesh
from flexi_jax.backends import Backend, backend_for
from flexi_jax.binning.constraints import Constraints, Limits
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_integer
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.histograms import histograms
from flexi_jax.measures import ClassMeasure, Measure
from flexi_jax.measures.base import standardise
from flexi_jax.measures.kernel import Scale
from flexi_jax.measures.tally import Rows, count_classes, weighted_rows
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.settings import with_own_settings

_MOST_EXACT_ROWS = 20_000


class Bins(NamedTuple):
    """A binning of n attributes. A bin is (lower, upper], and the outer bins are open."""

    edges: Annotated[Array, "n b-1"]  # inner cuts, ascending, padded with +inf
    n_bins: Annotated[Array, "n"]
    quality: Annotated[Array, "n"]  # the mean or sum of the bins' absolute qualities

    @property
    def feasible(self) -> Annotated[Array, "n"]:
        """False where no bins meet the constraints: `n_bins` is 0 there, and `quality` -inf."""
        return self.n_bins > 0


jax.export.register_namedtuple_serialization(Bins, serialized_name="flexi_jax.Bins")


@with_own_settings
def bin_attributes(
    x: Annotated[ArrayLike, "m n"],
    y: Annotated[ArrayLike, "m ..."],
    measure: Measure,
    n_initial_bins: int = 20,
    objective: str = "mean",
    *,
    mask: Annotated[ArrayLike, "m"] | None = None,
    min_bins: int = 2,
    weights: Annotated[ArrayLike, "m"] | None = None,
    baseline: Annotated[ArrayLike, "m"] | None = None,
    max_bins: int | None = None,
    min_bin_size: float = 0,
    min_class_count: float = 0,
    monotonic: str | None = None,
    spread_ties: bool = False,
) -> Bins:
    """Merge each column's equal-frequency initial bins into the bins of the best quality.

    Args:
        x: the attributes. NaN is in no bin.
        y: the targets, as for `quality`.
        measure: a measure object, such as `WRAcc()`.
        n_initial_bins: cuts are chosen among the edges of this many bins.
        objective: "mean" (FLEXI) or "sum" (SUM) of the bins' absolute qualities.
        mask: the rows to bin. The others are as if absent, and may hold anything.
        min_bins: the fewest bins, for columns with enough values.
        weights: row weights; whole numbers act as repeated rows.
        baseline: the rows that bins are scored against, a superset of `mask`; by default
            `mask` itself. The beam search bins within a parent and scores against all rows.
        max_bins: the most bins.
        min_bin_size: the fewest rows in a bin or, if below 1, their share of the rows in `mask`.
        min_class_count: the fewest rows of each class in a bin.
        monotonic: how the target's rate or mean must move as x rises: "ascending", "descending",
            "either" of these, "peak" or "valley". "auto" is "either", unless a peak or valley
            is over 10% better.
        spread_ties: a value that would fill several initial bins gets one, and the other values
            share the rest.
    """
    check_integer("n_initial_bins", n_initial_bins, 2, MOST_INITIAL_BINS)
    constraints = Constraints(min_bins, max_bins, min_bin_size, min_class_count, monotonic)
    b, merging = n_initial_bins, MergeOptions.checked(objective, constraints, n_initial_bins)
    inputs.check_flag("spread_ties", spread_ties)
    table, inside = inputs.as_table(x, mask, y)
    against = inside
    if baseline is not None:
        against = inputs.as_mask("baseline", baseline, inside.shape) | inside
    target = inputs.check_target(y, measure, weights, against)
    inputs.check_constraints(constraints, measure, has_one_target=target.y.size == len(table))
    lowrank = uses_low_rank(measure, target.y, _MOST_EXACT_ROWS)
    arrays = table, target.y, target.weights, inside, against, constraints.limits(b)
    options = without_units(measure), b, merging, bool(spread_ties), lowrank, backend_for()
    bins, scale = find_bins(*arrays, *options)
    return bins._replace(quality=in_units(bins.quality, measure, scale, target.spread))


@program(static_argnames=["measure", "b", "merging", "spread_ties", "lowrank", "backend"])
def find_bins(
    x: Annotated[Array, "m n"],
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
    mask: Annotated[Array, "m"],
    baseline: Annotated[Array, "m"],
    limits: Limits,
    measure: Measure,
    b: int,
    merging: MergeOptions,
    spread_ties: bool,
    lowrank: bool,
    backend: Backend,
) -> tuple[Bins, Scale | None]:
    def find(shards: RowShards, *arrays: Any) -> tuple[Bins, Scale | None]:
        x, y, weights, mask, baseline, limits = arrays
        target = clean_target(y, weights, baseline, measure)
        rows, overall, pairwise, scale = prepare(target, measure, lowrank, backend, shards)
        mass, trend = jnp.where(mask, target.mass, 0), None
        if merging.most_trend_bins is not None and not isinstance(measure, ClassMeasure):
            # A measure's own statistics need not include the mean.
            standard = standardise(target.y.ravel(), (mass > 0).astype(jnp.float32))[0]
            trend = weighted_rows(standard[None], target.weights)._replace(weights=None)
        shards = shards if pairwise is None else shards.gathered()
        tally_bins = partial(_tally_initial_bins, measure, b, spread_ties, backend, shards)
        tallied = shards.run(tally_bins, x, (mass, rows, trend), pairwise)
        best = Bins(*merge_initial_bins(tallied, overall, limits, measure, merging, backend))
        return best._replace(quality=jnp.where(target.valid, best.quality, jnp.nan)), scale

    return on_any_mesh(find, x, y, weights, mask, baseline, limits)


def _tally_initial_bins(
    measure: Measure,
    b: int,
    spread_ties: bool,
    backend: Backend,
    shards: RowShards,
    x: Annotated[Array, "m n"],
    per_row: tuple[Annotated[Array, "m"], Rows, Rows | None],
    pairwise: Pairwise | None,
) -> TalliedBins:
    mass, rows, trend = per_row
    inside, n_classes = mass > 0, count_classes(measure)
    bits = pack(inside[None])

    def of_block(columns: Annotated[Array, "width m"], _: None) -> TalliedBins:
        cuts = initial_cuts(columns, mass, b, spread_ties, backend, shards)
        codes, extent = byte_codes(columns, cuts, backend), (len(columns), len(x))
        tally = shards.add(histograms(codes, rows, bits, b + 1, n_classes, backend, *extent))
        target_sums = pair_sums = None
        if trend is not None:
            sums: Any = histograms(codes, trend, bits, b + 1, 1, backend, *extent).statistics
            target_sums = shards.add(sums[:, :b, 0, 0])
        if pairwise is not None:
            bins, n_rows = jnp.where(inside[None], codes, np.uint8(b)), tally.n_rows[:, :b, 0]
            pair_sums = bin_pair_sums(pairwise, rows.weights, bins, n_rows, measure, backend)
        return TalliedBins(cuts, tally, target_sums, pair_sums)

    cells = (b + 1) * (n_classes if pairwise is None else len(x))
    return map_blocks(of_block, x, most_columns=MOST_CELLS // cells)
