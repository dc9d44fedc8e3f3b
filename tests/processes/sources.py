"""Tables that two processes read together: Parquet files, global JAX arrays, prepared tables."""

from unittest.mock import patch

import jax
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import flexi_jax as fx
from flexi_jax.codes import selection
from flexi_jax.runtime.exchange import gather_from_processes
from flexi_jax.table import coding
from tests.support.devices import assert_same_subgroups

RANDOM = np.random.default_rng(0)
X = RANDOM.standard_normal((4000, 3), np.float32)
X[:, 2] = X[:, 2].round(1)
Y = RANDOM.random(len(X)) < np.where((X[:, 0] > 0.5) & (X[:, 1] < 0.3), 0.7, 0.1)
COLUMNS = {f"x{i}": x for i, x in enumerate(X.T)} | {"y": Y}
PART = "x2 > -1"
NAMES = ("files", "prepared files", "part", "global array", "without the mesh")


def outcomes(process, mesh, path):
    if process == 0:
        pq.write_table(pa.table(COLUMNS), path, row_group_size=700)
    gather_from_processes(None)  # so that the other waits for the file
    yield "files", fx.discover(path, "y", mesh=mesh)
    table = fx.prepare(path, mesh=mesh)
    yield "prepared files", fx.discover(table, "y", mesh=mesh)
    try:
        fx.discover(table, "y")
    except ValueError as error:
        yield "without the mesh", error
    sharding = jax.NamedSharding(mesh, jax.P("rows"))
    x, y = (jax.make_array_from_callback(a.shape, sharding, a.__getitem__) for a in (X, Y))
    with patch.object(coding, "_LONG_TABLE", 0), patch.object(selection, "_CHUNK_ROWS", 2**14):
        yield "part", fx.discover(table.where(PART), "y", mesh=mesh)
        yield "global array", fx.discover(x, y, mesh=mesh)


def check(name, found):
    if name == "without the mesh":
        assert "pass the same mesh=" in str(found)
        return
    with patch.object(coding, "_LONG_TABLE", 0):
        expected = fx.discover(fx.prepare(COLUMNS).where(PART) if name == "part" else COLUMNS, "y")
    assert len(expected) and found.n_rows == expected.n_rows
    assert_same_subgroups(found, expected)
