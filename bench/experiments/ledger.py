"""Figures on disk, saved one by one, so that an interrupted run loses only those in hand."""

import json
from collections.abc import Callable
from pathlib import Path
from threading import Lock


class Ledger:
    def __init__(self, path: Path, *, afresh: bool = False) -> None:
        self.path, self._lock = path, Lock()
        if afresh:
            path.unlink(missing_ok=True)
        self.entries = json.loads(path.read_text()) if path.exists() else {}

    def recall(self, key: str, measure: Callable[[], object]) -> object:
        """The figure saved under `key`, measured now if there is none."""
        if key not in self.entries:
            self._save(key, measure())
        return self.entries[key]

    def _save(self, key: str, figure: object) -> None:
        with self._lock:
            self.entries[key] = figure
            self.path.parent.mkdir(parents=True, exist_ok=True)
            partial = self.path.with_suffix(".part")
            partial.write_text(json.dumps(self.entries, indent=0, sort_keys=True) + "\n")
            partial.replace(self.path)
            print(f"{self.path.stem}: {key} = {figure}", flush=True)
