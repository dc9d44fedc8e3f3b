"""Whole jobs with the GPU's and the TPU's kernels: run on the CPU, and exported for their own.

The programs are found in the package, and their calls are recorded while the jobs run.
"""

import importlib
import pkgutil
import re
from dataclasses import replace
from functools import cache, partial
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.codes.selection import cut_by_selection
from flexi_jax.kernels import ascent, marks, polishing
from flexi_jax.kernels.residuals import split_chunk
from flexi_jax.processes import alone
from flexi_jax.runtime.programs import Program, watch
from tests.support.devices import assert_same_subgroups, attributes, mine, row_weights, targets
from tests.support.shapes import shape_faults

pytestmark = pytest.mark.usefixtures("quick_compilation")

PLATFORMS = {"gpu": "cuda", "tpu": "tpu"}
PLAIN = {"polish": False}
MESH = jax.make_mesh((4,), ("rows",), axis_types=(jax.sharding.AxisType.Auto,))
TABLE = attributes()
X, Y = np.stack([TABLE["x"], TABLE["count"]], axis=1), targets(TABLE)

SEARCHES = {
    "wracc": partial(mine, "binary", n_permutations=2),
    "polishing in one call": partial(mine, "binary", n_rows=500),
    "zscore on a mesh": partial(mine, "number", weights=row_weights(), mesh=MESH, **PLAIN),
    "kl": partial(mine, "classes", "kl", binning="ud", **PLAIN),
    "exact qr": partial(mine, "numbers", fx.QR("exact"), depth=1, **PLAIN),
    "subsampled qr": partial(mine, "numbers", fx.QR("subsample"), depth=1, **PLAIN),
    "low-rank qr": partial(mine, "numbers", fx.QR("lowrank"), depth=1, **PLAIN),
    "roc": partial(mine, "binary", binning="roc", depth=1, **PLAIN),
    "exact": partial(mine, "number", search="exact", depth=4, n_initial_bins=5, **PLAIN),
    "discover": lambda: fx.discover(TABLE, Y["number"], progress=False),
    "correlation": partial(mine, "pair", "correlation", depth=1, **PLAIN),
    "ipd": partial(mine, "binary", binning="ipd", depth=1, **PLAIN),
}


def search_and_apply():
    rules = fx.beam_search(X, Y["number"], fx.ZScore(), 2, 8, 4, 6, nominal=[1])
    return [*rules.quality, *fx.apply_rules(rules, X).sum(0)]


def bin_a_stream():
    edges = fx.initial_edges(X, 6, spread_ties=True)
    bins = fx.merge_bins(edges, fx.bin_sums(edges, X, Y["number"], fx.ZScore()), fx.ZScore())
    numbers = np.tile(np.arange(6, dtype=np.int32), (2, 1))
    return fx.BinArrays(*bins, numbers, np.float32(numbers)).transform(X)


def score_by_a_card():
    bins = fx.bin_table(TABLE, Y["binary"], columns=["x", "count"], progress=False)
    card = fx.scorecard(bins, TABLE, target=Y["binary"])
    return fx.apply_scorecard(card.to_arrays(["x", "count"]), X)


ARRAY_CALLS = {
    "scorecard": score_by_a_card,
    "beam_search": search_and_apply,
    "stream": bin_a_stream,
    "quality": lambda: fx.quality((X > 0.5).T, Y["numbers"], fx.QR("exact")),
    "bins": lambda: fx.apply_bins(fx.bin_attributes(X, Y["number"], fx.ZScore(), 6), X),
    "bin table": lambda: [x.iv for x in fx.bin_table(TABLE, Y["binary"], progress=False).values()],
    "coding": lambda: cut_by_selection(DeviceColumn(jnp.asarray(X), 1), 256, alone).codes,
    "partition": lambda: fx.optimal_partition(np.cos(np.arange(49.0)).reshape(7, 7)).cuts,
}
JOBS = SEARCHES | ARRAY_CALLS
# A TPU's kernels differ from a GPU's only in histograms and tiles, to which these jobs add nothing.
GPU_ONLY = ("subsampled qr", "correlation", "ipd", "quality", "partition", "stream")
CASES = [(job, x) for job in JOBS for x in PLATFORMS if x == "gpu" or job not in GPU_ONLY]


def all_programs():
    found = pkgutil.walk_packages(fx.__path__, "flexi_jax.")
    modules = [importlib.import_module(x.name) for x in found if not x.name.endswith("__main__")]
    return {x for module in modules for x in vars(module).values() if isinstance(x, Program)}


@cache
def recorded(job, variant):
    """The job's outcome, and one call of each program for each form of its arguments."""
    # Smaller calls than on the device, where a CPU would spend its time on padding.
    backend = replace(BACKENDS[variant], block_slots=4, chunk_rows=512)
    with pytest.MonkeyPatch.context() as patch, watch() as activity:
        patch.setitem(BACKENDS, "cpu", backend)
        outcome = JOBS[job]()
    return outcome, list(
        {x.program.executable(*x.args, **x.kwargs): x for x in activity.calls}.values()
    )


@cache
def lowered(job, variant):
    platforms = [PLATFORMS[variant]]
    return [
        (
            program,
            jax.export.export(program.jitted, platforms=platforms)(*args, **kwargs).mlir_module(),
        )
        for program, args, kwargs in recorded(job, variant)[1]
    ]


def without_cumsum_fallback(text):
    """For CUDA, JAX 0.12 adds one, whose loop has a 64-bit counter and the axis's fixed length.

    The types of the data still show where it is called.
    """
    return re.sub(r"(?ms)^  func\.func private @chlo\.scan\.impl.*?^  }", "", text)


def faults(text):
    # An attribute, such as a window's padding, is no value on the device.
    text = re.sub(r"= dense<[^>]*> : tensor<[^>]*>", "", text)
    return [
        line.strip()[:200]
        for line in without_cumsum_fallback(text).splitlines()
        if re.search(r"tensor<[\dx]*(complex<)?(f|i|ui)64>|custom_call @\w*callback", line)
        or (re.search(r"stablehlo\.(dot|convolution).*f\d\d>", line) and "HIGHEST" not in line)
    ]


def open_loops(text):
    """The conditions of loops that do not compare a counter with a constant."""
    conditions = re.findall(r"(?s)cond \{\n(.*?)\n\s*\} do \{", without_cumsum_fallback(text))
    counted = r"(.*stablehlo.constant .*\n)?.*compare\s+LT, %iterArg\w*, %c(_\d+)?,.*\n.*"
    return [x for x in conditions if not re.fullmatch(counted, x)]


@pytest.mark.parametrize(("job", "variant"), CASES)
def test_the_kernels_of_every_platform_agree(job, variant):
    found, expected = recorded(job, variant)[0], JOBS[job]()
    if job in SEARCHES:
        assert_same_subgroups(found, expected)
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize(("job", "variant"), CASES)
def test_no_64_bit_type_host_callback_or_default_precision(job, variant):
    assert lowered(job, variant)
    for program, text in lowered(job, variant):
        assert faults(text) == [], program


@pytest.mark.parametrize("variant", PLATFORMS)
@pytest.mark.parametrize("job", ["wracc", "zscore on a mesh", "kl", "roc", "discover"])
def test_no_loop_of_a_beam_asks_the_host_whether_to_go_on(job, variant):
    """Polishing does ask, since it ends when no move gains."""
    asking = [program for program, text in lowered(job, variant) if open_loops(text)]
    of_polishing = [x.__name__ for x in (ascent, marks, polishing)]
    assert [x for x in asking if x.__module__ not in of_polishing] == []


@pytest.mark.parametrize("job", JOBS)
def test_arrays_have_the_shapes_that_their_annotations_give(job):
    faults = [
        f"{program}: {fault}"
        for program, args, kwargs in recorded(job, "gpu")[1]
        for outcome in [program.executable(*args, **kwargs).out_info]
        for fault in shape_faults(program.function, args, kwargs, outcome)
    ]
    assert faults == []


def test_a_wrong_shape_would_be_noticed():
    def double(x: Annotated[jax.Array, "n"]) -> Annotated[jax.Array, "2*n"]: ...

    assert not shape_faults(double, [np.ones(3)], {}, np.ones(6))
    assert shape_faults(double, [np.ones(3)], {}, np.ones(3))
    assert shape_faults(double, [np.ones((3, 1))], {}, np.ones(6))


def test_the_jobs_reach_every_program():
    exported = {call[0] for job in JOBS for call in recorded(job, "gpu")[1]}
    assert all_programs() - exported == {split_chunk}  # only a CPU has chunks of two lengths


@pytest.mark.parametrize("platform", PLATFORMS.values())
def test_each_fault_would_be_noticed(platform):
    def text(function):
        export = jax.export.export(jax.jit(function), platforms=[platform])
        return export(np.ones((2, 2), np.float32)).mlir_module()

    assert faults(text(lambda x: x @ x))
    with jax.enable_x64(True):
        assert faults(text(lambda x: x.cumsum(0, dtype=jnp.float64)))
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        faults(text(lambda x: jax.pure_callback(abs, x, x)))
    assert open_loops(text(lambda x: jax.lax.fori_loop(0, x.argmax(), lambda _, y: 2 * y, x)))
    assert not open_loops(text(lambda x: jax.lax.fori_loop(0, 9, lambda _, y: 2 * y, x)))
