"""Optimal bins for all columns of an array at once."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from flexi_jax.arrays import inputs
from flexi_jax.arrays.reference import (
    Reference,
    bin_pair_sums,
    in_units,
    pad_rows,
    prepare,
    uses_low_rank,
    without_units,
)
from flexi_jax.backends import Backend, backend_for
from flexi_jax.binning.constrained import Contents, constrained_partition
from flexi_jax.binning.constraints import Constraints, Limits
from flexi_jax.binning.optimal import MOST_INITIAL_BINS, feasible_min_bins
from flexi_jax.binning.partition import Partition, best_partition
from flexi_jax.binning.quantiles import equal_frequency_cuts
from flexi_jax.checks import check_choice, check_integer
from flexi_jax.kernels.histograms import histograms, pack
from flexi_jax.kernels.runtime.programs import program
from flexi_jax.kernels.runtime.settings import with_own_settings
from flexi_jax.measures import QR, ClassMeasure, Measure
from flexi_jax.measures.base import standardise
from flexi_jax.measures.kernel import Scale, interval_forms
from flexi_jax.measures.tally import Tally, count_classes, score_tally, weighted_rows
from flexi_jax.primitives import pad_axis

_MOST_EXACT_ROWS = 20_000
_MOST_CELLS = 2**25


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
    """
    check_integer("n_initial_bins", n_initial_bins, 2, MOST_INITIAL_BINS)
    check_integer("min_bins", min_bins, 1, n_initial_bins)
    check_choice("objective", objective, ["mean", "sum"])
    constraints = Constraints(min_bins, max_bins, min_bin_size, min_class_count, monotonic)
    table = inputs.as_attributes(x)
    inputs.warn_if_narrowed(table)
    m = len(table)
    y = inputs.as_numbers("y", y)
    if np.shape(y)[:1] != (m,):
        raise ValueError(f"x has {m} rows but y has shape {np.shape(y)}; give one target per row")
    inside = np.ones(m, bool) if mask is None else inputs.as_mask("mask", mask, (m,))
    against = inside if baseline is None else inputs.as_mask("baseline", baseline, (m,)) | inside
    target = inputs.check_target(y, measure, weights, against)
    if isinstance(table, np.ndarray) and table.dtype.kind in "iu":
        table = table.astype(np.float32)  # JAX would wrap 64-bit integers around
    lowrank = uses_low_rank(measure, target.y, _MOST_EXACT_ROWS)
    inputs.check_constraints(constraints, measure, target.y)
    b, rows = n_initial_bins, (table, target.y, target.weights, inside, against)
    options = (without_units(measure), b, objective, constraints.binding, constraints.room(b))
    bins, scale = find_bins(*rows, constraints.limits(b), *options, lowrank, backend_for())
    return bins._replace(quality=in_units(bins.quality, measure, scale, target.spread))


@with_own_settings
def apply_bins(bins: Bins, x: Annotated[ArrayLike, "... n"]) -> Annotated[Array, "... n"]:
    """The bin of each value, counted from 0; -1 for NaN."""
    table = inputs.as_rows(x)
    if bins.edges.ndim != 2 or table.shape[-1] != len(bins.edges):
        raise ValueError(
            f"x has {table.shape[-1]} columns, but the edges have shape {bins.edges.shape}; "
            "pass the columns that were binned, and use jax.vmap for a batch of bins"
        )
    return _count_edges_below(bins.edges, inputs.narrowed(table, bins.edges.dtype))


@program
def _count_edges_below(edges: Annotated[Array, "n b-1"], x: Annotated[Array, "... n"]) -> Array:
    x = x.astype(edges.dtype)
    cuts = [jnp.expand_dims(edge, range(x.ndim - 1)) for edge in edges.T]
    return jnp.where(jnp.isnan(x), -1, _bin_of(x, cuts))


def _bin_of(x: Array, cuts: list[Array]) -> Array:
    # Written out, the comparisons fuse into one pass over x.
    return sum(((x > cut).astype(jnp.int32) for cut in cuts), jnp.zeros(x.shape, jnp.int32))


@program(static_argnames=["measure", "b", "objective", "constrained", "room", "lowrank", "backend"])
def find_bins(
    x: Annotated[Array, "m n"],
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
    mask: Annotated[Array, "m"],
    baseline: Annotated[Array, "m"],
    limits: Limits,
    measure: Measure,
    b: int,
    objective: str,
    constrained: bool,
    room: int | None,
    lowrank: bool,
    backend: Backend,
) -> tuple[Bins, Scale | None]:
    x, y, weights = lax.stop_gradient((inputs.to_float(x), y, weights))
    reference = prepare(y, weights, baseline, baseline, measure, lowrank, backend)
    inside = pad_rows(mask) & reference.usable
    mass = jnp.int32(1) if reference.rows.weights is None else reference.rows.weights

    def initial_bins(column: Annotated[Array, "m"]) -> tuple[Array, Array]:
        known = inside & ~jnp.isnan(column)
        cuts = equal_frequency_cuts(column, jnp.where(known, mass, 0), b, backend)
        return cuts, jnp.where(known, _bin_of(column, list(cuts)), b).astype(jnp.uint8)

    cuts, codes = backend.map(initial_bins, pad_rows(x.T, 1))
    merits, tallies = _interval_merits(codes, inside, reference, measure, b, backend)

    def min_bins(merit: Annotated[Array, "b+1 b+1"]) -> Array | int:
        return feasible_min_bins(merit, limits.min_bins)

    def meet_limits(column: tuple[Array, Contents]) -> Partition:
        merit, contents = column
        total = jnp.where(inside, mass, 0).sum()
        own = limits._replace(min_bins=min_bins(merit))
        return constrained_partition(merit, contents, total, objective, own, room)

    if constrained:
        sizes, classes = tallies.size[..., 0], tallies.mass[..., 0]
        sums = classes[..., -1]
        if room is not None and not isinstance(measure, ClassMeasure):
            sums = _target_sums(codes, y, inside, reference, b, backend)
        width = max(1, _MOST_CELLS // ((b + 1) ** 2 * max(4 * (room or 1), classes.shape[-1])))
        best = backend.map(meet_limits, (merits, Contents(sizes, classes, sums)), width)
    else:
        best = jax.vmap(lambda merit: best_partition(merit, objective, min_bins(merit)))(merits)
        best = best._replace(value=jnp.maximum(best.value, 0), n_bins=jnp.maximum(best.n_bins, 1))
    open_ended = jnp.pad(cuts, [(0, 0), (0, 1)], constant_values=jnp.inf)
    edges = jnp.take_along_axis(open_ended, best.cuts - 1, axis=1)
    value = jnp.where(reference.valid, best.value, jnp.nan)
    return Bins(edges, best.n_bins, value), reference.scale


def _target_sums(
    codes: Annotated[Array, "n m"],
    y: Annotated[Array, "m ..."],
    inside: Annotated[Array, "m"],
    reference: Reference,
    b: int,
    backend: Backend,
) -> Annotated[Array, "n b"]:
    """Per initial bin, and standardised. A measure's own statistics need not include the mean."""
    (n, m), weights = codes.shape, reference.rows.weights
    y = jnp.where(inside, pad_rows(y.astype(jnp.float32).ravel()), 0)
    standard = standardise(y, inside.astype(jnp.float32))[0]
    rows = weighted_rows(standard[None], weights)._replace(weights=None)
    tally = histograms(codes, rows, pack(inside[None]), b + 1, 1, backend, n, m)
    assert tally.statistics is not None
    return tally.statistics[:, :b, 0, 0]


def _interval_merits(
    codes: Annotated[Array, "n m"],
    inside: Annotated[Array, "m"],
    reference: Reference,
    measure: Measure,
    b: int,
    backend: Backend,
) -> tuple[Annotated[Array, "n b+1 b+1"], Annotated[Tally, "n b"]]:
    """The absolute quality of every interval, and the tally of each initial bin."""
    (n, m), n_classes, bits = codes.shape, count_classes(measure), pack(inside[None])
    cells = (b + 1) * (m if reference.points is not None else (b + 1) * n_classes)
    width = -(-n // -(-n * cells // _MOST_CELLS))  # as many attributes at a time as fit

    def score_block(codes: Annotated[Array, "width m"]) -> tuple[Array, Tally]:
        by_bin = histograms(codes, reference.rows, bits, b + 1, n_classes, backend, width, m)
        by_bin = by_bin.at(np.s_[:, :b])  # the bin of missing values goes
        tally = jax.tree.map(lambda x: jnp.moveaxis(x[..., 0], 0, -1), by_bin)  # a lane per column
        below: Tally = jax.tree.map(backend.prefix_sums, tally)
        intervals = below.at(np.s_[None, :]).minus(below.at(np.s_[:, None]))
        if reference.points is None:
            quality = score_tally(measure, intervals, reference.overall)
        else:
            assert isinstance(measure, QR)
            sums = bin_pair_sums(
                reference, codes.astype(jnp.int32), tally.n_rows.T, measure, backend
            )
            total = reference.overall.as_sums().size[0]
            forms = interval_forms(jnp.moveaxis(sums, 0, -1))
            quality = measure.score_form(forms, intervals.as_sums().size, total)
        allowed = (intervals.n_rows > 0) & ~jnp.isnan(quality)
        return jnp.moveaxis(jnp.where(allowed, jnp.abs(quality), -jnp.inf), -1, 0), by_bin

    blocks = pad_axis(codes, 0, width).reshape(-1, width, m)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:n], lax.map(score_block, blocks))
