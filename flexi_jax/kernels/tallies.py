"""The program that tallies coded columns within row sets."""

from functools import partial
from typing import Annotated

import jax
from jax import Array
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.histograms import histograms
from flexi_jax.kernels.shards import add_shards, on_shards
from flexi_jax.measures.tally import Rows, Tally


@partial(jax.jit, static_argnames=["n_codes", "n_classes", "backend", "mesh"])
def tally_columns(
    codes: Annotated[Array, "slots m"],
    rows: Rows,
    bits: Annotated[Array, "lanes words"],
    counts: Annotated[Array, "2"],
    n_codes: int,
    n_classes: int,
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Tally, "slots n_codes"]:
    """Over the first counts[0] slots and counts[1] rows of each device."""

    def on_shard(split: tuple[Array, Rows, Array], counts: Array) -> Tally:
        shape = n_codes, n_classes, backend, counts[0], counts[1]
        return add_shards(mesh, histograms(*split, *shape))

    return on_shards(mesh, on_shard, (codes, rows, bits), counts)
