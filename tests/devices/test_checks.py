"""The parts of `make test-devices` that need no vendor's compiler: each check can fail."""

import os
import subprocess
import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS, Backend
from tests.devices import __main__ as launcher
from tests.devices import compiling, vendors
from tests.devices.recording import Call, planning_for, record


def test_it_stops_if_no_namespace_can_be_made(monkeypatch):
    monkeypatch.setattr(launcher, "UNSHARE", [["false"], ["no-such-program"]])
    with pytest.raises(SystemExit, match="no network namespace can be made"):
        launcher.main([])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has network namespaces")
def test_a_worker_that_shares_our_network_stops_before_it_imports_jax(tmp_path):
    (tmp_path / "jax.py").write_text("raise SystemExit('JAX was imported')")
    command = ["-m", "tests.devices.worker", vendors.network_namespace(), "tpu", "largest"]
    variables = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run([sys.executable, *command], env=variables, capture_output=True, text=True)
    assert run.returncode == 1
    assert "this process has the network" in run.stderr


def test_calls_are_recorded_with_the_accelerators_backend():
    x = np.arange(8.0)
    with planning_for("tpu"):
        calls = record(lambda: fx.quality(x[None] > 3, x, fx.ZScore()))
    backends = {x for call in calls for x in call.static.values() if isinstance(x, Backend)}
    assert backends == {BACKENDS["tpu"]}


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda x: x + 1, None),
        (lambda x: jnp.zeros(9).at[x[:9].astype(int)].add(1), None),
        (lambda x: jax.jit(lambda x: jnp.zeros(9).at[x.astype(int)].add(x))(x), "scatters 2,000"),
        (lambda x: jnp.sort(x[:, None] * x)[:, 7].sum(), "temporaries"),
        (lambda x: x.reshape(7), "refuses"),
    ],
)
def test_each_fault_is_noticed(function, fault, monkeypatch):
    monkeypatch.setitem(BACKENDS, "tpu", replace(BACKENDS["tpu"], step_cells=99, table_cells=99))
    call = Call("it", jax.jit(function), {"x": jax.ShapeDtypeStruct((2000,), np.float32)}, {})
    _, faults = compiling.judge(call, "tpu", jax.devices())
    assert [fault in text for text in faults] == ([True] if fault else [])
