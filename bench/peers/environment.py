"""The peers' own virtual environment. They need one because pysubgroup pins NumPy 1.

It is .venv-peers, or the folder that FLEXI_JAX_PEERS names.
"""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = Path(os.environ.get("FLEXI_JAX_PEERS") or ROOT / ".venv-peers").absolute()
REQUIREMENTS = Path(__file__).with_name("requirements.txt")


@cache
def peer_python() -> str:
    """The environment's interpreter, after setting it up if it is absent or out of date."""
    python = str(ENVIRONMENT / "bin" / "python")
    installed = ENVIRONMENT / REQUIREMENTS.name
    if not installed.exists() or installed.read_text() != REQUIREMENTS.read_text():
        print(f"Installing the peers into {ENVIRONMENT}", flush=True)
        subprocess.run([_python_for_numpy_1(), "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", REQUIREMENTS], check=True)
        shutil.copyfile(REQUIREMENTS, installed)
    return python


def _python_for_numpy_1() -> str:
    if sys.version_info < (3, 13):
        return sys.executable
    if older := shutil.which("python3.12") or shutil.which("python3.11"):
        return older
    raise SystemExit("The peers need NumPy 1, and so python3.11 or python3.12 on the PATH")
