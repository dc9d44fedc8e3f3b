"""`program`: a `jax.jit` whose executables can be compiled ahead, and are kept on disk."""

import inspect
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial, update_wrapper
from typing import Any, NamedTuple, overload

import jax
import numpy as np
from jax.sharding import NamedSharding
from jax.stages import Compiled

from flexi_jax.measures.by_value import ByValue
from flexi_jax.runtime import internals
from flexi_jax.runtime.compiling import FAST_CODE as FAST_CODE
from flexi_jax.runtime.compiling import QUICK_BUILD as QUICK_BUILD
from flexi_jax.runtime.compiling import Build, CpuOptions, Form
from flexi_jax.runtime.compiling import quick_build_by_size as quick_build_by_size
from flexi_jax.runtime.exchange import agree
from flexi_jax.runtime.threads import note_that_jax_runs

# An executable takes about 2 MB and dozens of memory maps, of which Linux gives a process 65,530.
# Beyond this number, the one unused for longest is let go; it can come back from the disk.
_MOST_BUILDS = 200
_HOST_ARRAYS, _NUMBERS = (np.ndarray, np.generic), (bool, int, float)


class Call(NamedTuple):
    program: "Program"
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


@dataclass(eq=False)
class Activity:
    """What programs did, in any thread, outside of traces."""

    calls: list[Call] = field(default_factory=list)
    built: list["Program"] = field(default_factory=list)  # compiled, or loaded from disk
    compiled: list["Program"] = field(default_factory=list)


_watchers: list[Activity] = []
_builds: dict[tuple["Program", Form, Any], Build] = {}
_builds_lock, _clock = threading.Lock(), itertools.count()


@contextmanager
def watch() -> Iterator[Activity]:
    """Record the activity of all programs. This keeps their arguments alive."""
    _watchers.append(activity := Activity())
    try:
        yield activity
    finally:
        _watchers.remove(activity)


class Program:
    """A function that is compiled once for each form of its arguments."""

    def __init__(
        self,
        function: Callable[..., Any],
        static_argnames: str | Sequence[str] = (),
        donate_argnames: str | Sequence[str] = (),
        cpu_options: CpuOptions | None = None,
    ) -> None:
        update_wrapper(self, function)
        self.function, self._cpu_options = function, cpu_options or {}
        self._jit = partial(
            jax.jit, static_argnames=static_argnames, donate_argnames=donate_argnames
        )
        self.jitted: Any = self._jit(function)
        self._names = tuple(inspect.signature(function).parameters)
        self._static = [static_argnames] if isinstance(static_argnames, str) else static_argnames

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        note_that_jax_runs()
        if _needs_plain_jit():
            return self.jitted(*args, **kwargs)
        for activity in _watchers:
            activity.calls.append(Call(self, args, kwargs))
        build, arrays = self._build(args, kwargs)
        if not build.spans_all_processes:
            return (build.executable or build.wait())(**arrays)
        same = build.description, *map(_as_all_must_have_it, jax.tree.leaves(arrays))
        # After a failed call, some processes may hold an executable that others lack.
        if agree(repr(self), *same, flag=build.executable is None):
            build.wait()
            agree(f"the compiled {self!r}")
        # Otherwise its sums could meet the next exchange on the way between processes.
        return jax.block_until_ready(build.wait()(**arrays))

    def prepare(self, *args: Any, **kwargs: Any) -> None:
        """Start to compile for such arguments. A `jax.ShapeDtypeStruct` may stand for an array."""
        if not _needs_plain_jit():
            self._build(args, kwargs)[0].start()

    def executable(self, *args: Any, **kwargs: Any) -> Compiled:
        """What a call with such arguments runs."""
        return self._build(args, kwargs)[0].wait()

    def __repr__(self) -> str:
        return f"<program {self.jitted.__name__}>"

    def split_arguments(self, args: tuple, kwargs: dict) -> tuple[dict[str, Any], dict[str, Any]]:
        """The arrays and the static arguments of a call, by name."""
        arrays = dict(zip(self._names[: len(args)], args, strict=True), **kwargs)
        return arrays, {name: arrays.pop(name) for name in self._static if name in arrays}

    def _build(self, args: tuple, kwargs: dict[str, Any]) -> tuple[Build, dict[str, Any]]:
        arrays, named = self.split_arguments(args, kwargs)
        static = tuple(named.items())
        leaves, tree = jax.tree.flatten(arrays)
        device = default_device()
        form = Form(static, tree, tuple([_form(leaf, device) for leaf in leaves]), device)
        context = internals.trace_context() if internals.FOUND else None
        build = _builds.get((self, form, context)) or self._new_build(form, context)
        build.last_used = next(_clock)
        return build, arrays

    def _new_build(self, form: Form, context: Any) -> Build:
        # The caller may change a measure afterwards, and this must stay the program of the old one.
        form = form._replace(static=tuple((name, _frozen(x)) for name, x in form.static))
        key = self, form, context
        with _builds_lock:
            if (build := _builds.get(key)) is None:  # or another thread was first
                if len(_builds) >= _MOST_BUILDS:
                    _builds.pop(min(_builds.items(), key=lambda item: item[1].last_used)[0], None)
                options = self._cpu_options, self._note_compiling
                build = _builds[key] = Build(self.function, self._jit, form, *options)
                for activity in _watchers:
                    activity.built.append(self)
            return build

    def _note_compiling(self) -> None:
        for activity in _watchers:
            activity.compiled.append(self)


@overload
def program(function: Callable[..., Any], /, **options: Any) -> Program: ...
@overload
def program(**options: Any) -> Callable[[Callable[..., Any]], Program]: ...
def program(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Use like `jax.jit`, with the options of `Program`. Every parameter must have a name."""
    return partial(Program, **options) if function is None else Program(function, **options)


def forget_programs() -> None:
    """Free the executables that this process holds, ours and JAX's own."""
    with _builds_lock:
        _builds.clear()
    jax.clear_caches()


def default_device() -> Any:
    chosen = jax.default_device.value
    return chosen if hasattr(chosen, "platform") else jax.local_devices(backend=chosen)[0]


def _needs_plain_jit() -> bool:
    """Within a caller's trace or current mesh, while the caller debugs, or with a JAX too new."""
    debugs = jax.config.jax_disable_jit or jax.debug_nans.value or jax.debug_infs.value  # type: ignore[attr-defined]
    is_enclosed = internals.is_tracing() or not jax.sharding.get_abstract_mesh().empty
    return debugs or is_enclosed or not internals.FOUND


def _frozen(static: Any) -> Any:
    return static.snapshot() if isinstance(static, ByValue) else static


def _form(x: Any, default: Any) -> tuple[tuple[int, ...], Any, bool, Any]:
    """The shape, type, weakness and sharding; None for the default device, or for any."""
    if isinstance(x, _HOST_ARRAYS):
        return x.shape, x.dtype, False, None
    if isinstance(x, _NUMBERS):
        scalar = jax.typeof(x)
        return (), scalar.dtype, scalar.weak_type, None
    sharding = x.sharding if getattr(x, "committed", True) else None
    if sharding is not None and _is_default(sharding, default):
        sharding = None
    form = getattr(x, "aval", x)
    return form.shape, form.dtype, form.weak_type, sharding


@lru_cache(maxsize=64)
def _is_default(sharding: Any, default: Any) -> bool:
    return not isinstance(sharding, NamedSharding) and sharding.device_set == {default}


def _as_all_must_have_it(x: Any) -> Any:
    """JAX takes it on trust that an array from the host is the same on every process."""
    return (x.shape, x.dtype) if isinstance(x, jax.Array) else x
