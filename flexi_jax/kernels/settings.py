"""JAX's settings during a call. The caller's own are back in force when the call ends."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def own_settings() -> Iterator[None]:
    """Lifts the checks that callers set for their own code. None of them changes a result.

    They catch transfers and promotions that are not meant, and ours are. Also a decorator.
    """
    with (
        jax.transfer_guard("allow"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield
