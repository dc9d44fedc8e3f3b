"""Whole jobs with the GPU's and the TPU's kernels: run on the CPU, and exported for their own.

The programs are found in the package, and their arguments are recorded while the jobs run.
"""

import importlib
import pkgutil
import re
from dataclasses import replace
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from tests.devices_support import assert_same_subgroups, attributes, mine, row_weights, targets

pytestmark = pytest.mark.usefixtures("quick_compilation")

PLATFORMS = {"gpu": "cuda", "tpu": "tpu"}
PLAIN = {"polish": False}
MESH = jax.make_mesh((4,), ("rows",), axis_types=(jax.sharding.AxisType.Auto,))
TABLE = attributes()
X, Y = np.stack([TABLE["x"], TABLE["count"]], axis=1), targets(TABLE)

SEARCHES = {
    "wracc": partial(mine, "binary", n_permutations=2),
    "zscore on a mesh": partial(mine, "number", weights=row_weights(), mesh=MESH, **PLAIN),
    "kl": partial(mine, "classes", "kl", binning="ud", **PLAIN),
    "exact qr": partial(mine, "numbers", fx.QR("exact"), depth=1, **PLAIN),
    "subsampled qr": partial(mine, "numbers", fx.QR("subsample"), depth=1, **PLAIN),
    "low-rank qr": partial(mine, "numbers", fx.QR("lowrank"), depth=1, **PLAIN),
    "ipd": partial(mine, "binary", binning="ipd", depth=1, **PLAIN),
}
ARRAY_CALLS = {
    "quality": lambda: fx.quality((X > 0.5).T, Y["numbers"], fx.QR("exact")),
    "bins": lambda: fx.apply_bins(fx.bin_attributes(X, Y["number"], fx.ZScore(), 6), X),
    "partition": lambda: fx.optimal_partition(np.cos(np.arange(49.0)).reshape(7, 7)).cuts,
}
JOBS = SEARCHES | ARRAY_CALLS


@cache
def references():
    """Each (module, name, program) by which a jitted function can be called."""
    found = pkgutil.walk_packages(fx.__path__, "flexi_jax.")
    modules = [importlib.import_module(x.name) for x in found if not x.name.endswith("__main__")]
    kind = type(jax.jit(abs))
    return [(m, name, x) for m in modules for name, x in vars(m).items() if isinstance(x, kind)]


@cache
def recorded(job, variant):
    """The job's outcome, and one call of each program for each structure of its arguments."""
    calls = {}

    def record(program, *args, **kwargs):
        leaves, structure = jax.tree.flatten((args, kwargs))
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            arrays = (jax.Array, np.ndarray, np.generic)
            forms = ((x.shape, x.dtype) if isinstance(x, arrays) else repr(x) for x in leaves)
            calls[program, structure, *forms] = program, args, kwargs
        return program(*args, **kwargs)

    # Narrower calls than on the device, where a CPU would spend its time on padding.
    backend = replace(BACKENDS[variant], block_slots=4, permutations=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(BACKENDS, "cpu", backend)
        for module, name, program in references():
            patch.setattr(module, name, partial(record, program))
        return JOBS[job](), list(calls.values())


def faults(program, platform, args, kwargs):
    text = jax.export.export(program, platforms=[platform])(*args, **kwargs).mlir_module()
    # An attribute, such as a window's padding, is no value on the device.
    text = re.sub(r"= dense<[^>]*> : tensor<[^>]*>", "", text)
    # For CUDA, JAX 0.12 adds a fallback to its native cumsum, with a 64-bit loop counter.
    # The types of the data still show where it is called.
    text = re.sub(r"(?ms)^  func\.func private @chlo\.scan\.impl.*?^  }", "", text)
    return [
        line.strip()[:200]
        for line in text.splitlines()
        if re.search(r"tensor<[\dx]*(complex<)?(f|i|ui)64>|custom_call @\w*callback", line)
        or (re.search(r"stablehlo\.(dot|convolution).*f\d\d>", line) and "HIGHEST" not in line)
    ]


@pytest.mark.parametrize("variant", PLATFORMS)
@pytest.mark.parametrize("job", JOBS)
def test_the_kernels_of_every_platform_agree(job, variant):
    found, expected = recorded(job, variant)[0], JOBS[job]()
    if job in SEARCHES:
        assert_same_subgroups(found, expected)
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("variant", PLATFORMS)
@pytest.mark.parametrize("job", JOBS)
def test_no_64_bit_type_host_callback_or_default_precision(job, variant):
    calls = recorded(job, variant)[1]
    assert calls
    for program, *arguments in calls:
        assert faults(program, PLATFORMS[variant], *arguments) == [], program


@pytest.mark.parametrize("variant", PLATFORMS)
def test_the_jobs_reach_every_program(variant):
    exported = {call[0] for job in JOBS for call in recorded(job, variant)[1]}
    assert {name for _, name, program in references() if program not in exported} == set()


@pytest.mark.parametrize("platform", PLATFORMS.values())
def test_each_fault_would_be_noticed(platform):
    square = (np.ones((2, 2), np.float32),), {}
    assert faults(jax.jit(lambda x: x @ x), platform, *square)
    with jax.enable_x64(True):
        assert faults(jax.jit(lambda x: x.cumsum(0, dtype=jnp.float64)), platform, *square)
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        faults(jax.jit(lambda x: jax.pure_callback(abs, x, x)), platform, *square)
