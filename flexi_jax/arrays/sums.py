"""Binning a stream: fix the initial edges, add up sums batch by batch, and merge at the end."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays import inputs, moments
from flexi_jax.arrays.bins import Bins
from flexi_jax.arrays.columns import byte_codes, initial_cuts, map_blocks
from flexi_jax.arrays.merging import MergeOptions, TalliedBins, merge_initial_bins
from flexi_jax.arrays.reference import clean_target
from flexi_jax.arrays.sharding import RowShards, on_any_mesh
from flexi_jax.backends import Backend, backend_for
from flexi_jax.binning.constraints import Constraints, Limits
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_integer
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.histograms import histograms
from flexi_jax.measures import ClassMeasure, Measure, check_measure
from flexi_jax.measures.tally import Rows, Tally, count_classes, describe_rows, weighted_rows
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.settings import with_own_settings


class BinSums(NamedTuple):
    """Sums per column and initial bin, and last for NaN. `+`, `sum` and `lax.psum` add them up."""

    counts: Annotated[Array, "n b+1 classes"]
    weights: Annotated[Array, "n b+1 classes"] | None
    statistics: Annotated[Array, "n b+1 k"] | None  # None for a measure of classes
    n_invalid: Annotated[Array, ""]  # batches with a traced value that would have raised an error

    def __add__(self, other: Any) -> "BinSums":
        if isinstance(other, int) and other == 0:  # the start of `sum`
            return self
        if not isinstance(other, BinSums) or _shapes(self) != _shapes(other):
            raise ValueError(
                "these sums do not add up; make all with the same edges and measure, and either "
                "all with weights or none"
            )
        return jax.tree.map(jnp.add, self, other)

    def __radd__(self, other: Any) -> "BinSums":
        return self + other


jax.export.register_namedtuple_serialization(BinSums, serialized_name="flexi_jax.BinSums")


def _as_tally(sums: BinSums) -> Tally:
    return Tally(sums.counts, sums.weights, sums.statistics)


def _shapes(sums: BinSums) -> list:
    return [None if field is None else np.shape(field) for field in sums]


@with_own_settings
def initial_edges(
    x: Annotated[ArrayLike, "m n"],
    n_initial_bins: int = 20,
    *,
    mask: Annotated[ArrayLike, "m"] | None = None,
    weights: Annotated[ArrayLike, "m"] | None = None,
    spread_ties: bool = False,
) -> Annotated[Array, "n b-1"]:
    """The edges of the equal-frequency bins that `bin_attributes` starts from. They may repeat."""
    check_integer("n_initial_bins", n_initial_bins, 2, MOST_INITIAL_BINS)
    inputs.check_flag("spread_ties", spread_ties)
    table, inside = inputs.as_table(x, mask)
    weights = inputs.as_weights(weights, len(table), inside)
    return _find_edges(table, weights, inside, n_initial_bins, bool(spread_ties), backend_for())


@program(static_argnames=["b", "spread_ties", "backend"])
def _find_edges(
    x: Array, weights: Array | None, mask: Array, b: int, spread_ties: bool, backend: Backend
) -> Annotated[Array, "n b-1"]:
    def find(shards: RowShards, x: Array, weights: Array | None, mask: Array) -> Array:
        def cut(x: Array, mass: Array, _: None) -> Array:
            options = b, spread_ties, backend, shards
            return map_blocks(lambda columns, _: initial_cuts(columns, mass, *options), x)

        if weights is None:
            return shards.run(cut, x, mask.astype(jnp.int32))
        counted = mask & (weights > 0) & jnp.isfinite(weights)
        return shards.run(cut, x, jnp.where(counted, weights.astype(jnp.float32), 0))

    return on_any_mesh(find, x, weights, mask)


@with_own_settings
def bin_sums(
    edges: Annotated[ArrayLike, "n b-1"],
    x: Annotated[ArrayLike, "m n"],
    y: Annotated[ArrayLike, "m ..."],
    measure: Measure,
    *,
    mask: Annotated[ArrayLike, "m"] | None = None,
    weights: Annotated[ArrayLike, "m"] | None = None,
) -> BinSums:
    """One batch's sums in the bins between fixed edges. The arguments are `bin_attributes`'s.

    The sums are float32, so subtract a constant from a target whose mean dwarfs its deviation.
    """
    table, inside = inputs.as_table(x, mask, y)
    edges = _as_edges(edges, table.shape[1])
    y, weights, _ = inputs.read_target(y, measure, weights, inside)
    moments.check_adds_up(measure, y.shape)
    y = inputs.narrowed(y, np.float32)
    return _add_up(edges, table, y, weights, inside, measure, backend_for())


@program(static_argnames=["measure", "backend"])
def _add_up(
    edges: Array,
    x: Array,
    y: Array,
    weights: Array | None,
    mask: Array,
    measure: Measure,
    backend: Backend,
) -> BinSums:
    def add_up(shards: RowShards, *arrays: Any) -> BinSums:
        edges, x, y, weights, mask = arrays
        y, weights, usable, valid = clean_target(y, weights, mask, measure)
        if moments.needs_moments(measure):
            rows = weighted_rows(moments.powers(y.reshape(len(y), -1)), weights)
        else:
            rows = describe_rows(measure, y, usable.astype(jnp.float32), weights, usable)

        def tally(x: Array, own: tuple[Rows, Array], edges: Array) -> Tally:
            rows, bits = own[0], pack(own[1][None])
            sizes = edges.shape[1] + 2, count_classes(measure)

            def of_block(columns: Array, cuts: Array) -> Tally:
                codes = byte_codes(columns.astype(cuts.dtype), cuts, backend)
                return histograms(codes, rows, bits, *sizes, backend, len(codes), len(x))

            return shards.add(map_blocks(of_block, x, edges))

        sums = shards.run(tally, x, (rows, usable), inputs.to_float(edges)).at(np.s_[..., 0])
        return BinSums(sums.counts, sums.weights, sums.statistics, (~valid).astype(jnp.int32))

    return on_any_mesh(add_up, edges, x, y, weights, mask)


@with_own_settings
def merge_bins(
    edges: Annotated[ArrayLike, "n b-1"],
    sums: BinSums,
    measure: Measure,
    objective: str = "mean",
    *,
    min_bins: int = 2,
    max_bins: int | None = None,
    min_bin_size: float = 0,
    min_class_count: float = 0,
    monotonic: str | None = None,
) -> Bins:
    """The best bins among the edges, from their `bin_sums`. The options are `bin_attributes`'s."""
    check_measure(measure)
    if not isinstance(sums, BinSums) or sums.counts.ndim != 3:
        raise TypeError("sums must come from fx.bin_sums; add those of several batches up first")
    edges = _as_edges(edges, len(sums.counts))
    b, of_classes = edges.shape[1] + 1, isinstance(measure, ClassMeasure)
    fits = sums.counts.shape[1:] == (b + 1, count_classes(measure))
    if (
        not fits
        or of_classes != (sums.statistics is None)
        or not moments.are_moments_of(measure, sums.statistics)
    ):
        raise ValueError("sums were made with other edges or another measure; pass the same ones")
    constraints = Constraints(min_bins, max_bins, min_bin_size, min_class_count, monotonic)
    merging = MergeOptions.checked(objective, constraints, b)
    has_mean = of_classes or (moments.needs_moments(measure) and measure.n_targets == 1)
    inputs.check_constraints(constraints, measure, has_one_target=has_mean)
    if moments.needs_moments(measure) and inputs.can_read(*sums):
        moments.warn_if_cancelled(_as_tally(sums), measure)
    return _merge(edges, sums, constraints.limits(b), measure, merging, backend_for())


@program(static_argnames=["measure", "merging", "backend"])
def _merge(
    edges: Array,
    sums: BinSums,
    limits: Limits,
    measure: Measure,
    merging: MergeOptions,
    backend: Backend,
) -> Bins:
    def merge(_: RowShards, edges: Array, sums: BinSums, limits: Limits) -> Bins:
        tally, target_sums = _as_tally(sums).at(np.s_[..., None]), None
        if moments.needs_moments(measure):
            tally, target_sums = moments.as_statistics(tally, measure)
        initial = TalliedBins(inputs.to_float(edges), tally, target_sums)
        overall = tally.at(0).total()
        best = Bins(*merge_initial_bins(initial, overall, limits, measure, merging, backend))
        return best._replace(quality=jnp.where(sums.n_invalid > 0, jnp.nan, best.quality))

    return on_any_mesh(merge, edges, sums, limits)


def _as_edges(edges: Any, n: int) -> Any:
    edges = inputs.as_numbers("edges", edges)
    if edges.ndim != 2 or len(edges) != n or not 1 <= edges.shape[1] < MOST_INITIAL_BINS:
        raise ValueError(
            f"edges must have shape [{n}, e], with 1 to {MOST_INITIAL_BINS - 1} for each column, "
            f"not {edges.shape}; make them with fx.initial_edges, or pad your own with +inf"
        )
    if inputs.can_read(edges):
        own = np.asarray(edges)
        if np.isnan(own).any() or (own[:, 1:] < own[:, :-1]).any():
            raise ValueError("each column's edges must ascend; sort them, and pad them with +inf")
    return inputs.narrowed(edges, np.float32) if edges.dtype.kind != "f" else edges
