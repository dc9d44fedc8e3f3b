"""Give the peers the conditions of our space, and run them."""

import json
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.peers import protocol
from bench.peers.environment import ROOT, peer_python
from bench.peers.worker import save_table
from bench.tasks import Task
from flexi_jax.codes.attributes import Ordered
from flexi_jax.mining.task import ColumnChoice, read_task
from flexi_jax.search.exact.axes import on_initial_bins


def binned(task: Task) -> pd.DataFrame:
    """The table with the number of its initial bin in place of each number."""
    asked = task.data, task.target, task.positive, "auto", None, ColumnChoice(), None
    read, _ = read_task(*asked, lambda: None)
    with read.runner(False) as runner:
        coded = read.code(protocol.MIN_SUPPORT, None, runner)
    attributes = on_initial_bins(coded.attributes, None, 256, protocol.N_BINS, read.shards.gather)
    names = [column.description.name for column in coded.columns]
    columns = {
        name: x.slots[0].astype(int) if isinstance(x, Ordered) else task.data[name]
        for name, x in zip(names, attributes, strict=True)
    }
    target = np.where(task.data[task.target] == task.positive, "yes", "no")
    return pd.DataFrame(columns | {"target": target})


def run_peer(peer: str, task: Task, limit: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        save_table(binned(task), table := Path(folder, "table.npz"))
        command = [peer_python(), "-m", "bench.exact.peer_worker", peer, str(table), str(limit)]
        process = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if process.returncode not in (0, -signal.SIGPROF):
        raise RuntimeError(f"{peer} failed on {task.title}:\n{process.stderr}")
    return json.loads([x for x in process.stdout.splitlines() if x.startswith("{")][-1])
