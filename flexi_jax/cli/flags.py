"""The flags that several commands share."""

import argparse
import inspect
import re
from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flexi_jax.cli.output import FORMATS
from flexi_jax.phrases import flag

_SEPARATOR_NAMES = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def listing(metavar: str | tuple[str, str], **details: Any) -> dict[str, Any]:
    """For a flag that takes several values, and may be repeated."""
    return {"nargs": "+", "action": "extend", "default": [], "metavar": metavar} | details


class Options:
    """A group of flags that are arguments of a verb, with the verb's own defaults."""

    def __init__(self, parser: ArgumentParser, title: str, verb: Callable) -> None:
        self.group = parser.add_argument_group(title)
        self._parameters = inspect.signature(verb).parameters

    def add(self, name: str, text: str, **details: Any) -> None:
        default = self._parameters[name].default
        shown = "" if default is None else f" (default: {default})"
        self.group.add_argument(flag(name), help=text + shown, **details)

    def add_shared(self) -> None:
        """Those of the searches' common options that this verb has."""
        for name, (text, details) in _shared_options().items():
            if name in self._parameters:
                self.add(name, text, **details)
        if "sample" in self._parameters:
            text = "search all rows of a long table, not a sample first"
            self.group.add_argument("--no-sample", dest="sample", action="store_false", help=text)


def _shared_options() -> dict[str, tuple[str, dict[str, Any]]]:
    count = {"type": int, "metavar": "N"}
    return {
        "direction": ("where the target should lie", {"choices": ("high", "low", "both")}),
        "depth": ("most conditions in a rule", count),
        "top_k": ("most rules to report", count),
        "min_support": ("least rows, or a share such as 0.05", count | {"type": rows_or_share}),
        "alpha": ("accepted chance of a finding in noise", {"type": float, "metavar": "SHARE"}),
        "search": ("exact misses no rule, and takes longer", {"choices": ("beam", "exact")}),
        "time_limit": ("when to stop an exact search", {"type": float, "metavar": "SECONDS"}),
    }


def add_target(parser: ArgumentParser, text: str = "the column or columns to explain") -> None:
    add = parser.add_argument_group("target").add_argument
    add("-t", "--target", required=True, help=text, **listing("COLUMN"))
    add("--positive", metavar="VALUE", help="the target's class of interest")


def add_columns(parser: ArgumentParser, weights: bool = True) -> None:
    add = parser.add_argument_group("columns").add_argument
    add("--columns", help="use only these", **listing("COLUMN", default=None))
    add("--ignore", help="leave these out", **listing("COLUMN"))
    add("--nominal", help="treat as labels without an order", **listing("COLUMN"))
    add(
        "--ordinal",
        help="a column and its levels, lowest first; repeat for more columns",
        **listing(("COLUMN", "LEVEL"), action="append"),
    )
    if weights:
        add("--weights", metavar="COLUMN", help="the rows' weights")


def add_groups(
    group: Any, text: str = "count these groups of rows, such as schools or days"
) -> None:
    group.add_argument("--groups", help=text, **listing("COLUMN", default=None))


def add_file(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, TSV, ARFF or a workbook, maybe compressed; Parquet file or folder; - for stdin",
    )
    add = parser.add_argument_group(
        "reading", "Needed only where the file is unclear."
    ).add_argument
    add("--encoding", metavar="NAME", help="such as cp1252 (default: UTF-8, or as marked)")
    add("--separator", type=_separator, metavar="CHAR", help="one character, tab or space")
    add("--sheet", metavar="NAME", help="the workbook's sheet to read")
    add(
        "--skip-lines",
        type=_line_spans,
        action="extend",
        default=[],
        metavar="LINES",
        help="lines to leave out, such as 1-3,250",
    )
    add(
        "--header", action=argparse.BooleanOptionalAction, help="whether the file names its columns"
    )
    add(
        "--names",
        help="names for a file without a header; with --header, new names",
        **listing("COLUMN"),
    )
    add("--decimal", type=_decimal_mark, metavar="{point,comma}", help="the decimal mark")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 01/02/03")
    add("--latest-year", type=_year, metavar="YEAR", help="the last that two digits may mean")
    add("--missing", help="more spellings of a missing value", **listing("TEXT"))
    add("--numeric", help="read as numbers, and other values as missing", **listing("COLUMN"))


def add_output(parser: ArgumentParser, formats: Sequence[str] = FORMATS) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=formats, help="(default: by the ending of --output, else table)")
    add("-o", "--output", type=Path, metavar="FILE", help="write here, not to standard output")
    add(
        "--no-progress",
        dest="progress",
        action="store_const",
        const=False,
        default="auto",
        help="show no progress bar",
    )
    add("--no-cache", action="store_true", help="keep no compiled programs on disk")


def rows_or_share(text: str) -> int | float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            "give rows, such as 50, or a share, such as 0.05"
        ) from None


def _separator(text: str) -> str:
    separator = _SEPARATOR_NAMES.get(text, text)
    if len(separator) != 1 or separator in '"\r\n':
        raise argparse.ArgumentTypeError("give one character other than a quote, or tab, or space")
    return separator


def _decimal_mark(text: str) -> str:
    if text not in _DECIMAL_MARKS:
        raise argparse.ArgumentTypeError("give point or comma")
    return _DECIMAL_MARKS[text]


def _line_spans(text: str) -> list[range]:
    spans = []
    for part in text.split(","):
        match = re.fullmatch(r"([1-9]\d*)(?:-(\d+))?", part.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise argparse.ArgumentTypeError("give line numbers from 1 up, such as 1-3,250")
        spans.append(span)
    return spans


def _year(text: str) -> int:
    if not re.fullmatch(r"[1-9]\d{3}", text):
        raise argparse.ArgumentTypeError("give a year of four digits, such as 2010")
    return int(text)
