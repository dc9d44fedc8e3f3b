"""The bin of each value, for bins that were found on arrays or on a frame."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays import inputs
from flexi_jax.arrays.bins import Bins
from flexi_jax.arrays.columns import steps_climbed
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.settings import with_own_settings


class BinArrays(NamedTuple):
    """A bin table as arrays. Several stretches between edges may belong to one bin.

    Bins of up to 30 and above 30, and a third for the special value -1:

        edges   just below -1    -1    30
        bin     0                2     0     1
    """

    edges: Annotated[Array, "n e"]  # ascending, padded with +inf
    n_bins: Annotated[Array, "n"]  # without the bin of missing values
    quality: Annotated[Array, "n"]  # the information value or, for a numeric target, R²
    bin: Annotated[Array, "n e+1"]  # the index in the table of each stretch's bin
    value: Annotated[Array, "n bins"]  # each bin's weight of evidence; last, that of missing values

    @with_own_settings
    def transform(self, x: Annotated[ArrayLike, "... n"]) -> Annotated[Array, "... n"]:
        """The `value` of each value's bin."""
        return _values_of_bins(self.value, apply_bins(self, x))


jax.export.register_namedtuple_serialization(BinArrays, serialized_name="flexi_jax.BinArrays")


@with_own_settings
def apply_bins(
    bins: Bins | BinArrays, x: Annotated[ArrayLike, "... n"]
) -> Annotated[Array, "... n"]:
    """The bin of each value, counted from 0; -1 for NaN."""
    if not hasattr(bins, "edges"):
        raise TypeError(
            f"bins must be a Bins, not a {type(bins).__name__}; "
            "convert a bin table with bins.to_arrays(columns)"
        )
    table = inputs.as_rows(x)
    if bins.edges.ndim != 2 or table.shape[-1] != len(bins.edges):
        raise ValueError(
            f"x has {table.shape[-1]} columns, but the edges have shape {bins.edges.shape}; "
            "pass the columns that were binned, and use jax.vmap for a batch of bins"
        )
    numbers = bins.bin if isinstance(bins, BinArrays) else None
    return _bins_of_values(bins.edges, numbers, inputs.narrowed(table, bins.edges.dtype))


@program
def _bins_of_values(
    edges: Annotated[Array, "n e"],
    numbers: Annotated[Array, "n e+1"] | None,
    x: Annotated[Array, "... n"],
) -> Annotated[Array, "... n"]:
    x = x.astype(edges.dtype)
    if numbers is None:
        return jnp.where(jnp.isnan(x), -1, steps_climbed(x, edges))
    # Adding up the changes at the edges below a value needs no gather, which a TPU does slowly.
    first = jnp.expand_dims(numbers[:, 0], range(x.ndim - 1))
    return jnp.where(jnp.isnan(x), -1, first + steps_climbed(x, edges, jnp.diff(numbers)))


@program
def _values_of_bins(value: Annotated[Array, "n bins"], codes: Annotated[Array, "... n"]) -> Array:
    chosen = jax.nn.one_hot(codes % value.shape[1], value.shape[1], dtype=bool)
    return jnp.where(chosen, jnp.expand_dims(value, range(codes.ndim - 1)), 0).sum(-1)
