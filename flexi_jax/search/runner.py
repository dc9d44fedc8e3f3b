"""Run the pieces of a job side by side, show its progress, and stop promptly on Ctrl-C."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any, Self, TypeVar

import jax

from flexi_jax.runtime.cache_keys import count_cores
from flexi_jax.runtime.settings import own_settings
from flexi_jax.runtime.threads import Pool

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_QUIET_SECONDS = 3.0
_MOST_THREADS, _FEWEST_ROWS_FOR_THREADS = 8, 2**15
# A caller may have set these for its own thread alone.
_SETTINGS: tuple[Any, ...] = (jax.enable_x64, jax.default_device, jax.default_matmul_precision)


class Runner:
    """XLA's CPU back end gives a scatter one core, so the calls themselves run in threads."""

    def __init__(self, progress: bool | str = False, threads: bool = True) -> None:
        self.n_threads = min(count_cores(), _MOST_THREADS) if threads else 1
        self._settings = [(x, x.value) for x in _SETTINGS]
        self._pool = Pool(self.n_threads, "flexi_jax")
        self._stopped, self._contexts = False, ExitStack()
        self._shown_from = float("inf")
        if progress is True or (progress == "auto" and _someone_watches()):
            self._shown_from = time.monotonic() + (0 if progress is True else _QUIET_SECONDS)
        self._bar: Any = None
        self._label, self._done = "", 0.0

    def __enter__(self) -> Self:
        self._contexts.enter_context(self._shared_settings())
        return self

    def __exit__(self, *error: object) -> None:
        self._stopped = True
        self._contexts.close()
        self._pool.shutdown(wait=False, cancel_futures=True)
        if self._bar is not None:
            self._bar.close()

    def map(
        self,
        function: Callable[[Item], Outcome],
        items: Sequence[Item],
        share: float = 0.0,
        n_rows: int | None = None,
    ) -> list[Outcome]:
        return list(self.each(function, items, share, n_rows))

    def each(
        self,
        function: Callable[[Item], Outcome],
        items: Sequence[Item],
        share: float = 0.0,
        n_rows: int | None = None,
    ) -> Iterator[Outcome]:
        """The outcomes in order. Together the items make up `share` of the current stage.

        Work on the host gives its `n_rows`. On few, threads only queue up for the interpreter.
        """
        is_heavy = n_rows is None or n_rows >= _FEWEST_ROWS_FOR_THREADS
        apply: Callable[..., Iterator[Outcome]] = map
        if is_heavy and self.n_threads > 1 and len(items) > 1:
            apply, function = self._pool.map, self._shared_settings()(function)
        for outcome in apply(function, items):
            yield outcome
            self.advance(share / len(items))

    def stage(self, label: str) -> None:
        self._label, self._done = label, 0.0
        if self._bar is not None:
            self._bar.reset()
            self._bar.set_description(label)
        self.advance(0.0)

    def advance(self, share: float) -> None:
        self._done = min(self._done + share, 1.0)
        if self._bar is None and not self._stopped and time.monotonic() >= self._shown_from:
            self._bar = _make_bar(self._label)
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n)

    @contextmanager
    def _shared_settings(self) -> Iterator[None]:
        """The same in all threads, so that they share their programs."""
        # The caller's current mesh would claim programs that are meant for another, or for none.
        with own_settings(), jax.set_mesh(None), ExitStack() as contexts:
            for setting, value in self._settings:
                contexts.enter_context(setting(value))
            yield


def _in_notebook() -> bool:
    shell = sys.modules.get("IPython")
    return shell is not None and hasattr(shell.get_ipython(), "kernel")


def _someone_watches() -> bool:
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def _make_bar(label: str) -> Any:
    from tqdm import notebook, std

    bar: Any = notebook.tqdm if _in_notebook() and find_spec("ipywidgets") else std.tqdm
    layout = "{l_bar}{bar}| {elapsed}, {remaining} left"
    return bar(desc=label, total=1.0, leave=False, bar_format=layout, miniters=0)
