"""The two private names of JAX that programs need. If they move, programs are plain `jit`s."""

from collections.abc import Callable, Hashable

# The settings by which `jit` tells its traces apart, and whether no trace is under way.
trace_context: Callable[[], Hashable]
trace_state_clean: Callable[[], bool]

try:
    from jax._src.config import trace_context
    from jax._src.core import trace_state_clean

    hash(trace_context()), trace_state_clean()
    FOUND = True
except (ImportError, TypeError):
    FOUND = False


def is_tracing() -> bool:
    """False also where that cannot be told."""
    return FOUND and not trace_state_clean()
