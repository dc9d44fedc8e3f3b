"""The coded columns on the host, where rules are tuned."""

from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Attribute, Nominal

N_CODES = 256


def whole_codes(attribute: Attribute) -> tuple[Annotated[np.ndarray, "m"], int]:
    """An attribute's slots as one column, and its number of codes. The last two are a slot's."""
    if not isinstance(attribute, Nominal) or len(attribute.slots) == 1:
        return attribute.slots[0], N_CODES
    n_codes = attribute.n_levels + 2
    codes = np.full(len(attribute.slots[0]), n_codes - 2, np.min_scalar_type(n_codes))
    for index, slot in enumerate(attribute.slots):
        own = slot < attribute.levels_per_slot
        codes[own] = slot[own].astype(codes.dtype) + index * attribute.levels_per_slot
    codes[attribute.slots[0] == N_CODES - 1] = n_codes - 1
    return codes, n_codes
