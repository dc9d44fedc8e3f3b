"""What a second call compiles."""

import jax
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.polishing import ascend
from flexi_jax.kernels.refine import propose_levels
from flexi_jax.kernels.scores import score_covers, score_intervals
from flexi_jax.runtime.programs import watch
from tests.support.search import mine, random_table

CHANGES = [
    {"depth": 1},
    {"depth": 4},
    {"beam_width": 1},
    {"beam_width": 100},
    {"top_k": 100},
    {"min_support": 0.2},
    {"max_overlap": 1.0},
    {"polish": False},
    {"direction": "both"},
    {"n_permutations": 2},
]


@pytest.fixture
def compilations():
    """Of anything in JAX, in any thread."""
    events = []

    def listen(event, duration, fun_name=None, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            events.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


def task(measure, n_rows):
    table, y = random_table(0, n_rows)
    table["fine"] = np.random.default_rng(1).random(n_rows) + y / 10
    return table, y > 1.2 if measure == "wracc" else y


@pytest.mark.parametrize("measure", ["wracc", "zscore"])
def test_other_rows_and_options_compile_nothing(measure, compilations):
    with watch() as first:
        mine(*task(measure, 200))
    for call in first.calls:
        call.program.executable(*call.args, **call.kwargs)
    compilations.clear()
    with watch() as activity:
        for n_rows in (60, 5000, BACKENDS["cpu"].chunk_rows + 5000):
            assert mine(*task(measure, n_rows))
        for change in CHANGES:
            assert mine(*task(measure, 700), **change)
    assert activity.built == []
    # Programs that were prepared but not yet needed may have been finished meanwhile.
    assert set(compilations) <= {"jit(tally_chunk)"}
    jax.jit(lambda x: x + 1)(0)
    assert "jit(<lambda>)" in compilations


def test_another_measure_compiles_only_its_scoring():
    table, y = task("wracc", 700)
    mine(table, y)
    with watch() as activity:
        mine(table, y, measure=fx.RateShift(0.123))
    assert sorted(activity.built, key=repr) == [
        ascend,
        propose_levels,
        score_covers,
        score_intervals,
    ]
