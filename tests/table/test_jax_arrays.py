"""JAX arrays are coded on the devices that hold them, to the codes that NumPy's arrays get."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.codes import selection
from flexi_jax.codes.attributes import Range
from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.runtime.programs import watch
from flexi_jax.table import coding
from flexi_jax.table.coding import Coder
from flexi_jax.table.frames import Table

pytestmark = pytest.mark.usefixtures("quick_compilation")

RANDOM = np.random.default_rng(0)
X = RANDOM.standard_normal((40_000, 4), np.float32)
X[::9, 1], X[:, 2], X[:, 3] = np.nan, X[:, 2].round(1), np.nan
Y = RANDOM.random(len(X)) < np.where((X[:, 0] > 0.5) & (X[:, 2] < 0), 0.6, 0.1)


def sharded(shape, *axes):
    mesh = jax.make_mesh(shape, ("a", "b"))
    return jax.device_put(X, jax.NamedSharding(mesh, jax.P(*axes)))


ARRAYS = {
    "one device": lambda: jnp.asarray(X),
    "by rows": lambda: sharded((2, 1), "a"),
    "by rows and columns": lambda: sharded((2, 2), "b", "a"),
    "replicated": lambda: sharded((2, 1)),
    "bfloat16": lambda: jnp.asarray(X, jnp.bfloat16),
    "a dict of bytes": lambda: {"x0": jnp.asarray((40 * X[:, 0]).clip(-99, 99).astype(np.int8))},
}


@pytest.fixture
def long(monkeypatch):
    monkeypatch.setattr(coding, "_LONG_TABLE", 0)
    monkeypatch.setattr(selection, "_CHUNK_ROWS", 2**14)


@pytest.mark.usefixtures("long")
@pytest.mark.parametrize("make", ARRAYS.values(), ids=ARRAYS)
def test_no_column_goes_to_the_host_to_be_coded(make, monkeypatch):
    data = make()
    on_host = Table(jax.tree.map(np.asarray, data))
    np.testing.assert_array_equal(Table(data).column("x0").values, on_host.column("x0").values)
    monkeypatch.delattr(DeviceColumn, "__array__")
    for name, found in Coder(Table(fx.prepare(data))).code_all(on_host.names).items():
        expected = Coder(on_host).code(name)
        if isinstance(expected, str):
            assert found == expected == "empty"
        else:
            np.testing.assert_equal(found.attribute.slots, expected.attribute.slots)
            np.testing.assert_equal(found.attribute.grid, expected.attribute.grid)


@pytest.mark.usefixtures("long")
def test_64_bit_arrays_keep_their_precision():
    values = 1e9 + RANDOM.standard_normal(40_000)
    with jax.enable_x64(True):
        found = Coder(Table({"x": jnp.asarray(values)})).code("x").attribute
    np.testing.assert_equal(found.grid, Coder(Table({"x": values})).code("x").attribute.grid)


@pytest.mark.usefixtures("long")
@pytest.mark.filterwarnings("ignore:.*rows are left out")
def test_findings_are_those_of_the_numpy_array():
    array = ARRAYS["by rows"]()
    assert fx.discover(array, jnp.asarray(Y)).to_json() == fx.discover(X, Y).to_json()
    with_gaps = np.where(np.arange(len(Y)) % 3, Y, np.nan)
    assert fx.discover(array, with_gaps)[0].rule == fx.discover(X, with_gaps)[0].rule


def test_a_short_array_compiles_nothing_to_be_coded():
    array = ARRAYS["by rows"]()
    with watch() as activity:
        assert len(fx.prepare(array)) == len(X)
    assert activity.calls == []


def test_a_donated_array_is_an_error_and_no_wrong_answer():
    array = jnp.array(X)
    table = fx.prepare(array)
    array.delete()
    with pytest.raises(ValueError, match="deleted, or donated"):
        fx.discover(table, "x0")


@pytest.mark.usefixtures("long")
@pytest.mark.parametrize("is_narrowed", [False, True])
def test_bounds_between_cuts_need_only_some_of_the_values(is_narrowed, monkeypatch):
    table, kept, values = fx.prepare(ARRAYS["by rows"]()), None, X[:, 1]
    if is_narrowed:
        part = X[:, 2] < 1
        table, kept, values = table.where(part), Y[part], values[part & Y]
    monkeypatch.delattr(DeviceColumn, "__array__")
    attribute = Coder(Table(table), kept).code("x1").attribute
    rows = RANDOM.integers(len(values), size=50)
    np.testing.assert_array_equal(attribute.values_at(rows), values[rows])
    known = np.unique(values[~np.isnan(values)])
    gaps = [None, *((known[i], known[i + 1]) for i in (0, 700, 701, 3000, -2))]
    for lower, upper in itertools.product(gaps, gaps):
        low, high = (lower or [-np.inf])[0], (upper or [np.inf])[0]
        expected = (values > low) & (values <= high)
        np.testing.assert_array_equal(attribute.mask(Range(0, lower, upper)), expected)
