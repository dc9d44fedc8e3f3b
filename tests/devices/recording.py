"""The calls that a job would make on an accelerator, recorded while a CPU stands in for it.

The host plans with the accelerator's own `Backend`, so every shape is the real one. Each call is
then carried out by the CPU's variant of its kernel, which gives the same result and skips padding.
"""

from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from flexi_jax.backends import BACKENDS, Backend
from flexi_jax.runtime.internals import is_tracing
from flexi_jax.runtime.programs import Program

CPU = BACKENDS["cpu"]


class Call(NamedTuple):
    name: str
    jitted: Any
    arrays: dict  # with a `ShapeDtypeStruct` for each
    static: dict

    @property
    def n_bytes(self):
        return sum(x.size * x.dtype.itemsize for x in jax.tree.leaves(self.arrays))

    @property
    def on_a_mesh(self):
        return any(isinstance(x.sharding, NamedSharding) for x in jax.tree.leaves(self.arrays))

    def lower(self, devices):
        """For devices of a topology. A mesh keeps its axis, and gets all of them."""

        def moved(mesh):
            shape = (-1, *[1] * (mesh.devices.ndim - 1))
            return Mesh(np.reshape(devices, shape), mesh.axis_names, axis_types=mesh.axis_types)

        def placed(x):
            if isinstance(x.sharding, NamedSharding):
                return x.update(sharding=NamedSharding(moved(x.sharding.mesh), x.sharding.spec))
            return x.update(sharding=whole)

        shardings = [x.sharding for x in jax.tree.leaves(self.arrays)]
        meshes = [x.mesh for x in shardings if isinstance(x, NamedSharding)]
        whole = jax.sharding.SingleDeviceSharding(devices[0])
        if meshes:
            whole = NamedSharding(moved(meshes[0]), PartitionSpec())
        static = {name: swapped(x, Mesh, moved) for name, x in self.static.items()}
        return self.jitted.lower(**jax.tree.map(placed, self.arrays), **static)


@contextmanager
def planning_for(platform: str):
    with patch.dict(BACKENDS, cpu=BACKENDS[platform]):
        yield


def record(job: Callable[[], Any]) -> list[Call]:
    """One call for each program and form of its arguments."""
    calls = {}

    def stand_in(program, *args, **kwargs):
        arrays, static = program.split_arguments(args, kwargs)
        if not is_tracing():
            call = Call(
                program.function.__name__, program.jitted, jax.tree.map(_form, arrays), static
            )
            calls[program, str(call.arrays), tuple(static.items())] = call
        quick = {name: swapped(x, Backend, _with_cpu_kernels) for name, x in static.items()}
        return program.jitted(**arrays, **quick)

    with patch.object(Program, "__call__", stand_in), patch.object(Program, "prepare"):
        job()
    return list(calls.values())


def swapped(x, kind, change):
    """`x` with every `kind` in it changed, however deep in tuples and dataclasses."""
    if isinstance(x, kind):
        return change(x)
    if isinstance(x, tuple):
        return getattr(x, "_make", tuple)([swapped(part, kind, change) for part in x])
    if is_dataclass(x) and not isinstance(x, type):
        parts = {field.name: getattr(x, field.name) for field in fields(x)}
        changed = {name: swapped(part, kind, change) for name, part in parts.items()}
        return x if changed == parts else replace(x, **changed)
    return x


def _with_cpu_kernels(backend):
    return replace(backend, histogram=CPU.histogram, sequential=True, step_cells=CPU.step_cells)


def _form(x):
    kind, sharding = jax.typeof(x), getattr(x, "sharding", None)
    return jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type, sharding=sharding)
