"""What each row adds to its cell of a histogram: its values in the lanes of the sets that hold it.

A row of weight 5 that is in the first and the third of three sets adds

    counts   1 0 1
    weights  5 0 5
"""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.backends import Backend
from flexi_jax.kernels.bits import indicators, unpack

MOST_SUMS_SHARED = 32  # in one row of one table
_HALF_WORD_MASKS = np.uint16(1) << np.arange(16, dtype=np.uint16)


def table_by_table(
    words: Annotated[Array, "lanes n/32"],
    floats: list[Annotated[Array, "k n"]],
    count_type: type,
    is_padding: Array,
    backend: Backend,
) -> list[Annotated[Array, "n k*lanes"]]:
    """What each row adds to its cell in the table of counts, and in that of each array."""
    lanes, n = len(words), 32 * words.shape[1]
    # A CPU unpacks halves of words several times faster. The branch keeps its compiler from
    # fusing this with the unpacking, which would gather each word again for each of its rows.
    halves = backend.unless(
        is_padding,
        lambda: jnp.stack([words.T, words.T >> 16], axis=1).astype(jnp.uint16),
        jnp.zeros((n // 32, 2, lanes), jnp.uint16),
    ).reshape(n // 16, lanes)

    def members() -> Annotated[Array, "n/16 16 lanes"]:
        return jnp.minimum(halves[:, None] & _HALF_WORD_MASKS[None, :, None], 1)

    # The branch keeps a CPU's compiler from unpacking the bits again for each float.
    nobody = jnp.zeros((n // 16, 16, lanes), jnp.uint16)
    member = (backend.unless(is_padding, members, nobody) if floats else members()).reshape(n, -1)
    # Products, because a selection may be compiled to a branch.
    products = (member.astype(jnp.float32)[:, None] * x.T[:, :, None] for x in floats)
    return [member.astype(count_type), *(x.reshape(n, -1) for x in products)]


def side_by_side(
    words: Annotated[Array, "lanes n/32"],
    floats: list[Annotated[Array, "k n"]],
    is_padding: Array,
    backend: Backend,
) -> Annotated[Array, "n (1+k)*lanes"]:
    """The same for one table of all sums.

    A CPU joins narrow arrays number by number. So each of a row's values is spread over the whole
    width and multiplied by zeros and ones, which it does in vectors and four times as fast.
    """
    if sum(map(len, floats)) > MOST_SUMS_SHARED:
        return jnp.hstack(table_by_table(words, floats, jnp.float32, is_padding, backend))
    values = [x for array in floats for x in array]
    channel, lane = np.divmod(
        np.arange((1 + len(values)) * len(words), dtype="u4")[None], len(words)
    )

    def lanes_of_rows() -> Annotated[Array, "n"]:
        return jnp.asarray(sum(unpack(x[:, None])[:, 0] << place for place, x in enumerate(words)))

    held = backend.unless(is_padding, lanes_of_rows, jnp.zeros(32 * words.shape[1], jnp.uint32))
    one, *others = ((channel == place).astype(np.float32) for place in range(1 + len(values)))
    spread = one + sum(x[:, None] * ones for x, ones in zip(values, others, strict=True))
    return spread * (held[:, None] >> lane & 1).astype(jnp.int32).astype(jnp.float32)


def in_one_lane(
    words: Annotated[Array, "1 n/32"],
    floats: list[Annotated[Array, "k n"]],
    is_padding: Array,
    backend: Backend,
) -> Annotated[Array, "n 1+k"]:
    """`side_by_side` for one set, in the form that suits a program with `FAST_CODE`."""
    n, k = 32 * words.shape[1], sum(map(len, floats))

    def parts() -> tuple[Array, Array]:
        return indicators(words[0]), jnp.concatenate([jnp.ones((1, n), jnp.float32), *floats])

    # The branch keeps a CPU's compiler from fusing these with the transposition.
    blank = jnp.zeros((n // 32, 32), jnp.float32), jnp.zeros((1 + k, n), jnp.float32)
    inside, values = backend.unless(is_padding, parts, blank)
    return (values * inside.reshape(1, n)).T
