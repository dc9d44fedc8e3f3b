"""The loss of a logistic regression on binned columns, and its two derivatives."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import Mesh

from flexi_jax.backends import HIGHEST
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.shards import add_shards, on_shards


class Derivatives(NamedTuple):
    """Of the negative log-likelihood, with respect to the coefficients."""

    loss: Annotated[Any, ""]
    gradient: Annotated[Any, "d"]
    hessian: Annotated[Any, "d d"]


@program(static_argnames=["mesh"])
def logistic_derivatives(
    numbers: Annotated[Array, "d m"],
    events: Annotated[Array, "m"],
    weights: Annotated[Array, "m"],
    values: Annotated[Array, "d bins"],
    coefficients: Annotated[Array, "d"],
    mesh: Mesh | None,
) -> Derivatives:
    """Summed over one chunk of rows. A row's feature is the value of its bin, and pads weigh 0."""

    def on_shard(rows: tuple[Array, ...], model: tuple[Array, Array]) -> Derivatives:
        (numbers, events, weights), (values, coefficients) = rows, model
        x = jnp.take_along_axis(values, numbers.astype(jnp.int32), 1, mode="promise_in_bounds")
        log_odds = jnp.matmul(coefficients, x, precision=HIGHEST)
        # Seen from the row's own class, nothing cancels where the model is sure.
        sign = 1 - 2 * events
        miss, hit = jax.nn.sigmoid(sign * log_odds), jax.nn.sigmoid(-sign * log_odds)
        own = Derivatives(
            (weights * jax.nn.softplus(sign * log_odds)).sum(),
            jnp.matmul(x, weights * sign * miss, precision=HIGHEST),
            jnp.einsum("im,jm->ij", x * (weights * miss * hit)[None], x, precision=HIGHEST),
        )
        return add_shards(mesh, own)

    return on_shards(mesh, on_shard, (numbers, events, weights), (values, coefficients))
