"""What a default search asks of each kind of device: calls, bytes moved, and temporary memory.

The kernels of a GPU and a TPU run on the CPU here.
"""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.runtime.programs import watch
from flexi_jax.kernels.tallies import tally_chunk
from flexi_jax.mining import plan
from flexi_jax.search import runner

pytestmark = pytest.mark.usefixtures("quick_compilation")

CHUNK, COLUMNS = 256, 16


@cache
def calls_of(platform, copies=1, cores=2, n_permutations=0):
    """On a table that is repeated, so that the search takes the same steps."""
    random = np.random.default_rng(0)
    x = random.integers(50, size=(CHUNK, COLUMNS))
    y = x[:, :3].sum(1) + random.normal(size=CHUNK) * 20 > 90
    options = {"min_support": 10 * copies, "n_permutations": n_permutations, "n_initial_bins": 6}
    with pytest.MonkeyPatch.context() as patch, watch() as activity:
        patch.setitem(BACKENDS, "cpu", replace(BACKENDS[platform], chunk_rows=CHUNK))
        patch.setattr(runner, "count_cores", lambda: cores)
        fx.mine(np.tile(x, (copies, 1)), np.tile(y, copies), progress=False, **options)
    return activity.calls


def block_tallies(calls):
    return [x for x in calls if x.program is tally_chunk and len(x.args[1]) > 1]


def executable(call):
    return call.program.executable(*call.args, **call.kwargs)


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
def test_an_accelerator_takes_one_tally_per_block_and_level_whatever_the_cores(platform):
    calls = block_tallies(calls_of(platform, cores=8))
    assert len(calls) == len(block_tallies(calls_of(platform))) == 3
    held = {id(call.args[1]): call.args[1].nbytes for call in calls}
    assert sum(held.values()) == CHUNK * COLUMNS  # a byte per cell


@pytest.mark.parametrize("platform", BACKENDS)
def test_calls_are_few_and_only_tallies_grow_with_the_rows(platform):
    short, long = calls_of(platform), calls_of(platform, copies=2)
    tallies = [sum(x.program is tally_chunk for x in calls) for calls in (short, long)]
    assert len(short) < 200
    assert tallies[1] == 2 * tallies[0]
    assert len(long) - tallies[1] == len(short) - tallies[0]


@pytest.mark.parametrize("platform", BACKENDS)
def test_bytes_moved(platform):
    """A row goes up as its codes, its class and a bit per row set. No row comes back."""
    short, long = calls_of(platform), calls_of(platform, copies=2)

    def uploaded(calls):
        by_rows = (x for call in calls if call.program is tally_chunk for x in call.args[1:4])
        return sum({id(x): x.nbytes for x in jax.tree.leaves(list(by_rows))}.values())

    def returned(call):
        return executable(call).memory_analysis().output_size_in_bytes

    # Polishing places a column again, and two levels have 64 parents.
    assert uploaded(long) - uploaded(short) <= CHUNK * (2 * COLUMNS + 4 + 2 * 8 + 100 / 8)
    assert {executable(x) for x in long} == {executable(x) for x in short}
    assert max(map(returned, long)) <= 2**22


@pytest.mark.parametrize("platform", BACKENDS)
def test_temporaries_stay_within_what_the_memory_check_counts(platform):
    """At the back end's own sizes, with permutations."""
    calls = {executable(x): x for x in calls_of(platform, n_permutations=3)}
    assert set(calls) == {executable(x) for x in calls_of(platform)}
    backend, sizes = BACKENDS[platform], []
    for compiled, call in calls.items():
        if call.program is tally_chunk:
            totals, *by_rows, counts, _, mesh = call.args

            def lengthened(x):
                shape = (*x.shape[:-1], x.shape[-1] * backend.chunk_rows // CHUNK)
                return jax.ShapeDtypeStruct(shape, x.dtype)

            by_rows = jax.tree.map(lengthened, by_rows)
            compiled = tally_chunk.executable(totals, *by_rows, counts, backend, mesh)
        sizes.append(compiled.memory_analysis().temp_size_in_bytes)
    assert 0 < max(sizes) <= min(plan.count_temporary_bytes(backend), 2**28)
