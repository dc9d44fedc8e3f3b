"""Time a call and watch its memory, in a process that has compiled and allocated nothing yet."""

import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    bytes_before: int  # resident when the call began
    peak_bytes: int  # of the whole process, so far

    @property
    def added_bytes(self) -> int:
        return self.peak_bytes - self.bytes_before


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measured(call: Callable[[], T]) -> tuple[T, Cost]:
    before, start, cpu_start = _resident("VmRSS"), time.perf_counter(), time.process_time()
    outcome = call()
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    return outcome, Cost(seconds, cpu_seconds, before, _resident("VmHWM"))


def format_bytes(size: int) -> str:
    return f"{size / 1e9:.2f} GB"


def _resident(field: str) -> int:
    if sys.platform == "darwin":  # which tells only the peak
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])
