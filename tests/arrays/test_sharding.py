"""The array functions on sharded rows, in a caller's `shard_map`, and through `jax.export`."""

import re

import jax
import numpy as np
import pytest
from jax import P
from jax.sharding import AxisType

import flexi_jax as fx
from tests.arrays.test_bins import table
from tests.arrays.test_rules import as_arrays

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")

M = 4 * 251  # a prime number of rows per device, which no other axis has
X, Z = table(m=M)
Y, WEIGHTS = np.float32(Z[:, 0]), np.float32(np.arange(M) % 3)
RULES, EDGES = as_arrays(["a > 0", "b is missing"], ["a", "b"]), np.zeros((6, 1), np.float32)


def everything(x, y, weights):
    def worst(y):
        return fx.quality(fx.apply_rules(RULES, x).T, y, fx.ZScore(), weights=weights).max()

    bins = fx.bin_attributes(x, y, fx.ZScore(), 20, weights=weights, spread_ties=True)
    sums = fx.bin_sums(EDGES, x, y, fx.ZScore(), weights=weights)
    return jax.value_and_grad(worst)(y), bins, fx.apply_bins(bins, x), sums


def assert_close(found, expected):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 2e-4, 1e-5), found, expected)


def sharded(kind, *arrays, shape=(4,)):
    mesh = jax.make_mesh(shape, ("data", "model")[: len(shape)], axis_types=(kind,) * len(shape))
    return jax.device_put(arrays, jax.NamedSharding(mesh, P("data")))


def exchanged_rows(compiled, lengths=(251, 256, 502, 512, 1004, 1024)):
    exchanges = r"= (.*) (?:all-gather|all-to-all|all-reduce|collective-permute)(?:-start)?\("
    shapes = re.findall(exchanges, compiled.as_text())
    assert shapes
    return [x for x in shapes if set(map(int, re.findall(r"\b\d+", x))) & set(lengths)]


@pytest.fixture(scope="module")
def on_one_device():
    return jax.jit(everything)(X, Y, WEIGHTS)


@pytest.mark.parametrize(("kind", "shape"), [(AxisType.Auto, (4,)), (AxisType.Explicit, (2, 2))])
def test_devices_exchange_sums_and_not_rows(kind, shape, on_one_device):
    arrays = sharded(kind, X, Y, WEIGHTS, shape=shape)
    compiled = jax.jit(everything).lower(*arrays).compile()
    assert_close(compiled(*arrays), on_one_device)
    assert exchanged_rows(compiled) == []


@pytest.mark.parametrize("method", ["exact", "lowrank"])
def test_qr_gathers_its_targets(method):
    def score(x, y):
        return fx.quality((x > 0).T, y, fx.QR(method, rank=16))

    arrays = sharded(AxisType.Explicit, X, np.float32(Z))
    with jax.set_mesh(arrays[0].sharding.mesh):
        compiled = jax.jit(score).lower(*arrays).compile()
        found = compiled(*arrays)
    assert_close(found, jax.jit(score)(X, np.float32(Z)))
    assert exchanged_rows(compiled)


def test_sharded_rows_outside_jit():
    x, y = sharded(AxisType.Explicit, X, Y)
    assert_close(fx.quality((x > 0).T, y, fx.ZScore()), fx.quality((X > 0).T, Y, fx.ZScore()))


def test_in_a_shard_map_each_device_has_its_own_rows():
    def on_device(x, y):
        sums = jax.lax.psum(fx.bin_sums(EDGES, x, y, fx.ZScore()), "data")
        slope = jax.grad(lambda y: fx.quality(x[:, 0] > 0, y, fx.ZScore()))(y)
        part = fx.optimal_partition(y[:16].reshape(4, 4))
        return fx.merge_bins(EDGES, sums, fx.ZScore()), slope, part.value[None]

    x, y = sharded(AxisType.Explicit, X, Y)
    specs = {"in_specs": P("data"), "out_specs": (P(), P("data"), P("data"))}
    bins, slope, best = jax.jit(jax.shard_map(on_device, mesh=x.sharding.mesh, **specs))(x, y)
    assert_close(bins, fx.merge_bins(EDGES, fx.bin_sums(EDGES, X, Y, fx.ZScore()), fx.ZScore()))
    first = jax.jit(jax.grad(lambda y: fx.quality(X[:251, 0] > 0, y, fx.ZScore())))(Y[:251])
    assert_close(np.asarray(slope)[:251], first)
    assert_close(np.asarray(best)[0], fx.optimal_partition(Y[:16].reshape(4, 4)).value)


def test_the_apply_functions_export_with_a_symbolic_batch():
    bins = fx.Bins(EDGES, np.full(6, 2, np.int32), np.zeros(6, np.float32))

    def apply(bins, rules, x):
        return fx.apply_bins(bins, x), fx.apply_rules(rules, x)

    batch = jax.ShapeDtypeStruct(jax.export.symbolic_shape("a, b, 6"), np.float32)
    stored = jax.export.export(jax.jit(apply))(bins, RULES, batch).serialize()
    for x in (X[:6].reshape(2, 3, 6), X[None]):
        codes, met = jax.export.deserialize(stored).call(bins, RULES, x)
        np.testing.assert_array_equal(codes, np.where(np.isnan(x), -1, x > 0))
        np.testing.assert_array_equal(met, np.stack([x[..., 0] > 0, np.isnan(x[..., 1])], -1))
