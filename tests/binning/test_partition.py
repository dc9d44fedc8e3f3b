import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexi_jax as fx
from flexi_jax.binning.partition import best_partition
from tests.support import definitions

# Few distinct scores, so that ties and forbidden intervals are common.
SCORES = st.sampled_from([-np.inf, -1.0, 0.0, 0.5, 1.0, 1.0, 2.0, 3.25])


@given(
    st.data(), st.sampled_from([1, 2, 4, 7]), st.sampled_from(["mean", "sum"]), st.integers(1, 3)
)
def test_matches_enumeration(data, b, objective, min_bins):
    flat = data.draw(st.lists(SCORES, min_size=(b + 1) ** 2, max_size=(b + 1) ** 2))
    scores = np.reshape(flat, (b + 1, b + 1))
    values = {
        bounds: definitions.partition_value(scores, bounds, objective)
        for bounds in definitions.partitions(b)
        if len(bounds) > min_bins
    }
    best = max(values.values(), default=-np.inf)
    found = fx.optimal_partition(scores, objective, min_bins)
    assert found.value == pytest.approx(best)
    if best == -np.inf:
        assert found.n_bins == 0
        return
    cuts, n_cuts = found.cuts.tolist(), int(found.n_bins) - 1
    assert cuts[n_cuts:] == [b] * (b - 1 - n_cuts)
    winners = [bounds for bounds, value in values.items() if value == best]
    assert (0, *cuts[:n_cuts], b) == min(winners, key=lambda bounds: (len(bounds), bounds[::-1]))


@pytest.mark.parametrize("min_bins", [1, 2])
def test_stopping_early_changes_no_partition(min_bins):
    """Each table alone, so that none keeps the steps going for another."""
    random, b = np.random.default_rng(0), 9
    length = np.arange(b + 1)[None] - np.arange(b + 1)[:, None]
    noisy = random.random((300, b + 1, b + 1)) / np.maximum(length, 1) ** random.random((300, 1, 1))
    tied = random.choice([-np.inf, -1, 0, 0.5, 1, 1, 2], noisy.shape)
    tables = np.where(length > 0, np.concatenate([noisy, tied]), -np.inf).astype(np.float32)

    def solved(early):
        return jax.lax.map(lambda x: best_partition(x, "mean", min_bins, None, early), tables)

    early, full = solved(True), solved(False)
    assert len(set(full.n_bins.tolist())) > 5
    jax.tree.map(np.testing.assert_array_equal, early, full)


def test_long_tables_find_a_planted_partition():
    scores = np.random.default_rng(0).random((71, 71))
    scores[0, 13] = scores[13, 50] = scores[50, 70] = 5
    found = fx.optimal_partition(scores)
    assert (found.value, found.n_bins, found.cuts[:3].tolist()) == (5, 3, [13, 50, 70])


def test_vmap_and_grad():
    batch = np.random.default_rng(1).normal(size=(5, 7, 7)).astype(np.float32)
    together = jax.jit(jax.vmap(fx.optimal_partition))(batch)
    for scores, cuts in zip(batch, together.cuts, strict=True):
        np.testing.assert_array_equal(fx.optimal_partition(scores).cuts, cuts)
    slope = jax.grad(lambda scores: fx.optimal_partition(scores, "sum").value)(batch[0])
    assert slope.sum() == fx.optimal_partition(batch[0], "sum").n_bins


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros((3, 4)),), "must have shape"),
        ((np.zeros((3, 3)), "median"), "objective must be one of"),
        ((np.zeros((3, 3)), "mean", 0), "min_bins"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        fx.optimal_partition(*arguments)
