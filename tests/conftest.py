import os

import jax
import pytest
from hypothesis import settings

# Four devices for the mesh tests; everything else runs on the first.
jax.config.update("jax_num_cpu_devices", 4)
os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def strict_promotion():
    """As some callers run JAX: with no implicit change of type or rank."""
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield
