"""The program that merges initial bins into those of the highest information value."""

from typing import Annotated

import jax.numpy as jnp
from jax import Array

from flexi_jax.backends import Backend
from flexi_jax.binning.constrained import Contents, constrained_partition, interval_sums
from flexi_jax.binning.constraints import Limits
from flexi_jax.binning.partition import Partition
from flexi_jax.kernels.programs import program
from flexi_jax.measures import InformationValue, Sums


@program(static_argnames=["room", "backend"])
def merge_by_evidence(
    counts: Annotated[Array, "n b 2"],
    limits: Annotated[Limits, "n"],
    costs: Annotated[Array, "n"],
    overall: Annotated[Array, "2"],
    n_columns: Array,
    room: int,
    backend: Backend,
) -> Annotated[Partition, "n"]:
    """For the first `n_columns`. Each bin of a column must pay that column's cost."""
    totals = overall.astype(jnp.float32)[:, None, None]

    def merge(column: tuple[Array, Limits, Array]) -> Partition:
        classes, own_limits, cost = column
        sums = jnp.moveaxis(interval_sums(classes), -1, 0).astype(jnp.float32)
        inside = Sums(sums[0] + sums[1], sums)
        values = InformationValue().score(inside, Sums(totals[0] + totals[1], totals))
        scores = jnp.where(inside.size > 0, values - cost, -jnp.inf)
        contents = Contents(classes[:, 0] + classes[:, 1], classes, classes[:, 1])
        return constrained_partition(scores, contents, overall.sum(), "sum", own_limits, room)

    return backend.map_first(merge, (counts, limits, costs), n_columns)
