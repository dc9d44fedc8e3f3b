"""EW: bins that divide the parent's range of values equally."""

from dataclasses import dataclass
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.binning.base import Profile
from flexi_jax.binning.initial import with_ends
from flexi_jax.binning.optimal import FromInitialBins
from flexi_jax.primitives import first_reaching

# A value on a cut belongs below it, whichever way float32 has rounded the two.
_SLACK = 1 + 2.0**-21


@dataclass(frozen=True)
class EqualWidth(FromInitialBins):
    """EW: `n_initial_bins` bins of equal width. A code of several values goes by its middle."""

    name = "ew"
    needs_positions = True

    def edges(self, profile: Profile) -> Annotated[Array, "b+1 lanes"]:
        assert self.n_initial_bins is not None and profile.positions is not None
        n_codes, occupied = len(profile.positions), profile.occupied
        first = (occupied[1:-1] == 0).sum(0, dtype=jnp.int32)[None]
        last = (occupied[1:] < occupied[-1:]).sum(0, dtype=jnp.int32)[None]
        lowest, highest = profile.positions[first, 0], profile.positions[last, 1]

        shares = np.arange(1, self.n_initial_bins, dtype=np.float32)[:, None] / self.n_initial_bins
        goals = (lowest + shares * (highest - lowest)) * _SLACK
        middles = profile.positions.mean(1)
        cuts = first_reaching(lambda code: middles[code], goals, n_codes)
        return with_ends(jnp.minimum(jnp.maximum(cuts, first + 1), last), n_codes)
