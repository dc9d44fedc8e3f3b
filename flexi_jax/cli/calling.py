"""What the commands share: read the file, call a verb with the flags, and write its result."""

import dataclasses
import datetime
import functools
import inspect
import unicodedata
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from flexi_jax.cli.extra import require
from flexi_jax.cli.output import check_destination, report, write_result
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.opened import Opened
from flexi_jax.table.readers.opening import open_table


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
        self._column = functools.lru_cache(1)(self._read_column)

    def run(self, **others: Any) -> Any:
        """`others` are arguments that no flag gives as it stands."""
        arguments = self._arguments() | others
        warn_once = functools.cache(lambda text: report("warning", text))
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
            return self._verb(self.table, **arguments)

    def write(self, result: Any, pages: Sequence = (), **writers: Callable[[], str]) -> None:
        write_result(result, self._args, pages, **writers)

    def has_levels(self, name: str) -> bool:
        """Whether the column holds text or categories."""
        column = self._column(name)
        return column is not None and column.has_levels and column.families != {"Booleans"}

    def typed(self, text: str, column: str) -> Any:
        """A flag's text in the column's type. What does not fit is left for the verb to refuse."""
        found = self._column(column)
        values = [] if found is None else list(map(found.typed, found.known[:1]))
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

    def _read_column(self, name: str) -> Column | None:
        try:
            return Table(self.table).column(name)
        except (ValueError, TypeError):  # which the verb reports
            return None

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


def _read_file(args: Namespace, needed: Iterable[str]) -> Any:
    """A frame; or Parquet files that are only opened, since they may be larger than memory."""
    require("pandas", "pyarrow")
    if Path(args.file).is_dir() or (_is_parquet_file(args.file) and not args.numeric):
        return _open_parquet(args)
    from flexi_jax.cli.reading import ReadOptions, read_table

    given: dict[str, Any] = vars(args) | {
        # The levels of an ordinal column are labels too: 1, 2, 3+ holds no stray word.
        "nominal": [*args.nominal, *(name for name, *_ in args.ordinal)],
        "needed": {*needed, vars(args).get("weights")},
    }
    names = {field.name for field in dataclasses.fields(ReadOptions)} & given.keys()
    return read_table(args.file, ReadOptions(**{name: given[name] for name in names}))


def _is_parquet_file(path: str) -> bool:
    from flexi_jax.cli.reading.formats.parquet import is_parquet

    if path == "-" or not Path(path).is_file():  # a pipe can be read only once
        return False
    with Path(path).open("rb") as file:
        return is_parquet(file.read(16))


def _open_parquet(args: Namespace) -> Opened:
    if args.numeric:
        raise ValueError("--numeric cannot convert the text of a folder; convert it in the files")
    return open_table(Path(args.file))
