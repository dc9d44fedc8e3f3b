"""The best partition under scores of the caller's own."""

from functools import partial
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays.sharding import unsharded
from flexi_jax.binning.constrained import Contents, constrained_partition
from flexi_jax.binning.constraints import Constraints, Limits
from flexi_jax.binning.partition import Partition
from flexi_jax.checks import check_choice
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.settings import with_own_settings

jax.export.register_namedtuple_serialization(Partition, serialized_name="flexi_jax.Partition")


@with_own_settings
def optimal_partition(
    scores: Annotated[ArrayLike, "b+1 b+1"],
    objective: str = "mean",
    min_bins: int = 2,
    *,
    max_bins: int | None = None,
    min_bin_size: float = 0,
    min_class_count: float = 0,
    monotonic: str | None = None,
    sizes: Annotated[ArrayLike, "b"] | None = None,
    sums: Annotated[ArrayLike, "b"] | None = None,
) -> Partition:
    """The partition of b initial bins with the highest mean or sum of its intervals' scores.

    Ties go to the fewest bins, and then to the earliest last cut. If no partition meets the
    constraints, `n_bins` is 0.

    Args:
        scores: `scores[i, j]` rates initial bins i..j-1, for i < j; -inf or NaN forbids them.
        objective: "mean" or "sum".
        min_bins, max_bins, min_bin_size, min_class_count, monotonic: as for `bin_attributes`.
        sizes: each initial bin's rows or weight. The last three constraints need them.
        sums: each initial bin's sum of the target, which for a binary one is its positives. The
            last two constraints need them.
    """
    check_choice("objective", objective, ["mean", "sum"])
    constraints = Constraints(min_bins, max_bins, min_bin_size, min_class_count, monotonic)
    scores = jnp.asarray(scores)
    if scores.ndim != 2 or scores.shape[0] != scores.shape[1] or len(scores) < 2:
        raise ValueError(
            f"scores must have shape [b + 1, b + 1] for b initial bins, not {scores.shape}; "
            "use jax.vmap for a batch"
        )
    b = len(scores) - 1
    of_target = "monotonic" if monotonic else "min_class_count" if min_class_count else None
    sizes = _per_bin("sizes", sizes, b, "min_bin_size" if min_bin_size else of_target)
    sums = _per_bin("sums", sums, b, of_target)
    return _partition(scores, sizes, sums, constraints.limits(b), objective, constraints.room(b))


def _per_bin(name: str, values: ArrayLike | None, b: int, needed_by: str | None) -> ArrayLike:
    if values is None:
        if needed_by:
            raise ValueError(f"{needed_by} needs {name}=, with an entry per initial bin")
        return np.zeros(b, np.int32)
    values = jnp.asarray(values)
    if values.shape != (b,):
        raise ValueError(
            f"{name} must have shape {(b,)}, an entry per initial bin, not {values.shape}"
        )
    return values


@program(static_argnames=["objective", "most_trend_bins"])
def _partition(
    scores: Array,
    sizes: Array,
    sums: Array,
    limits: Limits,
    objective: str,
    most_trend_bins: int | None,
) -> Partition:
    return unsharded(partial(_solve, objective, most_trend_bins), scores, sizes, sums, limits)


def _solve(
    objective: str,
    most_trend_bins: int | None,
    scores: Array,
    sizes: Array,
    sums: Array,
    limits: Limits,
) -> Partition:
    if scores.dtype != jnp.float64:
        scores = scores.astype(jnp.float32)
    allowed = ~np.tri(len(scores), dtype=bool) & ~jnp.isnan(scores)
    whole = not any(jnp.issubdtype(x.dtype, jnp.floating) for x in (sizes, sums))
    sizes, sums = (x.astype(jnp.int32 if whole else scores.dtype) for x in (sizes, sums))
    contents = Contents(sizes, jnp.stack([sizes - sums, sums], axis=1), sums)
    scores = jnp.where(allowed, scores, -jnp.inf)
    return constrained_partition(scores, contents, sizes.sum(), objective, limits, most_trend_bins)
