import numpy as np
import pytest


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def table(random):
    """Covariates of one shape, so that the searches share their programs."""
    return {name: random.integers(10, size=1000) for name in ("size", "age")}
