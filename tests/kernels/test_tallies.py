"""Tallies over several chunks and devices, against NumPy."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.tallies import Channels, Tallier
from flexi_jax.measures.tally import Rows
from flexi_jax.processes import alone
from flexi_jax.runtime.programs import watch
from flexi_jax.runtime.shards import Shards, row_mesh

pytestmark = pytest.mark.usefixtures("quick_compilation")
CHUNK = 256


def make_tallier(n_rows, n_devices):
    mesh = row_mesh(jax.make_mesh((n_devices,), ("rows",))) if n_devices > 1 else None
    return Tallier(Shards.for_rows(n_rows, mesh, alone), replace(BACKENDS["cpu"], chunk_rows=CHUNK))


@pytest.mark.parametrize("n_devices", [1, 4])
@pytest.mark.parametrize("n_rows", [1, CHUNK, CHUNK + 1, 9 * CHUNK - 7])
def test_chunks_add_up_to_the_whole_and_need_only_the_prepared_program(n_rows, n_devices):
    random, tallier = np.random.default_rng(0), make_tallier(n_rows, n_devices)
    codes, masks = random.integers(16, size=(2, n_rows)), random.random((3, n_rows)) < 0.6
    weights, statistics = random.random(n_rows), random.normal(size=(2, n_rows))
    rows = tallier.place_rows(Rows(None, weights, statistics))
    covers = tallier.place_covers(np.stack([tallier.shards.pack(mask) for mask in masks]), 4)
    tallier.prepare(Channels(1, True, 2), 16, 3, 4)
    with watch() as activity:
        tally = jax.device_get(tallier.tally(tallier.place_columns(codes, 16, 3), rows, covers))
        dealt = jax.device_get(tallier.tally(tallier.dealt_column(16, 3), rows, covers))
    assert activity.built == []

    per_row = np.vstack([np.ones(n_rows), weights, statistics])
    expected = np.zeros((3, 16, 4, 4))
    expected[:2, :, :, :3] = np.einsum("smc,km,lm->sckl", np.eye(16)[codes], per_row, masks)
    np.testing.assert_allclose(np.concatenate(tally, axis=2), expected, atol=1e-4)
    np.testing.assert_allclose(
        np.concatenate(dealt, axis=2)[0].sum(0), expected[0].sum(0), atol=1e-3
    )
