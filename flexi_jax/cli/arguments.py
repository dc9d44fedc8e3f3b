"""The command's flags."""

import argparse
import inspect
import re
from pathlib import Path
from typing import Any, NoReturn

import flexi_jax as fx
from flexi_jax.cli.output import FORMATS

_COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}
_TEXTS: dict[str, Any] = _COLUMNS | {"metavar": "TEXT"}
_SEPARATOR_NAMES = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


class _OneLineParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"flexi-jax: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _OneLineParser(
        prog="flexi-jax", description="Find the subgroups of a table in which a target is unusual."
    )
    parser.add_argument("--version", action="version", version=fx.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="{mine,demo}")

    mine = commands.add_parser(
        "mine",
        help="mine a file",
        usage="%(prog)s FILE --target COLUMN [options]",
        prog="flexi-jax mine",
    )
    mine.add_argument(
        "file", metavar="FILE", help="CSV, TSV, Parquet or xlsx, maybe compressed; - for stdin"
    )
    _add_column_flags(mine)
    _add_search_flags(mine)
    _add_reading_flags(mine)
    _add_output_flags(mine)

    demo = commands.add_parser("demo", help="find the subgroups planted in a generated table")
    demo.add_argument("--seed", type=int, default=0, help="of the generated table (default: 0)")
    _add_output_flags(demo)
    return parser


def _add_column_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("columns").add_argument
    add("-t", "--target", required=True, help="the column or columns to explain", **_COLUMNS)
    add("--positive", metavar="VALUE", help="the target's class of interest")
    add("--ignore", help="keep out of the rules", **_COLUMNS)
    add("--nominal", help="treat as labels without an order", **_COLUMNS)
    add(
        "--ordinal",
        nargs="+",
        action="append",
        default=[],
        metavar=("COLUMN", "LEVEL"),
        help="a column and its levels, lowest first; repeat for more columns",
    )
    add("--weights", metavar="COLUMN", help="the rows' weights")


def _add_search_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("search")
    parameters = inspect.signature(fx.mine).parameters

    def add(name: str, text: str, **details: Any) -> None:
        group.add_argument(
            "--" + name.replace("_", "-"),
            default=parameters[name].default,
            help=f"{text} (default: %(default)s)",
            **details,
        )

    add("measure", "such as wracc, zscore, kl, hd, qr or lift", metavar="NAME")
    add("binning", "flexi, sum, ef, ew, sd, ud, ipd, roc or intervals", metavar="NAME")
    add("direction", "where the target should lie", choices=("high", "low", "both"))
    add("depth", "most conditions in a rule", type=int, metavar="N")
    add("beam_width", "rules refined at each level", type=int, metavar="N")
    add("top_k", "subgroups to report", type=int, metavar="N")
    add("n_initial_bins", "bins that the binning starts from", type=int, metavar="N")
    add("min_support", "least rows, or a share such as 0.05", type=_rows_or_share, metavar="N")
    add("max_overlap", "largest Jaccard index of two subgroups", type=float, metavar="SHARE")
    add("n_permutations", "shuffles of the target, for p-values", type=int, metavar="N")
    add("seed", "of all random choices", type=int, metavar="N")
    polish = group.add_mutually_exclusive_group().add_argument
    polish("--no-polish", action="store_true", help="report rules as the search found them")
    polish("--no-value-sets", action="store_true", help="allow only one level in a condition")


def _add_reading_flags(parser: argparse.ArgumentParser) -> None:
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
    add("--names", help="names for a file without a header; with --header, new names", **_COLUMNS)
    add("--decimal", type=_decimal_mark, metavar="{point,comma}", help="the decimal mark")
    add("--date-order", choices=("dmy", "mdy"), help="how to read 01/02/2024")
    add("--missing", help="more spellings of a missing value", **_TEXTS)
    add("--numeric", help="read as numbers, and other values as missing", **_COLUMNS)


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, help="(default: by the ending of --output, else table)")
    add("-o", "--output", type=Path, metavar="FILE", help="write here, not to standard output")
    add("--no-progress", action="store_true", help="show no progress bar")
    add("--no-cache", dest="cache", action="store_false", help="keep no compiled programs on disk")


def _rows_or_share(text: str) -> int | float:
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
