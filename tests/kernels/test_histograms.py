"""The kernels for CPU, GPU and TPU, each run on the CPU against NumPy."""

import jax
import numpy as np
import pytest

from flexi_jax.backends import BACKENDS, backend_for
from flexi_jax.kernels.histograms import histograms
from flexi_jax.measures.kernel import Points, pair_sums
from flexi_jax.measures.tally import Rows

pytestmark = pytest.mark.usefixtures("quick_compilation")
every_platform = pytest.mark.parametrize("platform", BACKENDS)


def run_histograms(codes, rows, masks, n_codes, n_classes, platform):
    bits = np.packbits(masks, axis=1, bitorder="little").view(np.uint32)
    options = n_codes, n_classes, BACKENDS[platform], *codes.shape
    return jax.jit(lambda *arrays: histograms(*arrays, *options))(codes, rows, bits)


@every_platform
@pytest.mark.parametrize(("n_classes", "k"), [(1, 2), (1, 16), (3, 0), (300, 0)])
def test_histograms(platform, n_classes, k):
    random, m, n_codes = np.random.default_rng(0), 3 * 2048, 16
    codes = random.integers(n_codes, size=(4, m), dtype=np.uint8)
    classes = random.integers(n_classes, size=m, dtype=np.int32)
    weights, masks = random.random(m, np.float32), random.random((3, m)) < np.c_[[0, 0.6, 1]]
    statistics = random.standard_normal((k, m), np.float32) if k else None
    rows = Rows(None if n_classes == 1 else classes, weights, statistics)
    tally = run_histograms(codes, rows, masks, n_codes, n_classes, platform)

    def expected(per_row):
        sums = np.zeros((len(codes), n_codes, n_classes, len(masks)))
        for slot, column in enumerate(codes):
            np.add.at(sums[slot], (column, classes), (masks * per_row).T)
        return sums

    np.testing.assert_array_equal(tally.counts, expected(1))
    np.testing.assert_allclose(tally.weights, expected(weights), rtol=1e-5)
    if statistics is not None:
        sums = np.concatenate([expected(row) for row in statistics], axis=2)
        np.testing.assert_allclose(tally.statistics, sums, atol=1e-4)


@every_platform
def test_one_cell_counts_past_2_to_the_24(platform):
    m = 2**24 + 2**15
    masks = np.ones((1, m), bool)
    masks[0, 0] = False  # an odd count, which float32 cannot hold
    tally = run_histograms(np.zeros((1, m), np.uint8), Rows(), masks, 2, 1, platform)
    assert tally.counts.ravel().tolist() == [m - 1, 0]


@every_platform
def test_the_parts_of_the_qr_kernel_add_up_to_its_pair_sums(platform):
    random, backend = np.random.default_rng(0), BACKENDS[platform]
    n = backend.tile + 77
    u, centre = random.random((3, n), np.float32), random.random(n, np.float32) / 50
    members = random.random((n, 2, 3), np.float32)
    points = Points(u, np.full(n, 1 / n, np.float32), np.int32(n), centre)
    run = jax.jit(lambda points, members, part: pair_sums(points, members, backend, part, 3))
    kernel = np.prod([np.minimum.outer(row, row) for row in u.astype(float)], axis=0)
    kernel -= centre[:, None] + centre
    expected = np.einsum("nai,nm,maj->aij", members, kernel, members, optimize=True)
    np.testing.assert_allclose(sum(run(points, members, p) for p in range(3)), expected, rtol=1e-4)


def test_the_platform_chooses_the_kernels():
    assert [backend_for(name).histogram for name in ("cpu", "gpu", "tpu", "other")] == [
        "rows",
        "scatter",
        "matmul",
        "scatter",
    ]
