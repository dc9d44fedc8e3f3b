"""Named columns as flat records, and as a data frame."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from flexi_jax.checks import check_choice

_CONSTRUCTORS = {"pandas": "DataFrame", "polars": "DataFrame", "pyarrow": "table"}


def as_records(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_frame(columns: dict[str, Any], library: str | None, preferred: str) -> Any:
    """In the `library` that was asked for; else in the `preferred` one, or any that is there."""
    if library is not None:
        check_choice("library", library, _CONSTRUCTORS)
    choices = [library] if library else sorted(_CONSTRUCTORS, key=lambda x: x != preferred)
    for name in choices:
        if find_spec(name) is not None:
            return getattr(import_module(name), _CONSTRUCTORS[name])(columns)
    raise ImportError(f"to_frame needs {' or '.join(choices)}; install it, or use to_records()")
