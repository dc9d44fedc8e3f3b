import os
import tempfile
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from flexi_jax.runtime.programs import forget_programs

# Four devices for the mesh tests; everything else runs on the first.
jax.config.update("jax_num_cpu_devices", 4)
os.environ.setdefault("MPLBACKEND", "agg")
# Compiling takes most of the tests' time, and JAX 0.10's older code generator is the quicker.
# Later versions have no such flag. Set XLA_FLAGS, even to nothing, to compile as users do.
if jax.__version_info__ < (0, 11):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--thorough",
        action="store_true",
        help="compare two processes with one on fifty seeds, and on 12 million rows",
    )


def pytest_configure(config):
    """One cache of programs for the run, not the user's. Workers and subprocesses inherit it."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="flexi-jax-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["XDG_CACHE_HOME"] = os.environ["LOCALAPPDATA"] = folder.name
        os.environ.pop("FLEXI_JAX_NO_CACHE", None)


@pytest.fixture(autouse=True, scope="module")
def room_for_programs():
    """Each kernel takes memory maps, and Linux gives a process 65,530 of them."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        forget_programs()


@pytest.fixture
def strict_promotion():
    """As some callers run JAX: with no implicit change of type or rank."""
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture
def quick_compilation():
    """For many programs on few rows: they compile several times faster, and run slower."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
