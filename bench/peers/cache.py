"""Keep the peers' rules between runs: they are slow to find, and the same on every machine."""

import hashlib
from pathlib import Path

import pandas as pd

from bench.peers import launch, protocol
from bench.peers.environment import REQUIREMENTS
from bench.peers.outcome import Outcome
from bench.tasks import Task

CACHE = Path(__file__).resolve().parent.parent / ".cache"


def run_cached(peer: launch.Contender, task: Task, time_limit: float) -> Outcome:
    """A time-out is kept as well, and tried again only under a longer limit."""
    path = CACHE / f"{task.table}-{task.measure}-{_fingerprint(peer, task)}.json"
    if path.exists():
        outcome = Outcome.from_json(path.read_text())
        if not outcome.timed_out or outcome.time_limit >= time_limit:
            return outcome
    outcome = launch.run(peer, task, time_limit)
    CACHE.mkdir(exist_ok=True)
    path.write_text(outcome.to_json())
    return outcome


def _fingerprint(peer: launch.Contender, task: Task) -> str:
    """Changes with the data, the target, the search settings and the peers' versions."""
    shared = {name: value for name, value in vars(protocol).items() if name.isupper()}
    problem = list(task.data), task.target, task.positive
    settings = peer.runner, peer.options, shared, REQUIREMENTS.read_text()
    digest = hashlib.sha256(repr((problem, settings)).encode())
    digest.update(pd.util.hash_pandas_object(task.data, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:16]
