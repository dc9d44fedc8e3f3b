"""Give each column of text its type: number, date, Boolean or text."""

import warnings
from collections.abc import Collection

import pandas as pd

from flexi_jax.cli.reading.dates import parse_dates, parse_times
from flexi_jax.cli.reading.numbers import NumberColumn
from flexi_jax.cli.reading.options import ReadOptions

_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_MISSING = (
    "",
    "?",
    "N/A",
    "n/a",
    "NaN",
    "nan",
    "NULL",
    "null",
    "<NA>",
    r"\N",
    *_SPREADSHEET_ERRORS,
)
# Among words these may be real levels: Namibia, no insurance, a minus grade.
_MISSING_AMONG_VALUES = ("NA", "na", "NaT", "None", "none", "-", "--", ".")
_FEW_STRAYS = 3
_FEW_LEVELS = 1000


def type_columns(
    body: pd.DataFrame, options: ReadOptions, separator: str | None, stored_numbers: Collection[str]
) -> pd.DataFrame:
    """`stored_numbers` names the columns whose decimal point is the workbook's, not a person's."""
    if unknown := [name for name in options.numeric if name not in body]:
        raise ValueError(f"--numeric names {unknown[0]!r}, which is no column")
    texts = {
        name: text[~text.isin([*_MISSING, *options.missing])]
        for name, text in body.items()
        if name not in options.ignore
    }
    candidates = {
        name: NumberColumn(text[~text.isin(_MISSING_AMONG_VALUES)])
        for name, text in texts.items()
        if name not in options.nominal
    }
    numbers = {
        name: column
        for name, column in candidates.items()
        if name in options.numeric
        or (column.fits["."] | column.fits[","]).sum() > len(column.text) / 2
    }
    written = {name: column for name, column in numbers.items() if name not in stored_numbers}
    decimal = options.decimal or _find_decimal_mark(written, separator)

    table = body.copy(deep=False)
    for name, text in texts.items():
        if name in options.nominal:
            typed = _as_plain_integers(text)
        elif name in numbers:
            mark = "." if name in stored_numbers else decimal
            typed = _as_numbers(numbers[name], mark, forced=name in options.numeric)
        else:
            typed = _as_booleans_or_dates(candidates[name].text, options.date_order)
        table[name] = _as_levels(text) if typed is None else typed
    return table


def _find_decimal_mark(columns: dict[str, NumberColumn], separator: str | None) -> str:
    """A file has one decimal mark, so a clear column settles the doubtful ones."""
    witnesses = {column.best_marks(): name for name, column in columns.items()}
    if "." in witnesses and "," in witnesses:
        raise ValueError(
            f"column {witnesses['.']!r} has decimal points but {witnesses[',']!r} has decimal "
            "commas; give --decimal, or --nominal for the one that holds no numbers"
        )
    if "," in witnesses:
        if separator == ",":  # there, "1,2" is as likely a list
            warnings.warn(f"column {witnesses[',']!r} is read with decimal commas", stacklevel=2)
        return ","
    if "." not in witnesses:
        for name, column in columns.items():
            for line, value in column.doubtful().items():
                if "," in value or separator not in (",", " "):
                    raise ValueError(
                        f"column {name!r}, line {line}: {value!r} may have decimals or thousands; "
                        "give --decimal point or --decimal comma"
                    )
    return "."


def _as_numbers(column: NumberColumn, decimal: str, forced: bool) -> pd.Series | None:
    name, codes = column.text.name, column.codes()
    if len(codes) and not forced:
        warnings.warn(
            f"column {name!r} is read as text to keep codes like {codes.iloc[0]!r}; "
            "--numeric reads it as numbers",
            stacklevel=2,
        )
        return None
    strays = column.text[~column.fits[decimal]]
    if len(strays) and forced:
        warnings.warn(f"{_describe(strays, 'number')}; read as missing", stacklevel=2)
    elif len(strays):
        _report_strays(strays, "number", "--numeric to read all such values as missing")
        return None
    try:
        return column.parse(decimal)
    except OverflowError:
        warnings.warn(f"column {name!r} is read as text: it exceeds 64 bits", stacklevel=2)
        return None


def _as_booleans_or_dates(text: pd.Series, date_order: str | None) -> pd.Series | None:
    if text.empty:
        return None
    lowered = text.str.lower()
    if lowered.isin(["true", "false"]).all():
        return lowered.eq("true").astype("boolean")
    dates = parse_dates(text, date_order)
    if len(dates) == len(text):
        return dates
    if len(dates) >= len(text) / 2:
        _report_strays(text.drop(dates.index), "date", "--ignore to do without the column")
    return parse_times(text)


def _as_plain_integers(text: pd.Series) -> pd.Series | None:
    """Levels become integers only if that changes none of them."""
    if len(text) and text.str.fullmatch(r"0|-?[1-9]\d{0,17}").all():
        return NumberColumn(text).parse(".")
    return None


def _as_levels(text: pd.Series) -> pd.Series:
    if text.empty:
        warnings.warn(f"column {text.name!r} has no values", stacklevel=2)
    if text.str.contains("[^ -~]").any():
        text = text.str.normalize("NFC")  # macOS stores accents as characters of their own
    levels = text.drop_duplicates()
    if levels.eq("NA").any():
        warnings.warn(
            f"column {text.name!r}: 'NA' is kept as a level; --missing NA reads it as missing",
            stacklevel=2,
        )
    if len(levels) <= _FEW_LEVELS:
        folded = levels.str.normalize("NFKC").str.lower().str.rstrip(".")
        if len(repeats := folded[folded.duplicated()]):
            first, second = levels[folded == repeats.iloc[0]].head(2)
            warnings.warn(
                f"column {text.name!r}: {first!r} and {second!r} count as different levels",
                stacklevel=2,
            )
    return text


def _describe(strays: pd.Series, kind: str) -> str:
    more = f", like {len(strays) - 1} more" if len(strays) > 1 else ""
    return f"column {strays.name!r}, line {strays.index[0]}: {strays.iloc[0]!r} is no {kind}{more}"


def _report_strays(strays: pd.Series, kind: str, remedy: str) -> None:
    """A few odd values are probably mistakes; many different ones make a column of labels."""
    if strays.nunique() > _FEW_STRAYS:
        warnings.warn(f"{_describe(strays, kind)}; the column is read as text", stacklevel=2)
        return
    raise ValueError(
        f"{_describe(strays, kind)}; give --missing {strays.iloc[0]!r}, "
        f"--skip-lines {strays.index[0]}, --nominal to read the column as text, or {remedy}"
    )
