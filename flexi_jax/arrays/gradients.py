"""The gradient of `quality`.

Its values come from loops over bitsets, which are fast but cannot be run backwards. So the same
qualities are written here once more as plain products, and only their derivative is used.
"""

from functools import partial
from typing import Annotated, Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from flexi_jax.arrays.inputs import code_limits
from flexi_jax.arrays.qr import root_of_qr_unit
from flexi_jax.arrays.reference import CleanTarget, clean_target
from flexi_jax.arrays.sharding import with_automatic_axes
from flexi_jax.backends import HIGHEST
from flexi_jax.measures import ClassMeasure, Measure, Metric, Sums
from flexi_jax.measures.base import ratio
from flexi_jax.measures.kernel import distances_to_maximum
from flexi_jax.measures.tally import count_classes, describe_rows, score_sums
from flexi_jax.runtime.settings import with_own_settings

_MOST_STRIP_CELLS = 2**22


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_gradient(
    measure: Measure,
    qualities: Annotated[Array, "..."],
    masks: Annotated[Array, "... m"],
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
) -> Annotated[Array, "..."]:
    """`qualities` as they are, but differentiable in `y` and `weights`."""
    return qualities


@with_gradient.defjvp
@with_own_settings
def _derivative(measure: Measure, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    def plain(y: Array, weights: Array | None) -> Array:
        return _plain_qualities(measure, primals[1], y, weights)

    return with_gradient(measure, *primals), jax.jvp(plain, primals[2:], tangents[2:])[1]


@partial(jax.jit, static_argnums=0)
def _plain_qualities(measure: Measure, *arrays: Any) -> Annotated[Array, "..."]:
    def qualities(masks: Array, y: Array, weights: Array | None) -> Array:
        target = clean_target(y, weights, jnp.ones(len(y), bool), measure)
        sets = masks.reshape(-1, len(y)) & target.usable[None]
        if isinstance(measure, Metric) and not measure.is_additive:
            values = measure.score_exactly(sets, target.y, target.mass)
        else:
            # Scores have no derivative at no rows, so an empty set is scored as all rows.
            filled = sets.any(1)
            members = jnp.where(sets | ~filled[:, None], target.mass[None], 0).astype(jnp.float32)
            score = _additive if measure.has_statistics else _exact_qr
            values = jnp.where(filled, score(measure, members, target), 0)
        return (values * jnp.where(target.valid, 1, jnp.nan)).reshape(masks.shape[:-1])

    return with_automatic_axes(qualities, *arrays)


def _additive(measure: Measure, members: Annotated[Array, "k m"], target: CleanTarget) -> Array:
    mass = target.mass.astype(jnp.float32)
    rows = describe_rows(measure, target.y, mass, None, target.usable)
    statistics: Any = rows.statistics
    if isinstance(measure, ClassMeasure):
        statistics = jax.nn.one_hot(rows.classes, count_classes(measure), axis=0, dtype=jnp.float32)

    def sums(members: Array) -> Sums:
        return Sums(members.sum(1), jnp.matmul(statistics, members.T, precision=HIGHEST))

    return score_sums(measure, sums(members), sums(mass[None]))


def _exact_qr(measure: Any, members: Annotated[Array, "k m"], target: CleanTarget) -> Array:
    """For every method, since the others only estimate this value."""
    levels = code_limits(measure, target.y.shape[1])
    u, scale = distances_to_maximum(target.y, target.usable, levels)
    mass = target.mass.astype(jnp.float32)
    sizes, total = members.sum(1), mass.sum()
    excess = members - sizes[:, None] * ratio(mass, total)[None]

    @jax.checkpoint  # the kernel is computed again on the way back, rather than kept whole
    def against_all(point: Annotated[Array, "d"]) -> Annotated[Array, "k"]:
        return jnp.matmul(excess, jnp.minimum(point[:, None], u).prod(0), precision=HIGHEST)

    strip = min(len(mass), max(1, _MOST_STRIP_CELLS // u.size))
    forms = (lax.map(against_all, u.T, batch_size=strip).T * excess).sum(1)
    root = root_of_qr_unit(measure, scale)
    return measure.score_form(forms, sizes, total) * root * root
