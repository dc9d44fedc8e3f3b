"""A scorecard as arrays of fixed shape, and the scores that they give."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays import inputs
from flexi_jax.arrays.floats import comparable
from flexi_jax.kernels.runtime.programs import program
from flexi_jax.kernels.runtime.settings import with_own_settings


class ScorecardArrays(NamedTuple):
    """Each column's points as a step function. A value above k edges gets `points[column, k]`."""

    base: Annotated[Array, ""]
    edges: Annotated[Array, "n k"]  # ascending, padded with +inf
    points: Annotated[Array, "n k+1"]
    missing: Annotated[Array, "n"]  # the points of NaN


jax.export.register_namedtuple_serialization(
    ScorecardArrays, serialized_name="flexi_jax.ScorecardArrays"
)


@with_own_settings
def apply_scorecard(
    card: ScorecardArrays, x: Annotated[ArrayLike, "... n"]
) -> Annotated[Array, "..."]:
    """Each row's score, as int32. `x` is compared in float32."""
    if not isinstance(card, ScorecardArrays):
        raise TypeError(
            f"card must be a ScorecardArrays, not a {type(card).__name__}; "
            "convert a scorecard with card.to_arrays(columns)"
        )
    table = inputs.as_rows(x)
    if card.edges.ndim != 2 or table.shape[-1] != len(card.edges):
        raise ValueError(
            f"x has {table.shape[-1]} columns, but the edges have shape {card.edges.shape}; "
            "pass the columns that to_arrays was given, and use jax.vmap for a batch of cards"
        )
    return _add_points(card, inputs.narrowed(table, np.float32))


@program
def _add_points(card: ScorecardArrays, x: Annotated[Array, "... n"]) -> Annotated[Array, "..."]:
    edges, points, missing = (jnp.expand_dims(field, range(x.ndim - 1)) for field in card[1:])
    # Adding up the steps that a value has passed takes no gather.
    steps = jnp.where(comparable(x)[..., None] > edges, jnp.diff(points), 0)
    known = points[..., 0] + steps.sum(-1, dtype=jnp.int32)
    return card.base + jnp.where(jnp.isnan(x), missing, known).sum(-1, dtype=jnp.int32)
