"""What the commands share: read the file, and call a verb with the flags as its arguments."""

import dataclasses
import datetime
import inspect
import unicodedata
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from flexi_jax.cli.extra import require
from flexi_jax.cli.output import check_destination, report
from flexi_jax.cli.wording import in_terms_of_flags

if TYPE_CHECKING:
    import pandas as pd


def read_file(args: Namespace, needed: Iterable[str | None] = ()) -> "pd.DataFrame":
    """Columns that are left out stay text, unless they are `needed`, as targets are."""
    if any(len(words) < 2 for words in args.ordinal):
        raise ValueError("--ordinal takes a column and its levels: --ordinal size small big")
    check_destination(args.output, source=args.file)
    require("pandas", "pyarrow")
    from flexi_jax.cli.reading import ReadOptions, read_table

    given = vars(args) | {
        # The levels of an ordinal column are labels too: 1, 2, 3+ holds no stray word.
        "nominal": [*args.nominal, *(name for name, *_ in args.ordinal)],
        "needed": {*needed, vars(args).get("weights")},
    }
    names = {field.name for field in dataclasses.fields(ReadOptions)} & given.keys()
    return read_table(args.file, ReadOptions(**{name: given[name] for name in names}))


def call(verb: Callable, table: "pd.DataFrame", args: Namespace, **others: Any) -> Any:
    """Each flag that is named like one of the verb's arguments is passed on, if it has a value."""
    given = vars(args) | _converted(table, args) | others
    names = inspect.signature(verb).parameters.keys() & given.keys()

    def reworded(message: object) -> str:
        return in_terms_of_flags(str(message), names & vars(args).keys())

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: report("warning", reworded(message))
            result = verb(table, **{x: given[x] for x in names if given[x] is not None})
    except (ValueError, TypeError) as error:
        raise ValueError(reworded(error)) from error
    if notes := getattr(result, "notes", ()):
        return dataclasses.replace(result, notes=tuple(map(reworded, notes)))
    return result


def _converted(table: "pd.DataFrame", args: Namespace) -> dict[str, Any]:
    """The flags whose words are not yet what the verbs take."""
    converted: dict[str, Any] = {
        "ordinal": {
            name: [typed(level, table, name) for level in levels] for name, *levels in args.ordinal
        },
        "progress": False if args.no_progress else "auto",
    }
    if targets := vars(args).get("target"):
        converted["target"] = targets[0] if len(targets) == 1 else targets
        converted["positive"] = typed(args.positive, table, targets[0])
    return converted


def typed(text: str | None, table: "pd.DataFrame", column: str) -> Any:
    """A flag's text in the column's own type. What does not fit is left for the verb to refuse."""
    if text is None:
        return None
    values = table[column].dropna().head(1).tolist() if column in table else []
    try:
        match values:
            case [bool()]:
                return {"true": True, "false": False}[text.lower()]
            case [datetime.date() as example]:
                return type(example).fromisoformat(text)
            case [example] if not isinstance(example, str):
                return type(example)(text)
    except (ValueError, TypeError, KeyError, ArithmeticError):
        from flexi_jax.cli.reading import read_value

        return read_value(text)  # as the file spells it: 36 months, or Jan 2024
    return unicodedata.normalize("NFC", text)
