"""What the commands share: read the file, call a verb with the flags, and write its result."""

import dataclasses
import datetime
import functools
import inspect
import unicodedata
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from flexi_jax.cli.extra import require
from flexi_jax.cli.output import check_destination, report, write_result
from flexi_jax.cli.wording import in_terms_of_flags

if TYPE_CHECKING:
    import pandas as pd


class Call:
    """A verb on a file. Each flag that is named like one of its arguments is passed on."""

    def __init__(self, verb: Callable, args: Namespace, needed: Iterable[str] = ()) -> None:
        """Columns that are left out stay text, unless they are `needed`, as targets are."""
        if any(len(words) < 2 for words in args.ordinal):
            raise ValueError("--ordinal takes a column and its levels: --ordinal size small big")
        check_destination(args.output, source=args.file)
        self._verb, self._args = verb, args
        self._names = inspect.signature(verb).parameters.keys() & vars(args).keys()
        self.table = _read_file(args, needed)

    def run(self, **others: Any) -> Any:
        """`others` are arguments that no flag gives as it stands."""
        arguments = self._arguments() | others
        warn_once = functools.cache(lambda text: report("warning", self.reworded(text)))
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
                return self._verb(self.table, **arguments)
        except (ValueError, TypeError) as error:
            raise ValueError(self.reworded(error)) from error

    def write(self, result: Any, pages: Sequence = (), **writers: Callable[[], str]) -> None:
        write_result(result, self._args, self.reworded, pages, **writers)

    def reworded(self, message: object) -> str:
        return in_terms_of_flags(str(message), self._names, self.table.columns)

    def typed(self, text: str, column: str) -> Any:
        """A flag's text in the column's type. What does not fit is left for the verb to refuse."""
        values = self.table[column].dropna().head(1).tolist() if column in self.table else []
        try:
            match values:
                case [bool()]:
                    return {"true": True, "false": False}[text.lower()]
                case [datetime.date() as example]:
                    return type(example).fromisoformat(text)
                case [example] if not isinstance(example, str):
                    return type(example)(text)
        except (ValueError, TypeError, KeyError, ArithmeticError):
            return as_in_a_file(text)
        return unicodedata.normalize("NFC", text)

    def _arguments(self) -> dict[str, Any]:
        args = self._args
        given = {x: getattr(args, x) for x in self._names if getattr(args, x) is not None}
        given["ordinal"] = {
            name: [self.typed(level, name) for level in levels] for name, *levels in args.ordinal
        }
        if "positive" in given:
            given["positive"] = self.typed(args.positive, given.get("y_true") or args.target[0])
        for name in ("target", "y_pred", "baseline"):
            if len(given.get(name, ())) == 1:
                given[name] = given[name][0]
        return given


def as_in_a_file(text: str) -> Any:
    """The value that a file would mean by it, as by 36 months or Jan 2024."""
    from flexi_jax.cli.reading import read_value

    return read_value(text)


def _read_file(args: Namespace, needed: Iterable[str]) -> "pd.DataFrame":
    require("pandas", "pyarrow")
    from flexi_jax.cli.reading import ReadOptions, read_table

    given: dict[str, Any] = vars(args) | {
        # The levels of an ordinal column are labels too: 1, 2, 3+ holds no stray word.
        "nominal": [*args.nominal, *(name for name, *_ in args.ordinal)],
        "needed": {*needed, vars(args).get("weights")},
    }
    names = {field.name for field in dataclasses.fields(ReadOptions)} & given.keys()
    return read_table(args.file, ReadOptions(**{name: given[name] for name in names}))
