"""Exact and subsampled qr, which sum a kernel over pairs of rows instead of adding statistics.

Each device adds its rows to the distinct target rows, and then takes its share of the tiles.
"""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from flexi_jax.backends import Backend
from flexi_jax.kernels.bits import unpack
from flexi_jax.measures import QR
from flexi_jax.measures.kernel import Points, interval_forms, pair_sums
from flexi_jax.measures.subsample import sampled_pair_sums
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.primitives import take
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.shards import add_shards, on_shards, shard_index

# Multiplications per call: under a second on a CPU, so that Ctrl-C is heard.
_WORK_PER_CALL = 2**34


class Kernel(NamedTuple):
    points: Points
    n_points: int

    def n_parts(self, n_rows: int, n_bins: int) -> int:
        """Into how many calls to split the pairs among `n_rows` rows."""
        d, n = len(self.points.u), min(self.n_points, n_rows)
        return 1 if d == 1 else 1 + n * n // 2 * (n_bins + 4 * d) // _WORK_PER_CALL


@program(static_argnames="measure")
def score_pair_sums(
    sums: Annotated[Array, "slots b b lanes"],
    below: Annotated[Tally, "slots b+1"],
    overall: Tally,
    measure: QR,
) -> Annotated[Array, "slots b+1 b+1 lanes"]:
    """As `score_intervals`, from the sums over pairs of bins."""
    size = (below.size[:, None] - below.size[:, :, None]).astype(jnp.float32)
    return measure.score_form(jax.vmap(interval_forms)(sums), size, overall.as_sums().size[0])


@program(static_argnames="measure")
def score_forms(forms: Array, sizes: Array, total: Array, measure: QR) -> Array:
    return measure.score_form(forms, sizes, total)


@program(static_argnames=["measure", "most_rows", "backend", "mesh"])
def parent_pair_sums(
    codes: Annotated[Array, "slots m"],
    rows: Rows,
    bits: Annotated[Array, "lanes words"],
    points: Points,
    edges: Annotated[Array, "slots b+1"],
    n_rows: Annotated[Array, "slots b"],
    task: Annotated[Array, "3"],
    measure: QR,
    most_rows: int,
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Array, "slots b b"]:
    """One part of the sums over pairs of one parent's bins. `task` is (lane, part, n_parts)."""

    def on_shard(split: tuple[Array, Rows, Array], whole: tuple) -> Array:
        (codes, rows, bits), (points, edges, n_rows, (lane, part, n_parts)) = split, whole
        bin_of_code = (np.arange(256, dtype=np.int32)[None, :, None] >= edges[:, None, 1:]).sum(
            -1, dtype=jnp.int32
        )
        bins = jnp.take_along_axis(bin_of_code, codes.astype(jnp.int32), axis=1, mode="clip")
        mass = _masses(rows, take(bits, lane)[None])[:, 0]
        blank = jnp.zeros((len(points.share), *n_rows.shape), jnp.float32)
        assert rows.classes is not None
        places = rows.classes[None], jnp.arange(len(codes), dtype=jnp.int32)[:, None], bins
        members = add_shards(mesh, blank.at[places].add(mass[None], mode="drop"))
        if measure.method == "subsample":
            draws = n_rows, measure.epsilon, most_rows, measure.seed
            return sampled_pair_sums(points, members, *draws, backend)
        if len(points.u) > 1:
            points, members = _occupied_first(points, members)
        return _own_tiles(points, members, part, n_parts, backend, mesh)

    return on_shards(mesh, on_shard, (codes, rows, bits), (points, edges, n_rows, task))


@program(static_argnames=["backend", "mesh"])
def cover_forms(
    rows: Rows,
    bits: Annotated[Array, "lanes words"],
    points: Points,
    task: Annotated[Array, "2"],
    backend: Backend,
    mesh: Mesh | None,
) -> Annotated[Array, "lanes"]:
    """One part of each cover's sum over all its pairs. `task` is (part, n_parts)."""

    def on_shard(split: tuple[Rows, Array], whole: tuple[Points, Array]) -> Array:
        (rows, bits), (points, (part, n_parts)) = split, whole
        blank = jnp.zeros((len(points.share), len(bits)), jnp.float32)
        step = min(bits.shape[1] & -bits.shape[1], 256)

        def add_rows(members: Array, chunk: tuple[Rows, Array]) -> tuple[Array, None]:
            return members.at[chunk[0].classes].add(_masses(*chunk)), None

        chunks = jax.tree.map(lambda x: x.reshape(-1, 32 * step), rows)
        words = bits.reshape(len(bits), -1, step).swapaxes(0, 1)
        members = add_shards(mesh, jax.lax.scan(add_rows, blank, (chunks, words))[0])
        # With weights that add up to 0, errors in the kernel's centre cancel.
        excess = members - points.share[:, None] * members.sum(0, keepdims=True)
        return _own_tiles(points, excess[:, :, None], part, n_parts, backend, mesh)[:, 0, 0]

    return on_shards(mesh, on_shard, (rows, bits), (points, task))


def _masses(rows: Rows, bits: Annotated[Array, "lanes words"]) -> Annotated[Array, "m lanes"]:
    inside = unpack(bits.T).astype(jnp.float32)
    return inside if rows.weights is None else inside * rows.weights[:, None]


def _occupied_first(points: Points, members: Annotated[Array, "n a b"]) -> tuple[Points, Array]:
    """Tiles then stop at the parent's last point, which makes a small parent cheap."""
    occupied = members[:, 0].sum(-1) > 0
    n, position = len(occupied), jnp.cumsum(occupied, dtype=jnp.int32)
    destination = jnp.where(occupied, position - 1, n)
    source = (
        jnp.zeros(n, jnp.int32).at[destination].set(jnp.arange(n, dtype=jnp.int32), mode="drop")
    )
    used = jnp.arange(n, dtype=jnp.int32) < position[-1]
    moved = Points(points.u[:, source], points.share[source], position[-1], points.centre[source])
    return moved, jnp.where(used[:, None, None], members[source], 0)


def _own_tiles(
    points: Points, members: Array, part: Array, n_parts: Array, backend: Backend, mesh: Mesh | None
) -> Array:
    n_devices = 1 if mesh is None else mesh.size
    own = part * n_devices + shard_index(mesh)
    return add_shards(mesh, pair_sums(points, members, backend, own, n_parts * n_devices))
