"""`program`: a `jax.jit` whose executables can be compiled ahead, and are kept on disk."""

import inspect
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial, update_wrapper
from typing import Any, NamedTuple, overload

import jax
import numpy as np
from jax._src.config import trace_context  # the settings by which `jit` tells its traces apart
from jax._src.core import trace_state_clean
from jax.dtypes import canonicalize_dtype
from jax.sharding import SingleDeviceSharding
from jax.stages import Compiled, Lowered

# JAX 0.10's older code generator compiles a third faster, and its code is as fast.
_CPU_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}

_background = ThreadPoolExecutor(thread_name_prefix="flexi_jax compiler")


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
        cpu_options: Mapping[str, Any] | None = None,
    ) -> None:
        update_wrapper(self, function)
        self.function, self.cpu_options = function, {**_CPU_OPTIONS, **(cpu_options or {})}
        self.jitted = jax.jit(
            function, static_argnames=static_argnames, donate_argnames=donate_argnames
        )
        self._names = tuple(inspect.signature(function).parameters)
        self._static = [static_argnames] if isinstance(static_argnames, str) else static_argnames
        self._variants: dict[Any, _Variant] = {}

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if _needs_plain_jit():
            return self.jitted(*args, **kwargs)
        for activity in _watchers:
            activity.calls.append(Call(self, args, kwargs))
        variant, arrays = self._variant(args, kwargs)
        return (variant.executable or variant.build())(**arrays)

    def prepare(self, *args: Any, **kwargs: Any) -> None:
        """Start to compile for such arguments. A `jax.ShapeDtypeStruct` may stand for an array."""
        if not _needs_plain_jit():
            self._variant(args, kwargs)[0].start()

    def executable(self, *args: Any, **kwargs: Any) -> Compiled:
        """What a call with such arguments runs."""
        return self._variant(args, kwargs)[0].build()

    def forget(self) -> None:
        """Drop the traces and executables that this process holds."""
        self._variants.clear()
        self.jitted.clear_cache()

    def __repr__(self) -> str:
        return f"<program {self.function.__qualname__}>"

    def _variant(self, args: tuple, kwargs: dict[str, Any]) -> tuple["_Variant", dict[str, Any]]:
        arrays = dict(zip(self._names[: len(args)], args, strict=True), **kwargs)
        static = tuple([(name, arrays.pop(name)) for name in self._static if name in arrays])
        leaves, tree = jax.tree.flatten(arrays)
        device = default_device()
        forms = tuple([_form(leaf, device) for leaf in leaves])
        key = static, tree, forms, trace_context()
        variant = self._variants.get(key)
        if variant is None:
            variant = self._variants.setdefault(key, _Variant(self, static, tree, forms, device))
        return variant, arrays


@overload
def program(function: Callable[..., Any], /, **options: Any) -> Program: ...
@overload
def program(**options: Any) -> Callable[[Callable[..., Any]], Program]: ...
def program(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Use like `jax.jit`, with the options of `Program`. Every parameter must have a name."""
    return partial(Program, **options) if function is None else Program(function, **options)


def default_device() -> Any:
    chosen = jax.default_device.value
    return chosen if hasattr(chosen, "platform") else jax.local_devices(backend=chosen)[0]


class _Variant:
    """A program for one form of its arguments. Whichever thread comes first builds it."""

    def __init__(self, program: Program, static: Any, tree: Any, forms: Any, device: Any) -> None:
        self.executable: Compiled | None = None
        self._program, self._static, self._tree, self._forms = program, static, tree, forms
        placed = (min(form[-1].device_set, key=lambda x: x.id) for form in forms if form[-1])
        self._device = next(placed, device)
        self._lock, self._started = threading.Lock(), False
        self._lowered: Lowered | None = None

    def start(self) -> None:
        """JAX's settings belong to a thread, so the caller's own does the tracing."""
        if self._started or not self._lock.acquire(blocking=False):
            return
        try:
            if self.executable is None:
                self._lowered, self._started = self._lower(), True
                _background.submit(self.build)
        finally:
            self._lock.release()

    def build(self) -> Compiled:
        with self._lock:
            if self.executable is None:
                options = self._program.cpu_options if self._device.platform == "cpu" else {}
                self.executable = (self._lowered or self._lower()).compile(options)
                self._lowered = None
            return self.executable

    def _lower(self) -> Lowered:
        for activity in _watchers:
            activity.built.append(self._program)
            activity.compiled.append(self._program)
        shapes = [
            jax.ShapeDtypeStruct(shape, canonicalize_dtype(dtype), weak_type=weak, sharding=where)
            for shape, dtype, weak, where in self._forms
        ]
        return self._program.jitted.lower(**self._tree.unflatten(shapes), **dict(self._static))


def _needs_plain_jit() -> bool:
    """Within a caller's trace or current mesh, or while the caller debugs."""
    debugs = jax.config.jax_disable_jit or jax.debug_nans.value or jax.debug_infs.value  # type: ignore[attr-defined]
    return debugs or not trace_state_clean() or not jax.sharding.get_abstract_mesh().empty


def _form(x: Any, default: Any) -> tuple[tuple[int, ...], Any, bool, Any]:
    """The shape, type, weakness and sharding; None for the default device, or for any."""
    if isinstance(x, np.ndarray | np.generic):
        return x.shape, x.dtype, False, None
    if isinstance(x, bool | int | float):
        scalar = jax.typeof(x)
        return (), scalar.dtype, scalar.weak_type, None
    sharding = x.sharding if getattr(x, "committed", True) else None
    if isinstance(sharding, SingleDeviceSharding) and default in sharding.device_set:
        sharding = None
    return x.shape, x.dtype, x.weak_type, sharding
