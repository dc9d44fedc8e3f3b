import jax
import numpy as np
import pytest

from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.cells import CellRows, CellTally, tally_cells

M, N_ROWS, N_CODES = 2**15, 20_000, 256


def arguments(platform):
    random = np.random.default_rng(0)
    classes = random.integers(1, 3, M, np.uint8) * (np.arange(M) < N_ROWS)
    rows = CellRows(classes, random.normal(size=(2, M)).astype(np.float32))
    totals = CellTally(np.ones((2, N_CODES), np.int32), np.ones((2, N_CODES, 2), np.float32))
    codes = random.integers(N_CODES, size=M, dtype=np.uint16)
    return totals, codes, rows, np.int32(N_ROWS), BACKENDS[platform], None


@pytest.mark.parametrize("platform", BACKENDS)
def test_every_platform_adds_the_real_rows_to_the_totals(platform):
    totals, codes, rows, *_ = given = arguments(platform)
    counts, sums = (x.copy() for x in totals)
    cells = rows.classes[:N_ROWS] - 1, codes[:N_ROWS]
    np.add.at(counts, cells, 1)
    np.add.at(sums, cells, rows.values.T[:N_ROWS])
    found = tally_cells(*given)
    np.testing.assert_array_equal(found.counts, counts)
    np.testing.assert_allclose(found.sums, sums, atol=1e-4)


@pytest.mark.parametrize(("platform", "scatters"), [("tpu", False), ("cpu", True)])
def test_a_tpu_gets_no_scatter(platform, scatters):
    exported = jax.export.export(tally_cells.jitted, platforms=[platform])(*arguments(platform))
    assert ("stablehlo.scatter" in exported.mlir_module()) == scatters
