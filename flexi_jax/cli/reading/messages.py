"""One wording for what the reader says about columns and lines."""

import warnings

import pandas as pd


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def warn_of(column: pd.Series, message: str) -> None:
    warn(f"column {column.name!r}: {message}")


def first_value(values: pd.Series) -> str:
    return f"column {values.name!r}, line {values.index[0]}: {values.iloc[0]!r}"


def first_line(lines: pd.Index) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")
