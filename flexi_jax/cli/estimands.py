"""The flags that turn `--target` into an estimand, such as `--treatment` for an effect."""

import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from flexi_jax.estimands import ESTIMANDS
from flexi_jax.estimands.base import Estimand, Flag
from flexi_jax.phrases import flag


def add_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("questions", "In place of the target's mean or rate.")
    for name, text, metavar, read, *_ in _flags():
        group.add_argument(flag(name), help=text.replace("%", "%%"), metavar=metavar, type=read)


def columns(args: Namespace) -> list[str]:
    """Those that the flags name."""
    return [getattr(args, x.name) for x in _flags() if x.metavar == "COLUMN" and _is_set(args, x)]


def check(args: Namespace) -> type[Estimand] | None:
    """The estimand that the flags ask for, if any. It refuses those that do not go together."""
    kinds = [kind for kind in ESTIMANDS.values() if kind.flags]
    chosen = [kind for kind in kinds if _is_set(args, kind.flags[0])]
    asked = [flag(kind.flags[0].name) for kind in chosen]
    if len(chosen) > 1:
        raise ValueError(f"{' and '.join(asked)} ask different questions; give one of them")
    if chosen and len(args.target) > 1:
        raise ValueError(f"{asked[0]} takes one --target, not {len(args.target)}")
    for kind in kinds:
        stray = [
            x for x in kind.flags if _is_set(args, x) and not (chosen and x in chosen[0].flags)
        ]
        if stray:
            raise ValueError(f"{flag(stray[0].name)} needs {flag(kind.flags[0].name)}")
    return chosen[0] if chosen else None


def build(kind: type[Estimand], args: Namespace, typed: Callable[[str, str], Any]) -> Estimand:
    """`typed` gives a flag's text the type of a column."""
    fields = {dataclasses.fields(kind)[0].name: args.target[0]}  # type: ignore[arg-type]
    for own in kind.flags:
        if (value := getattr(args, own.name)) is not None:
            value = value if own.value_of is None else typed(value, fields[own.value_of])
            fields[own.field or own.name] = value
    return kind(**fields)


def _flags() -> list[Flag]:
    return list({x.name: x for kind in ESTIMANDS.values() for x in kind.flags}.values())


def _is_set(args: Namespace, own: Flag) -> bool:
    return getattr(args, own.name) is not None
