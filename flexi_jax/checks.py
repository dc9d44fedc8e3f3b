"""Checks of options, with messages that say what would be right."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Annotated, Any

import numpy as np

from flexi_jax.phrases import option


def check_integer(name: str, value: Any, lowest: int, highest: int | None = None) -> None:
    allowed = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
    message = f"{option(name)} must be a whole number {allowed}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if int(value) < lowest or (highest is not None and int(value) > highest):
        raise ValueError(message)


def check_share(name: str, value: Any, *, allow_zero: bool = True) -> None:
    message = f"{option(name)} must be a number {'from 0' if allow_zero else 'above 0 and up'} to 1"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{message}, not {value!r}")
    if not 0 <= float(value) <= 1 or (value == 0 and not allow_zero):
        raise ValueError(f"{message}, not {value!r}")


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{option(name)} must be one of {listed(choices, 20)}, not {value!r}")


def check_weights(weights: Annotated[np.ndarray, "m"]) -> None:
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise ValueError(
            f"{option('weights')} must be finite and not negative, but {bad.sum():,} are missing "
            f"or like {weights[bad][0]}; correct them, or leave those rows out"
        )


def listed(items: Iterable[Any], limit: int = 8) -> str:
    """The first few items, for a message."""
    items = list(items)
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(map(repr, items[:limit])) + more


def suggestion(wrong: Any, choices: Iterable[Any]) -> str:
    """The remedy for a name that is not among the choices."""
    by_text = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(wrong).lower(), by_text, n=1)
    if close:
        return f"did you mean {by_text[close[0]]!r}?"
    return f"choose from {listed(by_text.values())}"


def warn(message: str) -> None:
    """A warning that points to the line that called this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("flexi_jax."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)
