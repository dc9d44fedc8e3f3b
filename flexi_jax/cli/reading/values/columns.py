"""Give each column of text its type: number, Boolean, date, time, duration or text."""

import warnings
from collections.abc import Callable, Collection
from functools import partial

import pandas as pd

from flexi_jax.cli.reading.messages import first_value, warn, warn_of
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import contains, matches, plain_characters
from flexi_jax.cli.reading.values.dates import parse_dates
from flexi_jax.cli.reading.values.levels import RANGE, as_levels, ordinal_advice, warn_of_lost_order
from flexi_jax.cli.reading.values.numbers import NumberColumn, as_plain_integers
from flexi_jax.cli.reading.values.periods import parse_periods
from flexi_jax.cli.reading.values.times import parse_durations, parse_times

_SPREADSHEET_ERRORS = "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #NV #WERT!"
_MISSING = ("", *rf"? N/A n/a NaN nan NULL null <NA> \N {_SPREADSHEET_ERRORS}".split())
# Among words these may be real levels: Namibia, no insurance, a minus grade.
_MISSING_AMONG_VALUES = r"(?i)n\.?a\.?|n/a|nat|-?nan|none|\(?null\)?|[-\x{2013}\x{2014}]+|\.+|…|:"
_FEW_STRAYS = 3
_FEW_LABELS = 10
_LISTABLE = 30  # levels that someone would type after --ordinal
_SAMPLE_VALUES = 500


def type_columns(
    body: pd.DataFrame, options: ReadOptions, separator: str | None, stored_numbers: Collection[str]
) -> pd.DataFrame:
    """`stored_numbers` names the columns whose decimal point is the file format's own."""
    options.check_names(body)
    texts = {
        name: text[~text.isin([*_MISSING, *options.missing])]
        for name, text in body.items()
        if not options.ignores(name)
    }
    values = {
        name: text[~matches(text, _MISSING_AMONG_VALUES)]
        for name, text in texts.items()
        if name not in options.nominal
    }
    numbers = {
        name: column
        for name, text in values.items()
        if (column := _number_column(text, forced=name in options.numeric))
    }
    written = {name: column for name, column in numbers.items() if name not in stored_numbers}
    decimal = options.decimal or _find_decimal_mark(written, separator, options)

    table = body.copy(deep=False)
    for name, text in texts.items():
        typed = None
        try:
            if name in options.nominal:
                typed = as_plain_integers(text)
            elif name not in numbers:
                typed = _as_other_values(values[name], options)
            elif name not in (options.doubts or ()):
                mark = "." if name in stored_numbers else decimal
                typed = _as_numbers(numbers[name], mark, forced=name in options.numeric)
        except ValueError as error:
            options.doubt(name, str(error))
        table[name] = as_levels(text) if typed is None else typed
    return table


def _sample(text: pd.Series) -> pd.Series:
    """Values from all over the column, on which trying a type costs little."""
    return (
        text.sample(_SAMPLE_VALUES, random_state=0).sort_index()
        if len(text) > _SAMPLE_VALUES
        else text
    )


def _number_column(text: pd.Series, forced: bool) -> NumberColumn | None:
    if forced:
        return NumberColumn(text)
    if text.empty or contains(_sample(text), r"(?i)\pN|inf").mean() < 0.25:
        return None
    if _only_resembles_numbers(text):
        return None
    column = NumberColumn(text)
    # With other units beside it, as in 5 min and 2 h, it may be something else.
    if column.unit and contains(text[~column.is_number], r"\d").any():
        return None
    return column if column.is_number.mean() > 0.5 else None


def _only_resembles_numbers(text: pd.Series) -> bool:
    """Such as the hour 9 am, the month 03.2024, and a few labels like 3G and 4G."""
    if matches(text, r"\d\d\.(19|20)\d\d").all():
        return contains(text, "^0").any()
    if matches(text, r"\d\d?[A-Z]").all():
        return text.nunique() <= _FEW_LABELS
    return matches(text, r"(?i)[\d.]+ ?[ap]\.?m\.?").all()


def _find_decimal_mark(
    columns: dict[str, NumberColumn], separator: str | None, options: ReadOptions
) -> str:
    """A file has one decimal mark, so a clear column settles the doubtful ones."""
    marks = {name: column.best_marks() for name, column in columns.items()}
    witnesses = {mark: name for name, mark in marks.items()}
    if "," in witnesses and "." not in witnesses:
        if separator == ",":  # there, "1,2" is as likely a list
            warn(f"column {witnesses[',']!r} is read with decimal commas")
        return ","
    if "." in witnesses and "," not in witnesses:
        return "."
    for name in (name for name, mark in marks.items() if mark == ","):
        options.doubt(
            name,
            f"column {witnesses['.']!r} has decimal points but {name!r} has decimal commas; "
            "give --decimal, or --nominal for the one that holds no numbers",
        )
    for name, column in columns.items():
        if marks[name] != "." and len(doubtful := column.doubtful(separator)):
            options.doubt(
                name,
                f"{first_value(doubtful)} may have decimals or thousands; "
                "give --decimal point or --decimal comma",
            )
    return "."


def _as_numbers(column: NumberColumn, decimal: str, forced: bool) -> pd.Series | None:
    text, codes = column.text, column.codes()
    if len(codes) and not forced:
        warn(
            f"column {text.name!r} is read as text to keep codes like {codes.iloc[0]!r}; "
            "--numeric reads it as numbers"
        )
        return None
    strays = text[~column.fits[decimal]]
    if len(strays) and forced:
        warn(f"{_describe(strays, 'number')}; read as missing")
    elif len(strays):
        remedies = _remedies_among_numbers(strays, text)
        _report_strays(strays, "number", remedies, stop=not column.unit)
        return None
    if column.unit and not forced:
        warn_of(text, f"read as numbers in {column.unit!r}; --nominal keeps it as text")
    try:
        return column.parse(decimal)
    except OverflowError:
        warn(f"column {text.name!r} is read as text: it exceeds 64 bits")
        return None


def _as_other_values(text: pd.Series, options: ReadOptions) -> pd.Series | None:
    if text.empty:
        return None
    if matches(text, "(?i)true|false").all():
        return matches(text, "(?i)true").astype("boolean")
    sample = _sample(text)
    if contains(sample, r"\pN").mean() < 0.5:
        return None
    parsers: dict[str, Callable[[pd.Series], pd.Series]] = {
        "date": partial(parse_dates, options=options),
        "period": partial(parse_periods, options=options),
        "time of day": parse_times,
        "duration": parse_durations,
    }
    shares = {}
    for kind, parse in parsers.items():
        shares[kind] = _share_read(parse, sample)
        if shares[kind] == 1:
            break
    kind = max(shares, key=shares.__getitem__)
    if shares[kind] >= 0.5:
        values = parsers[kind](text)
        if kind == "time of day" and len(values) < len(text):  # a rare 25:10 is in no sample
            values = max(values, parse_durations(text), key=len)
        if len(values) == len(text):
            return values
        strays = text.drop(values.index)
        if kind == "date" or not matches(plain_characters(strays), RANGE).any():
            _report_strays(strays, kind, _remedies(strays, "--ignore"), stop=kind == "date")
            return None
    warn_of_lost_order(text, sample)
    return None


def _share_read(parse: Callable[[pd.Series], pd.Series], sample: pd.Series) -> float:
    """What a parser has to say, it says once it is given the whole column."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return len(parse(sample)) / len(sample)
    except ValueError:  # they are dates, in an order that the sample leaves open
        return 1.0


def _describe(strays: pd.Series, kind: str) -> str:
    more = f", like {len(strays) - 1} more" if len(strays) > 1 else ""
    return f"{first_value(strays)} is no {kind}{more}"


def _remedies(strays: pd.Series, last: str) -> str:
    return (
        f"--missing {strays.iloc[0]!r}, --skip-lines {strays.index[0]}, "
        f"--nominal to read the column as text, or {last}"
    )


def _remedies_among_numbers(strays: pd.Series, text: pd.Series) -> str:
    # 3+ is a value, and one at the end of the scale: to read it as missing would mislead.
    if matches(plain_characters(strays), RANGE).all() and text.nunique() <= _LISTABLE:
        return f"{ordinal_advice(text)} to keep the order, or --nominal to read the column as text"
    return _remedies(strays, "--numeric to read all such values as missing")


def _report_strays(strays: pd.Series, kind: str, remedies: str, stop: bool) -> None:
    """A few odd values are probably mistakes; many different ones make a column of labels."""
    if stop and strays.nunique() <= _FEW_STRAYS:
        raise ValueError(f"{_describe(strays, kind)}; give {remedies}")
    warn(f"{_describe(strays, kind)}, so the column is read as text; give {remedies}")
