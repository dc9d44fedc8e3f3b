"""The quality of given row sets."""

from typing import Annotated

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays.inputs import as_mask, as_numbers, check_target
from flexi_jax.arrays.reference import (
    bin_pair_sums,
    in_units,
    pad_rows,
    prepare,
    uses_low_rank,
    without_units,
)
from flexi_jax.backends import Backend, backend_for
from flexi_jax.kernels.histograms import pack
from flexi_jax.kernels.runtime.programs import program
from flexi_jax.kernels.runtime.settings import with_own_settings
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures import QR, Measure, Metric
from flexi_jax.measures.kernel import Scale
from flexi_jax.measures.tally import count_classes, score_tally
from flexi_jax.primitives import pad_axis

_MOST_LANES = 128


@with_own_settings
def quality(
    masks: Annotated[ArrayLike, "k m"],
    y: Annotated[ArrayLike, "m ..."],
    measure: Measure,
    *,
    weights: Annotated[ArrayLike, "m"] | None = None,
) -> Annotated[Array, "k"]:
    """The quality of each Boolean mask's rows, against all rows. An empty mask scores 0.

    Rows where `y` is NaN are left out. Other bad values of `y` or `weights` raise an error;
    inside a trace, where they cannot, they make every quality NaN.
    """
    target = check_target(y, measure, weights)
    sets, m = as_numbers("masks", masks), len(target.y)
    if sets.ndim != 2:
        raise ValueError(
            f"masks must have shape [k, {m}], not {sets.shape}; use mask[None] for one"
        )
    sets = as_mask("masks", sets, (len(sets), m))
    if not len(sets):
        return jnp.zeros(0, jnp.float32)
    lowrank = uses_low_rank(measure, target.y, most_exact_rows=m)
    options = (without_units(measure), lowrank, backend_for())
    values, scale = score_masks(sets, target.y, target.weights, *options)
    return in_units(values, measure, scale, target.spread)


@program(static_argnames=["measure", "lowrank", "backend"])
def score_masks(
    masks: Annotated[Array, "k m"],
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
    measure: Measure,
    lowrank: bool,
    backend: Backend,
) -> tuple[Annotated[Array, "k"], Scale | None]:
    if isinstance(measure, Metric) and not measure.is_additive:
        return measure.score_exactly(masks, y, weights), None
    everything = jnp.ones(len(y), bool)
    reference = prepare(y, weights, everything, everything, measure, lowrank, backend)

    def score_block(block: Annotated[Array, "lanes m"]) -> Array:
        block = pad_rows(block, 1) & reference.usable[None]
        tally = tally_sets(reference.rows, pack(block), count_classes(measure), backend, len(y))
        if reference.points is None:
            return score_tally(measure, tally, reference.overall)
        assert isinstance(measure, QR)
        bins = (~block).astype(jnp.int32)
        forms = bin_pair_sums(reference, bins, tally.n_rows[:, None], measure, backend)[:, 0, 0]
        return measure.score_form(forms, tally.as_sums().size, reference.overall.as_sums().size)

    lanes = min(len(masks), _MOST_LANES)
    values = jax.lax.map(score_block, pad_axis(masks, 0, lanes).reshape(-1, lanes, len(y)))
    return jnp.where(reference.valid, values.ravel()[: len(masks)], jnp.nan), reference.scale
