"""Four devices find what one finds, whatever the caller's JAX settings."""

from functools import cache

import jax
import numpy as np
import pytest
from jax.sharding import AxisType

import flexi_jax as fx
from flexi_jax.measures import MEASURES
from flexi_jax.processes import alone
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.runtime.shards import Shards, padded_length, row_mesh
from tests.support.devices import (
    N_ROWS,
    OTHER_VERBS,
    assert_same,
    assert_same_subgroups,
    attributes,
    mine,
    row_weights,
    targets,
)

pytestmark = pytest.mark.usefixtures("quick_compilation")

PLAIN = {"polish": False}
# Polishing is a program per measure, so one measure of each kind of tally stands for the others.
SEARCHES = {
    "wracc": ("binary", {"n_permutations": 7, "direction": "both"}),
    "lift": ("binary", PLAIN),
    "binomial": ("binary", PLAIN),
    "iv": ("binary", PLAIN),
    "zscore": ("number", {"weights": row_weights()}),
    "impact": ("number", PLAIN),
    "tstat": ("number", PLAIN),
    "kl": ("classes", {"weights": row_weights(), "polish": False}),
    "hd": ("classes", PLAIN | {"max_overlap": 1.0}),
    "chi2": ("classes", PLAIN),
    "qr": ("number", PLAIN),
    "correlation": ("pair", PLAIN),
    "slope": ("pair", PLAIN),
    "effect": ("experiment", PLAIN),
}


def four_devices(shape=(4,), axis_type=AxisType.Auto):
    names = ("data", "model")[: len(shape)]
    return jax.make_mesh(shape, names, axis_types=(axis_type,) * len(shape))


def search(name, **options):
    kind, own = SEARCHES[name]
    return mine(kind, name, **own | options)


on_one_device = cache(search)


@pytest.mark.parametrize("name", MEASURES)
def test_every_measure_on_rows_that_do_not_divide_by_four(name):
    assert N_ROWS % 4
    assert_same_subgroups(search(name, mesh=four_devices()), on_one_device(name))


@pytest.mark.parametrize("is_spread", [False, True])
@pytest.mark.parametrize("n_rows", [1, 256, 257, 1300, 9000])
def test_the_threads_batches_hold_each_chunk_once(n_rows, is_spread):
    mesh = row_mesh(four_devices()) if is_spread else None
    chunks = Chunks(Shards.for_rows(n_rows, mesh, alone), 64)
    assert sorted(x for batch in chunks.batches for x in batch) == [*range(len(chunks.sizes))]


@pytest.mark.parametrize("name", OTHER_VERBS)
def test_every_other_verb(name):
    given = attributes(), targets(attributes()), row_weights()
    assert_same(OTHER_VERBS[name](*given, mesh=four_devices()), OTHER_VERBS[name](*given))


@pytest.mark.parametrize("method", ["exact", "subsample", "lowrank"])
def test_qr_with_several_weighted_targets(method):
    options = PLAIN | {"weights": row_weights(), "n_permutations": 2 * (method == "exact")}
    expected = mine("numbers", fx.QR(method), **options)
    assert_same_subgroups(mine("numbers", fx.QR(method), mesh=four_devices(), **options), expected)


@pytest.mark.parametrize("name", ["wracc", "zscore"])
@pytest.mark.parametrize("n_rows", [50, 131])
def test_devices_without_rows(name, n_rows):
    options = {"n_rows": n_rows} | ({"weights": row_weights(n_rows)} if name == "zscore" else {})
    assert_same_subgroups(search(name, mesh=four_devices(), **options), search(name, **options))


@pytest.mark.parametrize("shape", [(4,), (2, 2)])
@pytest.mark.parametrize("axis_type", [AxisType.Auto, AxisType.Explicit])
def test_any_mesh_inside_and_outside_its_context(shape, axis_type):
    mesh, expected = four_devices(shape, axis_type), on_one_device("zscore")
    assert_same_subgroups(search("zscore", mesh=mesh), expected)
    with jax.set_mesh(mesh):
        assert_same_subgroups(search("zscore", mesh=mesh), expected)
        assert_same_subgroups(search("zscore"), expected)
        assert jax.sharding.get_mesh() == mesh


@pytest.mark.parametrize("name", ["zscore", "qr"])
def test_x64_changes_nothing(name):
    expected = on_one_device(name)
    jax.config.update("jax_enable_x64", True)  # its context manager does not reach threads
    try:
        assert_same_subgroups(search(name, mesh=four_devices() if name == "qr" else None), expected)
    finally:
        jax.config.update("jax_enable_x64", False)


def test_the_default_device_holds_the_rows():
    device, expected = jax.devices()[2], on_one_device("lift")
    with jax.default_device(device):
        assert Shards.for_rows(10, None, alone).place(np.ones(10, bool)).devices() == {device}
        assert_same_subgroups(search("lift"), expected)


@pytest.mark.parametrize("n_rows", [0, 1, 64, 257, 8193, 20_001])
def test_rows_are_dealt_out_and_come_back_in_order(n_rows):
    shards = Shards.for_rows(n_rows, row_mesh(four_devices()), alone)
    values = np.arange(1, n_rows + 1, dtype=np.int32)
    placed, bits = shards.place(values), shards.pack(values % 3)
    held = [np.count_nonzero(piece.data) for piece in placed.addressable_shards]
    assert sum(held) == n_rows and max(held) < n_rows / 4 + 64
    np.testing.assert_array_equal(shards.collect(placed), values)
    np.testing.assert_array_equal(shards.collect(shards.stack([bits], 1, per_item=32), 32)[0], bits)


def test_long_tables_are_padded_by_at_most_an_eighth():
    for n_rows in np.geomspace(2**20, 2**31 - 1, 200).astype(int).tolist():
        assert n_rows <= padded_length(n_rows) <= 1.125 * n_rows


def test_devices_are_no_mesh():
    with pytest.raises(TypeError, match=r"jax\.make_mesh"):
        mine(mesh=jax.devices())
