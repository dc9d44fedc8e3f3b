"""The libraries of the `cli` extra, which only the commands that read a file need."""

from importlib.util import find_spec


def require(*modules: str) -> None:
    if absent := [name.replace("_", "-") for name in modules if find_spec(name) is None]:
        raise ImportError(
            f"reading this file needs {', '.join(absent)}; "
            'in the project\'s folder, run: pip install ".[cli]"'
        )
