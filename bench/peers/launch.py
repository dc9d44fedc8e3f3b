"""Who takes part, and how to run one of them in a fresh process under a time limit."""

import json
import os
import signal
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.peers import worker
from bench.peers.environment import ROOT, peer_python
from bench.peers.outcome import Outcome
from bench.report import format_seconds
from bench.tasks import Task

START_UP_SECONDS = 120  # a backstop for imports and loading, which the time limit does not cover


@dataclass(frozen=True)
class Contender:
    name: str
    runner: str  # "module:function" in this package
    options: dict[str, Any] = field(default_factory=dict)
    python: str | None = None  # None for the peers' interpreter


# The usual winner comes first, so that a race between the strategies cuts the others short.
SUBDISC_STRATEGIES = tuple(
    Contender(f"SubDisc {strategy}", "run_subdisc:mining", {"strategy": f"NUMERIC_{strategy}"})
    for strategy in ("BEST_BINS", "BINS", "BEST")
)
PYSUBGROUP = Contender("pysubgroup", "run_pysubgroup:mining")


def run(contender: Contender, task: Task, time_limit: float, warm_calls: int = 0) -> Outcome:
    """Make a first call and `warm_calls` more, each of at most `time_limit` seconds."""
    job = {
        "runner": contender.runner,
        "arguments": {"target": task.target, "positive": task.positive, **contender.options},
        "time_limit": time_limit,
        "warm_calls": warm_calls,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / worker.JOB_FILE).write_text(json.dumps(job))
        worker.save_table(task.data, folder / worker.TABLE_FILE)
        process = subprocess.run(
            [contender.python or peer_python(), "-m", worker.__name__, folder],
            cwd=ROOT,
            # A first call must compile, whatever cache the user has set up.
            env=os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false", "FLEXI_JAX_NO_CACHE": "1"},
            timeout=START_UP_SECONDS + (1 + warm_calls) * time_limit,
            capture_output=True,
            text=True,
        )
        if process.returncode not in (0, -signal.SIGALRM):
            raise RuntimeError(f"{contender.name} failed on {task.title}:\n{process.stderr}")
        outcome = Outcome.from_json((folder / worker.OUTCOME_FILE).read_text())

    times = ", ".join(map(format_seconds, outcome.seconds)) or f"> {format_seconds(time_limit)}"
    print(f"{task.title}: {contender.name}: {times}", flush=True)
    return outcome
