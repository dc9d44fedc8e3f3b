"""From a function and the form of its arguments to an executable: off the disk, or compiled."""

import math
import pickle
import re
import threading
from collections.abc import Callable, Mapping
from functools import cache, cached_property, wraps
from typing import Any, NamedTuple

import jax
from jax.dtypes import canonicalize_dtype
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef

from flexi_jax.runtime.cache import Entry, log, private_folder
from flexi_jax.runtime.cache_keys import UnknownCodeError, count_cores, key_of
from flexi_jax.runtime.threads import Pool

# How a program is compiled for a CPU. XLA refuses an option that it does not know, so a JAX that is
# newer than those we have tried gets none.
_HAS_OPTIONS = jax.__version_info__ < (0, 13)
# JAX 0.10 has two code generators. The older compiles a third faster, and is our default.
_CPU_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}


def _on_one_core(**options: Any) -> dict[str, Any]:
    """Waking a second core for one short loop costs more than it saves; calls run side by side."""
    passes = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    return passes | options if _HAS_OPTIONS else {}


# For narrow scatters and the like, where the newer generator's code is faster.
FAST_CODE = _on_one_core(**dict.fromkeys(_CPU_OPTIONS, True))
# A program of many small loops runs no slower with less optimisation, and compiles much sooner.
QUICK_BUILD = _on_one_core(
    xla_backend_optimization_level=1,
    xla_cpu_parallel_codegen_split_count=1,
    xla_cpu_prefer_vector_width=512,
)
_UNOPTIMISED = _on_one_core(
    xla_backend_optimization_level=0, xla_cpu_parallel_codegen_split_count=1
)
_FEW_NUMBERS = 2**13

# Any custom call but for the annotations of a mesh.
_LIBRARY_CALL = re.compile(r"custom_call @(?!Sharding|SPMD|xla\.sdy)")

_COMPILED = "/jax/core/compile/backend_compile_duration"
_FOUND_BY_JAX = "/jax/compilation_cache/cache_retrieval_time_sec"

_background = Pool(count_cores(), "flexi_jax compiler")
_this_thread = threading.local()


class Form(NamedTuple):
    """All that a program knows of its arguments before it runs."""

    static: tuple[tuple[str, Any], ...]
    tree: PyTreeDef
    # The shape, type, weakness and sharding of each; None for the default device.
    arrays: tuple[tuple[tuple[int, ...], Any, bool, Any], ...]
    default_device: Any


CpuOptions = Mapping[str, Any] | Callable[[Form], Mapping[str, Any]]


def quick_build_by_size(form: Form) -> Mapping[str, Any]:
    """`QUICK_BUILD`, or no optimisation at all if the arguments hold only a few numbers."""
    is_small = sum(math.prod(shape) for shape, *_ in form.arrays) < _FEW_NUMBERS
    return _UNOPTIMISED if is_small else QUICK_BUILD


class Build:
    """Whichever thread comes first does the work, and the others wait for it.

    JAX's settings belong to a thread, so only a caller's own thread may trace or make a key.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        jit: Callable[[Callable[..., Any]], Any],
        form: Form,
        cpu_options: CpuOptions,
        on_compiling: Callable[[], None],
    ) -> None:
        self.executable: Compiled | None = None
        self.last_used = 0
        self._function, self._jit = function, jit
        self._form, self._on_compiling = form, on_compiling
        devices = [x for *_, sharding in form.arrays if sharding for x in sharding.device_set]
        self._device = devices[0] if devices else form.default_device
        if callable(cpu_options):
            cpu_options = cpu_options(form)
        self._options = {**_CPU_OPTIONS, **cpu_options} if self._device.platform == "cpu" else {}
        n_processes = len({device.process_index for device in devices})
        self._is_shared = n_processes > 1
        self.spans_all_processes = self._is_shared and n_processes == jax.process_count()
        self._lock = threading.Lock()
        self._entry: Entry | None = None
        self._source: bytes | Lowered | None = None

    @cached_property
    def description(self) -> str:
        """Of the static arguments, in the same words on every process."""
        return re.sub(r" at 0x\w+", "", repr(self._form.static))

    def start(self) -> None:
        # On GPUs, processes compile together. So none may run ahead, or skip that by a cache.
        if self._is_shared or not self._lock.acquire(blocking=False):
            return
        try:
            if self.executable is not None or self._source is not None:
                return
            self._source = self._read() or self._lower()
        finally:
            self._lock.release()
        _background.submit(self._finish_ahead)

    def wait(self) -> Compiled:
        with self._lock:
            if self.executable is None and self._source is None:
                self._source = self._read()
            self._finish()
            while self.executable is None:
                self._source = self._lower()
                self._finish()
            return self.executable

    def _finish_ahead(self) -> None:
        with self._lock:
            self._finish()  # if that raises, the call tries again and gets the error

    def _finish(self) -> None:
        source, self._source = self._source, None
        if isinstance(source, bytes):
            self.executable = self._load(source)
        elif source is not None:
            self.executable, is_new = _compile(source, self._options)
            if self._entry is not None and is_new and not _calls_a_library(source):
                _store(self.executable, self._entry)

    def _lower(self) -> Lowered:
        self._on_compiling()
        shapes = [
            jax.ShapeDtypeStruct(shape, canonicalize_dtype(dtype), weak_type=weak, sharding=where)
            for shape, dtype, weak, where in self._form.arrays
        ]
        # JAX keeps what it has made of a function for as long as that lives. This one soon dies.
        passing = wraps(self._function)(lambda **arguments: self._function(**arguments))
        return self._jit(passing).lower(
            **self._form.tree.unflatten(shapes), **dict(self._form.static)
        )

    def _read(self) -> bytes | None:
        if self._is_shared or (folder := private_folder()) is None:
            return None
        try:
            self._entry = Entry(folder, key_of(self._function, self._form, self._options))
        except (UnknownCodeError, OSError) as reason:
            log.info("%s is not kept: %s", self._function.__name__, reason)
            return None
        return self._entry.read()

    def _load(self, content: bytes) -> Compiled | None:
        client = self._device.client
        try:
            ids, (code, takes, gives) = pickle.loads(content)
            devices = {device.id: device for device in client.local_devices()}
            chosen = [devices[number] for number in ids]
            return serialize_executable.deserialize_and_load(code, takes, gives, client, chosen)
        except Exception as error:  # XLA may refuse what another driver has made
            log.info("a kept program does not load, and is replaced: %r", error)
            return None


def _compile(lowered: Lowered, options: dict[str, Any]) -> tuple[Compiled, bool]:
    """The executable, and whether it is new. One from JAX's own cache serialises without code."""
    _listen_to_jax()
    _this_thread.events = events = set[str]()
    executable = lowered.compile(options)
    return executable, _COMPILED in events and _FOUND_BY_JAX not in events


@cache
def _listen_to_jax() -> None:
    def note(event: str, duration_secs: float, **_: Any) -> None:
        getattr(_this_thread, "events", set[str]()).add(event)

    jax.monitoring.register_event_duration_secs_listener(note)


def _calls_a_library(lowered: Lowered) -> bool:
    """Only lowering sets up LAPACK and its like, so a process that loaded such code would crash."""
    return _LIBRARY_CALL.search(lowered.as_text()) is not None


def _store(executable: Compiled, entry: Entry) -> None:
    try:
        runtime: Any = executable.runtime_executable()
        ids = [device.id for device in runtime.local_devices()]
        entry.write(pickle.dumps((ids, serialize_executable.serialize(executable))))
    except Exception as error:  # not every platform can serialise
        log.info("a compiled program is not kept: %r", error)
