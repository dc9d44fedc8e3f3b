"""A scorecard as arrays of fixed shape, and the scores that they give."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays.coding import BinArrays
from flexi_jax.runtime.settings import with_own_settings


class ScorecardArrays(NamedTuple):
    """The base points, and the card's bins with their points as `bins.value`."""

    base: Annotated[Array, ""]
    bins: BinArrays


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
    return card.base + card.bins.transform(x).sum(-1, dtype=jnp.int32)
