"""Threads and forks, where a program's end or a child's start would leave work undone."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_jax_ran_in: int | None = None  # the id of a process; a fork inherits it


class Pool(ThreadPoolExecutor):
    """Python closes all pools as the main thread ends. A thread that goes on then works alone."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        try:
            return super().submit(function, *args, **kwargs)
        except RuntimeError as error:
            if "interpreter shutdown" not in str(error):
                raise
        done: Future = Future()
        try:
            done.set_result(function(*args, **kwargs))
        except Exception as error:
            done.set_exception(error)
        return done


def note_that_jax_runs() -> None:
    global _jax_ran_in
    refuse_if_forked()
    _jax_ran_in = os.getpid()


def refuse_if_forked() -> None:
    if _jax_ran_in not in (None, os.getpid()):
        raise RuntimeError(
            "this process was forked after a call of flexi_jax, and JAX would hang in it; "
            "start it with multiprocessing.get_context('spawn') or 'forkserver'"
        )
