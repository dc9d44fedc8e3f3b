"""Jobs at the limits: very long tables are counted exactly, and too large jobs refused at once."""

import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.measures.tally import count_classes
from flexi_jax.mining import options, plan, task
from tests.support.devices import SMALL, mine


def test_counts_are_exact_beyond_2_to_the_24_rows():
    inside, outside = 2**24 + 3, 1000  # float32 would round the first
    x = np.repeat(np.array([0, 1], np.int8), [inside, outside])
    y = x == 0
    y[:5] = False
    options = SMALL | {"polish": False, "depth": 1, "min_support": inside}
    (best,) = fx.mine({"x": x}, y, positive=True, **options)
    assert best.support == inside
    assert best.shifts[0].inside == (inside - 5) / inside
    assert len(fx.mine({"x": x}, y, positive=True, **options | {"min_support": inside + 1})) == 0


@pytest.fixture
def small_machine(monkeypatch):
    """Sets the bytes of host and device. Reaching the search fails the test."""
    monkeypatch.setattr(task, "Runner", lambda *_, **__: pytest.fail("the job was started"))
    return lambda *sizes: monkeypatch.setattr(plan, "_memory", lambda device: sizes)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"beam_width": 10**9}, "lower beam_width"),
        ({"n_permutations": 10**12}, "lower n_permutations"),
    ],
)
def test_too_much_for_the_host_names_the_option(small_machine, options, remedy):
    small_machine(1e9, 1e12)
    with pytest.raises(ValueError, match=f"GB of memory.*{remedy}"):
        mine(**options)


@pytest.mark.parametrize(
    ("kind", "measure", "room", "remedy"),
    [("binary", "auto", 5e3, "mesh="), ("numbers", fx.QR("exact"), 1e6, "lowrank")],
)
def test_too_much_for_the_device_names_the_remedy(small_machine, kind, measure, room, remedy):
    small_machine(1e12, room)
    with pytest.raises(ValueError, match=remedy):
        mine(kind, measure)


def test_a_container_limits_the_memory(monkeypatch, tmp_path):
    limit = tmp_path / "memory.max"
    monkeypatch.setattr(plan, "_CONTAINER_LIMITS", [limit])
    whole_machine = plan._host_memory()
    limit.write_text("max\n")
    assert plan._host_memory() == whole_machine
    limit.write_text("1000000\n")
    assert plan._host_memory() == 1_000_000


def test_more_rows_than_counts_hold_are_refused(monkeypatch, small_machine):
    monkeypatch.setattr(plan, "MOST_ROWS", 1000)
    with pytest.raises(ValueError, match="1,003 rows, but counts hold 1,000"):
        mine()


@pytest.mark.parametrize("platform", BACKENDS)
@pytest.mark.parametrize("n_classes", [2, 100, 5000, 60_000, 500_000])
def test_a_call_holds_a_bounded_histogram_however_many_classes(platform, n_classes):
    measure, backend = fx.KL(n_classes), BACKENDS[platform]
    binning = options.as_binning("flexi", 20)
    layout = plan.choose_layout(binning, plan.count_codes(measure), n_classes, 50, backend)
    cells = layout.block_slots * layout.n_codes * count_classes(measure) * layout.lanes
    assert cells <= max(backend.table_cells, 2**24)
