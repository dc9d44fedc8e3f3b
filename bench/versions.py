"""Another commit's flexi_jax beside today's, so that one run can time both in turns.

Such ratios are printed for the contributor. They do not go into the manual.
"""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from bench.peers.environment import ROOT

_OTHER_NAME = "flexi_earlier"


def add_against(parser: ArgumentParser) -> None:
    parser.add_argument("--against", metavar="COMMIT", help="also time that commit, and print both")


@contextmanager
def source_of(commit: str) -> Iterator[Path]:
    """A folder that holds that version of flexi_jax, from the repository's history."""
    command = ["git", "archive", commit, "flexi_jax"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"--against needs a clone that has the commit {commit}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def libraries(commit: str | None) -> Iterator[dict[str, ModuleType]]:
    """Today's package, and that commit's under another name if one is given."""
    found = {"today": importlib.import_module("flexi_jax")}
    if commit is None:
        yield found
        return
    with source_of(commit) as folder:
        for file in (folder / "flexi_jax").rename(folder / _OTHER_NAME).rglob("*.py"):
            file.write_bytes(file.read_bytes().replace(b"flexi_jax", _OTHER_NAME.encode()))
        sys.path.append(str(folder))
        yield found | {"earlier": importlib.import_module(_OTHER_NAME)}
