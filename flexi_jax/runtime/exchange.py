"""Keep the processes of one call in step, or end the call on all of them with an error.

Whatever they do together begins with a roll call: an exchange of fixed size, in which each says
what it is about to do, or that it has failed. So two different collectives never meet.
"""

import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh

from flexi_jax.primitives import next_power_of_two
from flexi_jax.runtime.internals import is_tracing
from flexi_jax.runtime.settings import own_settings, with_own_settings
from flexi_jax.runtime.threads import note_that_jax_runs, refuse_if_forked

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome", bound=Iterable[Any])

# Messages pass through every device's memory, so long ones go in parts. In bytes:
_ANSWER, _HEAD, _PART = 2**13 + 2**10, 2**13, 2**22
_LONGEST_NAME = 100

_all_have_stopped = False  # after which no process attends another roll call


class _Answer(NamedTuple):
    step: str
    digest: bytes = b""  # of all that must be equal at this step
    error: type[Exception] | None = None
    length: int = 0  # of a message, which starts with `head`
    head: bytes = b""


def in_step(verb: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """For a public function with `mesh=`: all processes return the same, or all of them raise.

    It runs under `own_settings`, so that what one process has set cannot set it apart.
    """
    place = list(inspect.signature(verb).parameters).index("mesh")
    run = with_own_settings(verb)

    @wraps(verb)
    def run_in_step(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        refuse_if_forked()
        if is_tracing():
            raise TypeError(
                f"{verb.__name__} reads a table and returns Python objects, so it cannot run "
                "in jit, vmap or grad; call it outside, or use fx.beam_search or fx.bin_attributes"
            )
        call = partial(run, *args, **kwargs)
        mesh = args[place] if place < len(args) else kwargs.get("mesh")
        outcome = _all_or_none(call, verb.__name__) if _spans_all_processes(mesh) else call()
        note_that_jax_runs()
        return outcome

    return run_in_step


def agree(step: str, *values: Any, flag: bool = False) -> bool:
    """Raises on every process, unless all have come here with equal values on the host.

    Returns whether any of them has set `flag`.
    """
    return any(answer.length for answer in _roll_call(step, values, bytes(int(flag))))


def gather_from_processes(value: Any) -> list[Any]:
    """Every process's value, in process order. Most are short, and go with the roll call."""
    message = pickle.dumps(value)
    answers = _roll_call("an exchange", (), message)
    longest = max(answer.length for answer in answers)
    messages = [bytearray(answer.head) for answer in answers]
    for start in range(_HEAD, longest, _PART):
        size = max(next_power_of_two(min(longest - start, _PART)), _HEAD)
        for whole, part in zip(messages, _swap(message[start : start + size], size), strict=True):
            whole += part
    return [pickle.loads(whole) for whole in messages]  # which ignores the padding


def _all_or_none(call: Callable[[], Outcome], name: str) -> Outcome:
    global _all_have_stopped
    _all_have_stopped = False
    try:
        outcome = call()
        parts = outcome.values() if isinstance(outcome, Mapping) else outcome
        agree(f"the result of {name}", *map(str, parts))
    except BaseException as error:
        if not _all_have_stopped:
            with suppress(Exception):  # its own error says more than a lost connection
                _announce(error)
        raise
    return outcome


def _roll_call(step: str, values: Any, message: bytes = b"") -> list[_Answer]:
    global _all_have_stopped
    path = _call_path()
    digest = hashlib.sha256(repr((step, path)).encode())
    for value in values:
        is_array = isinstance(value, np.ndarray | np.generic)
        digest.update(value.tobytes() if is_array else repr(value).encode())
    callers = [place for place, _ in path if not place.startswith("flexi_jax.kernels.")]
    name = f"{step} in {callers[0]}" if callers else step
    own = _Answer(name[:_LONGEST_NAME], digest.digest(), None, len(message), message[:_HEAD])
    _all_have_stopped = True
    answers = _swap_answers(own)
    for process, answer in enumerate(answers):
        if answer.error is not None:
            raise answer.error(f"{answer.head.decode(errors='replace')} (on process {process})")
    for process, answer in enumerate(answers):
        if answer.digest != answers[0].digest:
            other = "has other values" if answer.step == answers[0].step else f"at {answer.step}"
            raise RuntimeError(
                f"the processes have fallen out of step: process 0 is at {answers[0].step}, and "
                f"process {process} {other}; make the same calls in the same order on each, with "
                "the same version of flexi_jax"
            )
    _all_have_stopped = False
    return answers


def _announce(error: BaseException) -> None:
    """Bad input is the same kind of error everywhere, so that all processes can handle it alike."""
    global _all_have_stopped
    _all_have_stopped = True
    kind = next((x for x in (ValueError, TypeError) if isinstance(error, x)), None)
    text = str(error) if kind else f"{type(error).__name__}: {error}"
    head = text.encode(errors="replace")[:_HEAD]
    _swap_answers(_Answer("a failure", error=kind or RuntimeError, head=head))


def _call_path() -> list[tuple[str, int]]:
    """The lines of the package that have led here, innermost first."""
    path, frame = [], inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("flexi_jax.") and module != __name__:
            path.append((f"{module}.{frame.f_code.co_name}", frame.f_lineno))
        frame = frame.f_back
    return path


def _swap_answers(own: _Answer) -> list[_Answer]:
    return [pickle.loads(answer) for answer in _swap(pickle.dumps(own), _ANSWER)]


def _swap(octets: bytes, size: int) -> list[bytes]:
    padded = np.frombuffer(octets.ljust(size, b"\0"), np.uint8)
    with jax.set_mesh(None), own_settings():
        return [row.tobytes() for row in multihost_utils.process_allgather(padded)]


def _spans_all_processes(mesh: Any) -> bool:
    if not isinstance(mesh, Mesh) or not mesh.is_multi_process:
        return False
    return len({device.process_index for device in mesh.devices.flat}) == jax.process_count()
