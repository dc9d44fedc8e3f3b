"""JAX's settings during a call. The caller's own are back in force when the call ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

from flexi_jax.runtime.threads import refuse_if_forked

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


@contextmanager
def own_settings() -> Iterator[None]:
    """Lifts the checks that callers set for their own code. None of them changes a result.

    They catch transfers and promotions that are not meant, and ours are.
    """
    refuse_if_forked()
    with (
        jax.transfer_guard("allow"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def with_own_settings(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """For a public function. Unlike contextlib's frames, this one is skipped by our warnings."""

    @wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        with own_settings():
            return function(*args, **kwargs)

    return run
