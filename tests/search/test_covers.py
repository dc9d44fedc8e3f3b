"""Covers of rules, against comparisons of the codes."""

import numpy as np
import pytest

from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.processes import alone
from flexi_jax.search import covers
from flexi_jax.search.candidates import make_keys


@pytest.mark.parametrize("bytes_kept", [0, 2**20])
def test_covers_equal_comparisons_of_the_codes(bytes_kept, monkeypatch):
    monkeypatch.setattr(covers, "_MOST_BYTES_KEPT", bytes_kept)
    monkeypatch.setattr(covers, "_ROWS_AT_ONCE", 512)
    random, shards = np.random.default_rng(0), Shards.for_rows(2001, None, alone)
    codes, slots = (
        random.integers(256, size=(4, 2001), dtype="u1"),
        random.integers(4, size=(64, 3)),
    )
    start, end = np.sort(random.integers(257, size=(2, 64, 3)), axis=0)
    start[:4, 0], end[:4, 0] = [0, 255, 0, 7], [256, 256, 1, 7]
    used = np.arange(3) < (np.arange(64)[:, None] + 1) % 4
    inside = (start[..., None] <= codes[slots]) & (codes[slots] < end[..., None])
    expected = (inside | ~used[..., None]).all(1)

    found = covers.RuleCovers(codes, shards).of(make_keys(slots, start, end) * used)
    np.testing.assert_array_equal(found, [shards.pack(mask) for mask in expected])
    np.testing.assert_array_equal(covers.count_rows(found), expected.sum(1))
