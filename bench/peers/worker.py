"""Time one contender on one task, in a process of its own: `python -m bench.peers.worker FOLDER`.

The folder holds the job and its table, and receives the outcome.
"""

import importlib
import json
import re
import resource
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bench.peers.outcome import Outcome

JOB_FILE, TABLE_FILE, OUTCOME_FILE = "job.json", "table.npz", "outcome.json"


def save_table(data: pd.DataFrame, path: Path) -> None:
    """Store plain arrays, since a pickle would not survive the step to another pandas."""
    columns = {
        name: np.asarray(column, dtype=None if pd.api.types.is_numeric_dtype(column) else str)
        for name, column in data.items()
    }
    np.savez(path, **columns)


def load_table(path: Path) -> pd.DataFrame:
    """Text gets the type that `read_csv` would give it: object in pandas 2, str in pandas 3."""
    with np.load(path) as arrays:
        return pd.DataFrame({name: _share_strings(arrays[name]) for name in arrays.files})


def main(folder: Path) -> None:
    job = json.loads((folder / JOB_FILE).read_text())
    module_name, function_name = job["runner"].split(":")
    runner = importlib.import_module(f"bench.peers.{module_name}")
    call = getattr(runner, function_name)(load_table(folder / TABLE_FILE), **job["arguments"])

    # The outcome on disk is always current, because the alarm may end this process in any call.
    outcome = Outcome(runner.software(), job["time_limit"])
    (folder / OUTCOME_FILE).write_text(outcome.to_json())
    for _ in range(1 + job["warm_calls"]):
        # Without a handler the signal is fatal, so it also stops a call that hangs in native code.
        signal.setitimer(signal.ITIMER_REAL, job["time_limit"])
        start = time.perf_counter()
        rules = call()
        seconds = time.perf_counter() - start
        signal.setitimer(signal.ITIMER_REAL, 0)
        if not outcome.seconds:  # later calls would only add garbage that is not yet collected
            outcome = replace(outcome, rules=rules, peak_bytes=_peak_resident_bytes())
        outcome.seconds.append(seconds)
        (folder / OUTCOME_FILE).write_text(outcome.to_json())


def _share_strings(values: np.ndarray) -> np.ndarray:
    """One object per distinct string, as `read_csv` makes them: that saves memory and time."""
    if values.dtype.kind != "U":
        return values
    levels, codes = np.unique(values, return_inverse=True)
    return levels.astype(object)[codes]


def _peak_resident_bytes() -> int:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage starts from the size of the parent process.
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
