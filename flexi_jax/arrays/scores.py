"""The quality of given row sets."""

from functools import partial
from typing import Annotated

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from flexi_jax.arrays.gradients import with_gradient
from flexi_jax.arrays.inputs import as_mask, as_numbers, check_target, is_traced
from flexi_jax.arrays.qr import Pairwise, bin_pair_sums, in_units, uses_low_rank, without_units
from flexi_jax.arrays.reference import clean_target, prepare
from flexi_jax.arrays.sharding import RowShards, on_any_mesh
from flexi_jax.backends import Backend, backend_for
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures import Measure, Metric
from flexi_jax.measures.kernel import Scale
from flexi_jax.measures.tally import Rows, Tally, count_classes, score_tally
from flexi_jax.primitives import pad_axis
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.settings import with_own_settings

_MOST_LANES = 128


@with_own_settings
def quality(
    masks: Annotated[ArrayLike, "... m"],
    y: Annotated[ArrayLike, "m ..."],
    measure: Measure,
    *,
    weights: Annotated[ArrayLike, "m"] | None = None,
) -> Annotated[Array, "..."]:
    """The quality of each Boolean mask's rows, against all rows. An empty mask scores 0.

    It has a gradient in `y` and `weights`. Rows where `y` is NaN are left out. Other bad values of
    `y` or `weights` raise an error; inside a trace, where they cannot, they make every quality NaN.
    """
    target = check_target(y, measure, weights)
    sets = as_numbers("masks", masks)
    sets = as_mask("masks", sets, (*sets.shape[:-1], len(target.y)))
    if not sets.size:
        return jnp.zeros(sets.shape[:-1], jnp.float32)
    arrays = sets, target.y, target.weights
    lowrank = uses_low_rank(measure, target.y, most_exact_rows=len(target.y))
    values, scale = score_masks(*arrays, without_units(measure), lowrank, backend_for())
    values = in_units(values, measure, scale, target.spread)
    return with_gradient(measure, values, *arrays) if is_traced(*arrays[1:]) else values


@program(static_argnames=["measure", "lowrank", "backend"])
def score_masks(
    masks: Annotated[Array, "... m"],
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
    measure: Measure,
    lowrank: bool,
    backend: Backend,
) -> tuple[Annotated[Array, "..."], Scale | None]:
    def score(
        shards: RowShards, masks: Array, y: Array, weights: Array | None
    ) -> tuple[Array, Scale | None]:
        target = clean_target(y, weights, jnp.ones(len(y), bool), measure)
        sets, scale = masks.reshape(-1, len(y)) & target.usable[None], None
        if isinstance(measure, Metric) and not measure.is_additive:
            arrays = sets, target.y, target.mass
            values = shards.gathered().run(
                lambda _, __, whole: measure.score_exactly(*whole), None, None, arrays
            )
        else:
            rows, overall, pairwise, scale = prepare(target, measure, lowrank, backend, shards)
            shards = shards if pairwise is None else shards.gathered()
            score_sets = partial(_score_sets, measure=measure, backend=backend, shards=shards)
            values = shards.run(score_sets, None, (sets, rows), (overall, pairwise))
        return jnp.where(target.valid, values, jnp.nan).reshape(masks.shape[:-1]), scale

    return on_any_mesh(score, masks, y, weights)


def _score_sets(
    _: None,
    per_row: tuple[Annotated[Array, "k m"], Rows],
    whole: tuple[Tally, Pairwise | None],
    measure: Measure,
    backend: Backend,
    shards: RowShards,
) -> Annotated[Array, "k"]:
    (sets, rows), (overall, pairwise) = per_row, whole
    (k, m), lanes = sets.shape, min(len(sets), _MOST_LANES)

    def score_block(block: Annotated[Array, "lanes m"]) -> Array:
        tally = shards.add(tally_sets(rows, pack(block), count_classes(measure), backend, m))
        if pairwise is None:
            return score_tally(measure, tally, overall)
        n_rows = tally.n_rows[:, None]
        forms = bin_pair_sums(pairwise, rows.weights, ~block, n_rows, measure, backend)[:, 0, 0]
        return measure.score_form(forms, tally.as_sums().size, overall.as_sums().size)

    return lax.map(score_block, pad_axis(sets, 0, lanes).reshape(-1, lanes, m)).ravel()[:k]
