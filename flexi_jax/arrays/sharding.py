"""The caller's mesh, read from the types of the arrays, and work on each device's own rows.

The compiler splits element-wise steps and plain sums by itself. Loops over rows it would feed by
gathering the rows, so those run in a `shard_map`, and add their sums up at the end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Annotated, Any

import jax
from jax import Array, lax
from jax.sharding import AbstractMesh, PartitionSpec

from flexi_jax.primitives import next_power_of_two, pad_axis

_WHOLE = PartitionSpec()
_LONGEST_STEP = 2048


@dataclass(frozen=True)
class RowShards:
    """The rows are dealt out along these axes of the mesh. With no axes, every device has all."""

    mesh: AbstractMesh | None = None
    axes: tuple[str, ...] = ()

    def gathered(self) -> "RowShards":
        return RowShards(self.mesh)

    def run(
        self,
        function: Callable[[Any, Any, Any], Any],
        x: Annotated[Array, "m n"] | None,
        per_row: Annotated[Any, "... m"],
        whole: Any = None,
    ) -> Any:
        """`function(x, per_row, whole)` on each device, which must all give the same result.

        `per_row` arrives with zeros up to a whole number of histogram steps. `x` is too large to
        copy for that.
        """

        def on_own_rows(x: Array | None, per_row: Any, whole: Any) -> Any:
            return function(x, jax.tree.map(pad_rows, per_row), whole)

        if self.mesh is None:
            return on_own_rows(x, per_row, whole)
        x = None if x is None else pad_axis(x, 0, self._count)
        per_row = jax.tree.map(lambda each: pad_axis(each, -1, self._count), per_row)
        specs = PartitionSpec(self.axes or None), jax.tree.map(self._by_rows, per_row), _WHOLE
        return self._shard_map(on_own_rows, specs, _WHOLE)(x, per_row, whole)

    def map(
        self, function: Callable[[Array, Any], Array], per_row: Annotated[Array, "a m"], whole: Any
    ) -> Annotated[Array, "b m"]:
        """`function(per_row, whole)`, which treats each row by itself."""
        if self.mesh is None:
            return function(per_row, whole)
        spec = self._by_rows(per_row)
        padded = pad_axis(per_row, -1, self._count)
        return self._shard_map(function, (spec, _WHOLE), spec)(padded, whole)[:, : per_row.shape[1]]

    def add(self, sums: Any) -> Any:
        """Within `run`, the total over all devices."""
        return lax.psum(sums, self.axes)

    def index(self) -> Array | int:
        """Within `run`, the number of this device's shard."""
        return lax.axis_index(self.axes) if self.axes else 0

    @property
    def _count(self) -> int:
        return prod(self.mesh.shape[axis] for axis in self.axes) if self.mesh else 1

    def _by_rows(self, array: Array) -> PartitionSpec:
        return PartitionSpec(*[None] * (array.ndim - 1), self.axes or None)

    def _shard_map(self, function: Callable[..., Any], given: Any, made: Any) -> Callable[..., Any]:
        specs = {"in_specs": given, "out_specs": made}
        return jax.shard_map(function, mesh=self.mesh, check_vma=False, **specs)


def pad_rows(x: Annotated[Array, "... m"]) -> Array:
    return pad_axis(x, -1, min(max(32, next_power_of_two(x.shape[-1])), _LONGEST_STEP))


def on_any_mesh(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(shards, *arrays)`, whose results every device holds whole. It has no gradient.

    Within the caller's own `shard_map`, each device works on the rows that it has.
    """
    arrays = lax.stop_gradient(arrays)
    mesh = _mesh_of(arrays)
    if mesh is None or mesh.manual_axes:
        return unsharded(partial(function, RowShards()), *arrays)

    types = [jax.typeof(each) for each in jax.tree.leaves(arrays)]
    # A type names the explicit axes that its array is split along. Automatic ones may all be.
    named = jax.tree.leaves([tuple(each.sharding.spec) for each in types])
    axes = tuple(dict.fromkeys([*named, *mesh.auto_axes]))

    def on_shards(*arrays: Any) -> Any:
        return function(RowShards(jax.sharding.get_abstract_mesh(), axes), *arrays)

    return with_automatic_axes(on_shards, *arrays)


def unsharded(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)`, written with no mesh in mind."""
    mesh = _mesh_of(arrays)
    if mesh is None or not mesh.manual_axes:
        return with_automatic_axes(function, *arrays)
    # Our loops start from constants, which a `shard_map`'s check of varying axes would refuse.
    others = set(mesh.axis_names) - set(mesh.manual_axes)
    specs: Any = {"in_specs": _WHOLE, "out_specs": _WHOLE, "axis_names": others}
    results = with_automatic_axes(jax.shard_map(function, check_vma=False, **specs), *arrays)
    varying = {
        axis for x in jax.tree.leaves(arrays) for axis in jax.typeof(x).manual_axis_type.varying
    }
    return lax.pcast(results, tuple(varying), to="varying")


def with_automatic_axes(function: Callable[..., Any], *arrays: Any) -> Any:
    """Leaves the shardings inside to the compiler, where explicit axes would ask for each."""
    mesh = _mesh_of(arrays)
    if mesh is None:
        return function(*arrays)
    with jax.sharding.use_abstract_mesh(mesh):
        if mesh.explicit_axes:
            function = jax.sharding.auto_axes(
                function, axes=mesh.explicit_axes, out_sharding=_WHOLE
            )
        return function(*arrays)


def _mesh_of(arrays: Any) -> AbstractMesh | None:
    own = (jax.typeof(each).sharding.mesh for each in jax.tree.leaves(arrays))
    return next((mesh for mesh in (jax.sharding.get_abstract_mesh(), *own) if not mesh.empty), None)
