"""`flexi-jax mine`: from flags to a call of `fx.mine`."""

import dataclasses
import datetime
import re
import unicodedata
from argparse import Namespace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import flexi_jax as fx
from flexi_jax.cli.output import check_destination, write_result

if TYPE_CHECKING:
    import pandas as pd

_EXTRA = ("pandas", "pyarrow", "openpyxl")
_PASSED_ON = (
    "measure",
    "binning",
    "direction",
    "depth",
    "beam_width",
    "top_k",
    "n_initial_bins",
    "min_support",
    "max_overlap",
    "ignore",
    "nominal",
    "weights",
    "n_permutations",
    "seed",
)
_NAMES = "|".join([*_PASSED_ON, "positive", "ordinal"])
# Quoted text is the user's own, and is matched only to be kept as it is.
# A name is an argument before a value or "must", and wherever it is no English word.
_ARGUMENT = re.compile(
    rf"(?<!\w)'[^']*'|\b({_NAMES})\b(?:=([^\s,;]*)|\[('[^']*')\]|(?= must ))"
    rf"|\b(?=\w+_)({_NAMES})\b"
)


def run_mine(args: Namespace) -> None:
    if any(len(words) < 2 for words in args.ordinal):
        raise ValueError("--ordinal takes a column and its levels: --ordinal size small big")
    check_destination(args.output, source=args.file)
    table = _read(args)
    try:
        result = _mine(table, args)
    except (ValueError, TypeError) as error:
        raise ValueError(_in_terms_of_flags(str(error))) from error
    write_result(result, args.format, args.output)


def _mine(table: "pd.DataFrame", args: Namespace) -> fx.Result:
    return fx.mine(
        table,
        args.target[0] if len(args.target) == 1 else args.target,
        positive=None if args.positive is None else _value(args.positive, table, args.target[0]),
        ordinal={
            name: [_value(level, table, name) for level in levels] for name, *levels in args.ordinal
        },
        polish=fx.Polish(max_values=1) if args.no_value_sets else not args.no_polish,
        progress=False if args.no_progress else "auto",
        **{name: getattr(args, name) for name in _PASSED_ON},
    )


def _in_terms_of_flags(message: str) -> str:
    """The library's messages name its arguments: `measure="kl"` becomes `--measure kl`."""

    def as_flag(match: re.Match) -> str:
        name, value = match[1] or match[4], (match[2] or match[3] or "").strip('"[]')
        return f"--{name.replace('_', '-')} {value}".strip() if name else match[0]

    return _ARGUMENT.sub(as_flag, message)


def _read(args: Namespace) -> "pd.DataFrame":
    if absent := [name for name in _EXTRA if find_spec(name) is None]:
        raise ImportError(
            f"reading files needs {', '.join(absent)}; "
            'in the project\'s folder, run: pip install ".[cli]"'
        )
    from flexi_jax.cli.reading import ReadOptions, read_table

    flags = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    # The levels of an ordinal column are labels too: 1, 2, 3+ holds no stray word.
    flags["nominal"] = [*args.nominal, *(name for name, *_ in args.ordinal)]
    # Ignored columns stay text, but targets and weights need their types even if they are listed.
    flags["ignore"] = set(args.ignore) - {*args.target, args.weights}
    return read_table(args.file, ReadOptions(**flags))


def _value(text: str, table: "pd.DataFrame", column: str) -> Any:
    """A flag's text in the column's own type. What does not fit is left for `fx.mine` to refuse."""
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
        return text
    return unicodedata.normalize("NFC", text)
