"""Rows packed into 32-bit words: a row set as one bit per row, and codes as one byte per row."""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

BITS = np.arange(32, dtype=np.uint32)


def pack(masks: Annotated[Array, "... m"]) -> Annotated[Array, "... m/32"]:
    """Bit b of word w is row 32 w + b."""
    words = masks.reshape(*masks.shape[:-1], -1, 32).astype(jnp.uint32)
    return (words << jnp.broadcast_to(BITS, words.shape)).sum(-1, dtype=jnp.uint32)


def unpack(bits: Annotated[Array, "words lanes"]) -> Annotated[Array, "words*32 lanes"]:
    """Zeros and ones, a row of lanes for each row of the table."""
    return ((bits[:, None] >> BITS[None, :, None]) & 1).reshape(-1, bits.shape[1])


def indicators(words: Annotated[Array, "words"]) -> Annotated[Array, "words 32"]:
    """One row set as float32 zeros and ones."""
    return (words[:, None] >> BITS[None] & 1).astype(jnp.int32).astype(jnp.float32)


def unpack_codes(words: Annotated[Array, "... m/4"]) -> Annotated[Array, "... m"]:
    """Byte codes that lie four to a word, with the first in its lowest byte."""
    shifts = jnp.broadcast_to(BITS[::8], (*words.shape, 4))
    return ((words[..., None] >> shifts) & 255).astype(jnp.int32).reshape(*words.shape[:-1], -1)
