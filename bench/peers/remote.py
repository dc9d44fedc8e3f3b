"""Call a function on some tables in a fresh process, under any interpreter and any version.

The function's module is imported there alone, so it may need a peer. It returns plain JSON values.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bench.peers.environment import ROOT
from bench.peers.worker import load_table, save_table


def call(
    python: str,
    function: str,
    tables: Sequence[pd.DataFrame],
    cache: Path | None = None,
    source: Path = ROOT,
    **arguments: Any,
) -> Any:
    """`function` is "module:name". flexi_jax comes from `source`, and its programs from `cache`."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    environment["FLEXI_JAX_NO_CACHE"] = "0" if cache else "1"
    if cache:
        environment["XDG_CACHE_HOME"] = str(cache)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for index, table in enumerate(tables):
            save_table(table, folder / f"{index}.npz")
        (folder / "job.json").write_text(json.dumps([function, len(tables), arguments]))
        subprocess.run([python, "-m", __name__, folder], cwd=source, env=environment, check=True)
        return json.loads((folder / "outcome.json").read_text())


def seconds_for(work: Callable[..., Any], *args: Any, **kwargs: Any) -> float:
    start = time.perf_counter()
    work(*args, **kwargs)
    return round(time.perf_counter() - start, 5)


def _serve(folder: Path) -> None:
    function, n_tables, arguments = json.loads((folder / "job.json").read_text())
    module, name = function.split(":")
    tables = [load_table(folder / f"{index}.npz") for index in range(n_tables)]
    outcome = getattr(importlib.import_module(module), name)(tables, **arguments)
    (folder / "outcome.json").write_text(json.dumps(outcome, default=lambda x: x.item()))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
