"""Every way of cutting a column gives the cuts of the definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from flexi_jax.codes import cutting, selection
from flexi_jax.codes.buckets import Buckets
from flexi_jax.codes.passes import count_integers, look_up
from flexi_jax.processes import alone
from tests.support.tables import on_each

NORMAL = np.random.default_rng(0).normal(size=70_001)
VARIED = {
    "normal": NORMAL,
    "float32": NORMAL.astype(np.float32),
    "ascending": np.sort(NORMAL),
    "long tail": np.exp(3 * NORMAL),
    "ties": NORMAL.round(4),
    "common ends": NORMAL.clip(-2.35, 2.35),
    "infinite": np.where(abs(NORMAL) > 2.6, NORMAL * np.inf, NORMAL),
    "far from 0": 1e15 + 1e4 * NORMAL,
    "tiny": 1e-300 * NORMAL,
    "wide integers": 2**62 + (1e6 * NORMAL).astype(np.int64),
    "unsigned": (2**63 + 1e18 * NORMAL).astype(np.uint64),
    "strided": np.repeat(NORMAL, 2)[::2],
}
OTHERS = {
    "huge": 3e307 * NORMAL,
    "long left tail": -np.exp(3 * NORMAL),
    "mostly 0": np.where(NORMAL > 1, NORMAL, 0),
    "a value just too common": np.where(abs(NORMAL) < 0.02, 0, NORMAL),
    "cents": NORMAL.round(2),
    "few floats": NORMAL.round(1),
    "whole floats": (100 * NORMAL).round().astype(np.float32),
    "whole but for the last": np.append(NORMAL[1:].round(), 0.5),
    "whole beyond int32": np.append(NORMAL[1:].round(), 2.0**31).astype(np.float32),
    "constant": 0 * NORMAL,
    "narrow integers": (100 * NORMAL).astype(np.int16),
    "years": (2000 + 60 * NORMAL).astype(np.uint16),
    "bytes": (30 * NORMAL).astype(np.int64).astype(np.int8),
    "few bytes": np.where(NORMAL > 0, 255, 252).astype(np.uint8),
}


def defined_cut(values, weights, most):
    distinct, inverse = np.unique(values, return_inverse=True)
    mass, last = np.bincount(inverse, weights), np.arange(len(distinct))
    if len(distinct) > most:
        heavy = last[mass > 4 * mass.sum() / most]
        mass[heavy], parts = 0, most - 2 * len(heavy)
        shares = np.arange(1, parts) * mass.sum() / parts
        last = np.unique([*np.searchsorted(mass.cumsum(), shares), *heavy, *(heavy - 1)])
    last = last[(last >= 0) & (last < len(distinct) - 1)]
    return distinct[last], distinct[last + 1], len(distinct) <= most, distinct[[0, -1]]


@pytest.mark.parametrize(
    ("n_codes", "has_missing", "weighted"),
    [
        (256, False, False),
        (256, True, False),
        (32, True, False),
        (8192, False, False),
        (256, True, True),
    ],
)
@pytest.mark.parametrize("name", VARIED | OTHERS)
def test_cuts_and_codes_follow_the_definition(name, n_codes, has_missing, weighted):
    values, row = (VARIED | OTHERS)[name], np.arange(len(NORMAL))
    missing = (row % 7 == 0) & has_missing
    if has_missing and values.dtype.kind == "f":
        values = np.where(missing, np.nan, values)
    weights = (row % 4).astype(np.float32) if weighted else None
    found = cutting.cut(values, missing if has_missing else None, weights, n_codes, alone)
    expected = defined_cut(values[~missing], weights[~missing] if weighted else None, n_codes - 1)
    np.testing.assert_equal((*found.grid, found.extremes), expected)
    assert found.grid.below.dtype == found.extremes.dtype == values.dtype
    codes = np.where(missing, n_codes - 1, np.searchsorted(expected[0], values))
    np.testing.assert_array_equal(found.codes, codes)


@pytest.fixture
def on_device(monkeypatch):
    """Short columns go to the device too, in several chunks."""
    monkeypatch.setattr(selection, "_CHUNK_ROWS", 2**14)
    monkeypatch.setattr(selection, "_SAMPLE_ROWS", 2**12)
    monkeypatch.setattr(cutting, "_suits_device", lambda *_: True)


@pytest.mark.usefixtures("on_device")
@pytest.mark.parametrize(("n_codes", "has_missing"), [(256, False), (32, True), (8192, True)])
@pytest.mark.parametrize("name", VARIED | OTHERS)
def test_the_device_follows_the_definition_too(name, n_codes, has_missing):
    test_cuts_and_codes_follow_the_definition(name, n_codes, has_missing, weighted=False)


@pytest.mark.usefixtures("on_device")
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32, np.int64, np.uint64])
@pytest.mark.parametrize("seed", range(8))
def test_the_device_orders_any_bits(dtype, seed):
    """Among them are subnormals, both zeros, NaNs of either sign, and values one bit apart."""
    random, size = np.random.default_rng(seed), np.dtype(dtype).itemsize
    edges = np.array(
        [0, 2 ** (8 * size - 1), 0x7FF0 << 8 * size - 16, 0x7F80 << 8 * size - 16], "u8"
    )
    bits = np.append(edges, random.integers(2**64, size=4**seed // 4, dtype=np.uint64))
    steps = random.integers(-(2**seed), 2**seed, 3000).astype(np.uint64)
    values = (random.choice(bits, 3000) + steps).astype(f"u{size}").view(dtype)
    missing = values != values
    found = cutting.cut(values, missing, None, 32, alone)
    expected = defined_cut(values[~missing], None, 31)
    np.testing.assert_equal([x + 0 for x in found.grid[:2]], [x + 0 for x in expected[:2]])
    codes = np.where(missing, 31, np.searchsorted(expected[0], values))
    np.testing.assert_array_equal(found.codes, codes)


@pytest.mark.usefixtures("on_device")
@pytest.mark.parametrize("name", [*VARIED, "mostly 0", "whole floats", "few bytes"])
def test_few_values_leave_the_device(name, monkeypatch):
    values, fetched, census = (VARIED | OTHERS)[name], [], selection.take_census
    monkeypatch.setattr(selection, "take_census", lambda x: fetched.append(len(x)) or census(x))
    cutting.cut(values, None, None, 256, alone)
    assert sum(fetched[1:]) < len(values) / 25  # the first are the sample


@pytest.mark.usefixtures("on_device")
@pytest.mark.parametrize("name", ["normal", "mostly 0", "cents", "wide integers"])
def test_processes_cut_on_their_devices_as_one_does(name):
    values = (VARIED | OTHERS)[name]
    parts = np.split(values, [0, 1000])
    cuts = on_each(parts, lambda part, gather: cutting.cut(part, None, None, 256, gather))
    expected = defined_cut(values, None, 255)
    codes = np.concatenate([found.codes for found in cuts])
    np.testing.assert_array_equal(codes, np.searchsorted(expected[0], values))
    for found in cuts:
        np.testing.assert_equal((*found.grid, found.extremes), expected)


def test_processes_cut_as_one_does():
    whole = cutting.cut(NORMAL, None, None, 256, alone)
    parts = np.split(NORMAL, [0, 1000])
    cuts = on_each(parts, lambda part, gather: cutting.cut(part, None, None, 256, gather))
    np.testing.assert_array_equal(np.concatenate([x.codes for x in cuts]), whole.codes)
    for found in cuts:
        np.testing.assert_equal((*found.grid, found.extremes), (*whole.grid, whole.extremes))


def test_processes_with_very_many_values_cut_evenly_between_neighbours():
    values = np.random.default_rng(0).normal(size=400_000)
    values[::3] = 0.25
    weights = np.ones(200_000)  # which keep the column on the host
    cuts = on_each(
        np.split(values, 2), lambda x, gather: cutting.cut(x, None, weights, 256, gather)
    )
    distinct, grid = np.unique(values), cuts[0].grid
    np.testing.assert_array_equal(grid.above, distinct[np.searchsorted(distinct, grid.below) + 1])
    *others, common = np.sort(np.bincount(np.concatenate([x.codes for x in cuts])))
    assert common == len(values[::3]) and max(others) < 1.02 * np.median(others)


FLOATS = arrays(np.float64, st.integers(1, 30), elements=st.floats(allow_nan=False))


@given(FLOATS, FLOATS, st.integers(1, 2**15))
def test_buckets_never_fall(marks, others, most):
    buckets = Buckets.spread_over(np.sort(marks), most)
    places = buckets.of(np.sort([*marks, *others])).clip(0, buckets.last)
    assert (np.diff(places) >= 0).all()
    assert buckets.last <= 2 * most + 3


@pytest.mark.parametrize(("lowest", "n"), [(-1, 3), (-1, 300), (250, 8), (7, 20), (10**12, 20)])
def test_passes_over_several_chunks(lowest, n):
    places = np.random.default_rng(0).integers(n, size=150_000)
    np.testing.assert_array_equal(count_integers(places + lowest, lowest, n), np.bincount(places))
    table = np.arange(n)[::-1]
    np.testing.assert_array_equal(look_up(table, places - 1), table[places - 1])
