"""A target on the device, ready to score row sets against the table that it came from."""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.arrays.inputs import code_limits
from flexi_jax.arrays.qr import Pairwise, qr_rows
from flexi_jax.arrays.sharding import RowShards
from flexi_jax.backends import Backend
from flexi_jax.kernels.bits import pack
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures import Measure
from flexi_jax.measures.base import heaviest
from flexi_jax.measures.kernel import (
    Scale,
    distances_to_maximum,
)
from flexi_jax.measures.tally import Rows, Tally, count_classes, describe_rows


class CleanTarget(NamedTuple):
    """Rows that are not usable hold a usable row's target, so their own can change nothing."""

    y: Annotated[Array, "m ..."]
    weights: Annotated[Array, "m"] | None
    usable: Annotated[Array, "m"]  # counted, with a known target, and with a weight above 0
    valid: Annotated[Array, ""]  # False if a traced value would have raised an error

    @property
    def mass(self) -> Annotated[Array, "m"]:
        """Whole numbers without weights, so that sums of it are exact."""
        return self.usable.astype(jnp.int32) if self.weights is None else self.weights


class Reference(NamedTuple):
    rows: Rows
    overall: Tally
    pairwise: Pairwise | None = None
    scale: Scale | None = None  # for any qr


def clean_target(
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
    counted: Annotated[Array, "m"],
    measure: Measure,
) -> CleanTarget:
    """Rows that are not `counted` may hold anything."""
    table = y.astype(jnp.float32).reshape(len(y), -1)
    usable = counted & ~jnp.isnan(table).any(1)
    limits = code_limits(measure, table.shape[1])[None]
    is_code = (table >= 0) & (table < limits.astype(np.float32)) & (table == jnp.floor(table))
    fine = jnp.where(limits > 0, is_code, jnp.isfinite(table)).all(1)
    if weights is not None:
        weights = weights.astype(jnp.float32)
        usable &= weights != 0
        fine &= (weights > 0) & jnp.isfinite(weights)
    valid = (fine | ~usable).all()
    usable &= fine
    stand_in = jnp.where((heaviest(usable) & usable)[:, None], table, 0).sum(0, keepdims=True)
    y = jnp.where(usable[:, None], table, stand_in).reshape(y.shape)
    return CleanTarget(y, None if weights is None else jnp.where(usable, weights, 0), usable, valid)


def prepare(
    target: CleanTarget, measure: Measure, lowrank: bool, backend: Backend, shards: RowShards
) -> Reference:
    """Scores compare with all usable rows."""
    y, weights, usable, _ = target
    mass = target.mass.astype(jnp.float32)
    pairwise = scale = None
    if not measure.has_statistics:
        u, scale = distances_to_maximum(y, usable, code_limits(measure, y.shape[1]))
        rows, pairwise = qr_rows(u, mass, weights, measure, lowrank, backend, shards)
    else:
        rows = describe_rows(measure, y, mass, weights, usable)

    def add_up(_: None, own: tuple[Rows, Array], __: None) -> Tally:
        rows, usable = own
        bits = pack(usable[None])
        return shards.add(tally_sets(rows, bits, count_classes(measure), backend, len(usable)))

    return Reference(rows, shards.run(add_up, None, (rows, usable)), pairwise, scale)
