"""The flags of the commands that report findings: groups, known causes, and checks of the lines."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from flexi_jax import Result, Rule
from flexi_jax.cli.calling import Call
from flexi_jax.cli.flags import add_groups, listing


def add_design(group: Any) -> None:
    add_groups(group)
    text = "known causes to hold fixed: columns, or rules"
    group.add_argument("--given", help=text, **listing("CAUSE"))


def add_flags(parser: ArgumentParser) -> None:
    add_design(group := parser.add_argument_group("report"))
    add = group.add_argument
    add(
        "--recurrence", action="store_true", help="show how often each line comes back in resamples"
    )
    add("--alternatives", action="store_true", help="show other rules for nearly the same rows")


def columns(args: Namespace, rules: Sequence[str] = ()) -> list[str]:
    """Those that must be read by their type, even if rules are not to use them."""
    names = [*(args.groups or ()), *args.given]
    for text in [*args.given, *rules]:
        with suppress(ValueError):  # then it is a column's name, or the verb will refuse it
            names += [condition.column for condition in Rule.parse(text).conditions]
    return names


def write(call: Call, result: Result, args: Namespace) -> None:
    if args.recurrence or args.alternatives:
        result = result.annotate(call.table, args.recurrence, args.alternatives)
    call.write(result)
