"""The name of a compiled program on disk: a digest of all that its code depends on."""

import hashlib
import os
import platform
import re
import sys
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.sharding import Mesh, NamedSharding, Sharding
from jax.tree_util import PyTreeDef

_PACKAGE = Path(__file__).parents[1]
_DRIVERS = [Path("/proc/driver/nvidia/version"), Path("/sys/module/amdgpu/version")]
_PLUGINS = re.compile(r"jax[-_]|libtpu|nvidia[-_]", re.IGNORECASE)
_COMPILER_VARIABLES = ("XLA_FLAGS", "LIBTPU_INIT_ARGS")
# Every other setting of JAX counts, known to us or not.
_HARMLESS_SETTINGS = re.compile("cache|log_|logging|transfer_guard|traceback")
_CPU_LINES = re.compile(r"^(?:model name|flags|Features|CPU part|isa|cpu)\s*:.*", re.MULTILINE)


class UnknownCodeError(Exception):
    """The program may run code whose changes a key would not show."""


def key_of(*parts: Any) -> str:
    """For a program that `parts` describe, under the calling thread's settings."""
    settings = {
        name: str(value)
        for name, value in jax.config.values.items()
        if not _HARMLESS_SETTINGS.search(name)
    }
    variables = [os.environ.get(name) for name in _COMPILER_VARIABLES]
    whole = _machine(), _source(), settings, variables, parts
    return hashlib.sha256(_spelled(whole).encode()).hexdigest()


def _spelled(x: Any) -> str:
    """Text that is the same in every process, and differs wherever a trace could."""
    kind = type(x)
    if x is None or kind in (bool, int, float, str, bytes) or isinstance(x, np.dtype):
        return repr(x)
    if isinstance(x, np.generic):
        return f"{x.dtype}:{x.tobytes().hex()}"
    if isinstance(x, type | FunctionType):
        return _own_name(x)
    return f"{kind.__name__}({', '.join(map(_spelled, _parts(x)))})"


def _parts(x: Any) -> list[Any]:
    if isinstance(x, tuple | list):
        return [type(x), *x]
    if isinstance(x, dict):
        return [type(x), *x.items()]
    if isinstance(x, PyTreeDef):
        return [x.node_data(), *x.children()]
    if isinstance(x, jax.Device):
        software = [] if x.platform == "cpu" else _accelerator_software()
        return [x.platform, x.client.platform_version, x.device_kind, x.id, software]
    if isinstance(x, Mesh):
        return [str(x), *x.devices.flat]
    if isinstance(x, NamedSharding):
        return [x.mesh, str(x.spec), x.memory_kind]
    if isinstance(x, Sharding) and len(x.device_set) == 1:
        return [*x.device_set, x.memory_kind]
    if is_dataclass(x):
        return [type(x), {field.name: getattr(x, field.name) for field in fields(x)}]
    if hasattr(x, "__dict__"):
        return [type(x), vars(x)]
    raise UnknownCodeError(f"{x!r} is no plain value")


def _own_name(x: type | FunctionType) -> str:
    """Only the package's own code is in the digest of the source: not a user's, nor a patch."""
    name = f"{x.__module__}.{x.__qualname__}"
    if x in (tuple, list, dict, type(None)):
        return name
    if "<" in name or not name.startswith("flexi_jax.") or getattr(x, "__closure__", None):
        raise UnknownCodeError(f"{name} is not a part of flexi_jax")
    for base in getattr(x, "__mro__", ()):
        for method, code in vars(base).items():
            public = isinstance(code, FunctionType) and not method.startswith("_")
            if public and not Path(code.__code__.co_filename).is_relative_to(_PACKAGE):
                raise UnknownCodeError(f"{name}.{method} has been replaced")
    return name


def _source() -> str:
    digest, stamps = _SOURCE_AT_IMPORT
    # After an edit or an upgrade there is no telling which version a module was loaded from.
    if not stamps or any(_stamp(path) != stamp for path, stamp in stamps.items()):
        raise UnknownCodeError("the source of flexi_jax is absent, or has changed since its import")
    return digest


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _read_source() -> tuple[str, dict[Path, Any]]:
    digest, stamps = hashlib.sha256(), {}
    try:
        for path in sorted(_PACKAGE.rglob("*.py")):
            stamps[path] = _stamp(path)
            digest.update(bytes(path.relative_to(_PACKAGE)) + b"\0" + path.read_bytes() + b"\0")
    except OSError:
        return "", {}
    return digest.hexdigest(), stamps


# Read now, and not at first use, so that the digest is of the code that this process runs.
_SOURCE_AT_IMPORT = _read_source()


@cache
def _accelerator_software() -> list[str]:
    """The versions of the plug-ins, their compilers and the driver, which change apart from JAX."""
    plugins = (x for x in metadata.distributions() if _PLUGINS.match(x.name or ""))
    versions = sorted(f"{x.name} {x.version}" for x in plugins)
    for path in _DRIVERS:
        with suppress(OSError):
            versions.append(path.read_text())
    return versions


@cache
def _machine() -> list[Any]:
    """A home folder may be shared by machines whose CPUs know different instructions."""
    try:
        cpu = sorted(set(_CPU_LINES.findall(Path("/proc/cpuinfo").read_text())))
    except OSError:
        cpu = []
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return [versions, platform.machine(), cpu or platform.node(), count_cores()]


def count_cores() -> int:
    """XLA divides its loops by this number."""
    return (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()) or 1
