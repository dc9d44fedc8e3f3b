"""Every platform's cubes hold the same integers as NumPy's, even where sums wrap around."""

import numpy as np
import pytest

from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.cubes import CubeRows, CubeShape, fill_cubes


@pytest.mark.parametrize("platform", BACKENDS)
def test_a_cube_is_the_running_sum_of_a_joint_histogram(platform):
    random, m = np.random.default_rng(0), 4096
    bins, classes = (
        random.integers(3, size=(3, m), dtype=np.uint8),
        np.arange(m, dtype=np.int32) % 2,
    )
    values = random.integers(-(2**31), 2**31, (2, m), dtype=np.int32)
    expected = np.zeros((3, 3, 3, 2, 2), np.int32)
    np.add.at(expected, (*bins, classes), values.T)
    query = np.int32([[0, 1, 2]]), np.zeros((1, 0, 3), np.int32), np.int32([1, m])
    rows, shape = CubeRows(bins, classes, values), CubeShape((3, 3, 3), 2)
    cube = fill_cubes(rows, *query, shape, BACKENDS[platform], None)
    np.testing.assert_array_equal(
        np.ravel(cube), expected.cumsum(0).cumsum(1).astype(np.int32).ravel()
    )
