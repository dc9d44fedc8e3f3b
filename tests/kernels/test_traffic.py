"""What a default search asks of each kind of device: calls, bytes moved, and temporary memory.

The kernels of a GPU and a TPU run on the CPU here.
"""

from collections import Counter
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.beam import keep_best, line_up, sift
from flexi_jax.kernels.covers import narrow_covers
from flexi_jax.kernels.layout import SHELF_SLOTS
from flexi_jax.kernels.polishing import ascend
from flexi_jax.kernels.tallies import tally_chunk
from flexi_jax.mining import plan
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.runtime.programs import watch
from flexi_jax.search import runner

pytestmark = pytest.mark.usefixtures("quick_compilation")

CHUNK, COLUMNS = 256, 16
BY_ROWS, CHOICES = (tally_chunk, narrow_covers), (keep_best, line_up, sift)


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
    return [x for x in calls if x.program is tally_chunk and x.args[5][2] > 1]


def executable(call):
    return call.program.executable(*call.args, **call.kwargs)


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
def test_an_accelerator_takes_one_tally_per_block_and_level_whatever_the_cores(platform):
    calls = block_tallies(calls_of(platform, cores=8))
    assert len(calls) == len(block_tallies(calls_of(platform))) == 3
    held = {id(call.args[1]): call.args[1].nbytes for call in calls}
    assert sum(held.values()) == CHUNK * SHELF_SLOTS  # a byte per cell of one shelf


@pytest.mark.parametrize("platform", BACKENDS)
def test_calls_are_few_and_the_beams_choices_do_not_grow_with_the_rows(platform):
    short, long = (Counter(x.program for x in calls_of(platform, copies=n)) for n in (1, 2))
    assert short.total() < 100
    assert [long[x] for x in BY_ROWS] == [2 * short[x] for x in BY_ROWS]
    assert [long[x] for x in CHOICES] == [short[x] for x in CHOICES]
    assert all(short[x] for x in (*BY_ROWS, *CHOICES))


@pytest.mark.parametrize("platform", BACKENDS)
def test_the_beams_covers_never_leave_the_device(platform, monkeypatch):
    """A row comes back as one bit for each rule that is polished."""
    collect, n_covers = Chunks.collect_bits, []

    def counting(*arguments):
        bits = collect(*arguments)
        n_covers.append(len(np.atleast_2d(bits)))
        return bits

    monkeypatch.setattr(Chunks, "collect_bits", counting)
    calls = calls_of.__wrapped__(platform)
    assert 10 <= sum(n_covers) == sum(x.program is ascend for x in calls) < 20
    assert max(executable(x).memory_analysis().output_size_in_bytes for x in calls) <= 2**23


def test_a_default_search_seldom_waits_for_the_device(monkeypatch):
    get, waits = jax.device_get, []
    monkeypatch.setattr(jax, "device_get", lambda x: waits.append(1) or get(x))
    calls_of.__wrapped__("cpu")
    assert 5 < len(waits) <= 25


@pytest.mark.parametrize("platform", BACKENDS)
def test_temporaries_stay_within_what_the_memory_check_counts(platform):
    """At the back end's own sizes, with permutations."""
    calls = {executable(x): x for x in calls_of(platform, n_permutations=3)}
    assert set(calls) == {executable(x) for x in calls_of(platform)}
    backend, sizes = BACKENDS[platform], []
    for compiled, call in calls.items():
        if call.program is tally_chunk:
            totals, *by_rows, lanes, task, _, mesh = call.args

            def lengthened(x):
                shape = (*x.shape[:-1], x.shape[-1] * backend.chunk_rows // CHUNK)
                return jax.ShapeDtypeStruct(shape, x.dtype)

            by_rows = jax.tree.map(lengthened, by_rows)
            compiled = tally_chunk.executable(totals, *by_rows, lanes, task, backend, mesh)
        sizes.append(compiled.memory_analysis().temp_size_in_bytes)
    assert 0 < max(sizes) <= min(plan.count_temporary_bytes(backend), 2**28)
