"""Columns that stay text, and what to tell the user about them."""

import re
import shlex

import pandas as pd

from flexi_jax.cli.reading.messages import first_value, warn, warn_of
from flexi_jax.cli.reading.patterns import TEXT, contains, matches, plain_characters, replace
from flexi_jax.cli.reading.values.units import CURRENCY, UNIT

_FEW_LEVELS = 1000
_LEVELS_IN_ADVICE = 12
_BELOW, _ABOVE = "<|≤|under|below|less than|up to", ">|≥|over|above|more than"
_DIGITS = r"(?:\d+(?:[ ,.]\d{3})*(?:[.,]\d+)?|\.\d+)"
_QUANTITY = rf"[-+(]?(?:(?:{CURRENCY}) ?)?-?{_DIGITS}(?: ?{UNIT})?\)?"
# An open or closed range: 3+, <5, 10-19, 5 or more.
RANGE = (
    rf"(?i:{_BELOW}|{_ABOVE})=? ?{_QUANTITY}|{_QUANTITY} ?(?:-|to) ?{_QUANTITY}"
    rf"|{_QUANTITY}[- _]?(?:\+|(?i:(?:or|and)?[- _]?(?:more|over|older|less|under)))(?: ?{UNIT})?"
)
_LIKE_NUMBERS = (
    rf"~?{_QUANTITY}|{RANGE}|(?:\d+ )?\d+/\d+|\d*\p{{No}}|\d+' ?\d+\"?|(?:\d+ ?\pL+ ?){{2}}"
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:19|20)\d\d"
_LIKE_DATES = (
    rf"(?i)(?:\d\d?[-/]\d\d?[-/](?:\d\d|{_YEAR})|\d\d?\.\d\d?\.{_YEAR}|{_YEAR}[-/.]\d\d?[-/.]\d\d?)"
    rf"(?:[^-/.\d].*)?|{_YEAR}[-/]\d{{2,4}}|\d\d?\.?[- ]\pL+\.?[- ]{_YEAR}.*"
    rf"|\d\d?[- ]{_MONTH}|{_MONTH}[- ]\d\d?|(?:fy|spring|summer|autumn|fall|winter) ?\d\d.*"
    r"|(?:\d+\.)?\d\d?[:h]\d\d(?:[^:]*|:\d\d[^:]*)|\d+ \pL+ ago|/date\(.*"
)


def as_levels(text: pd.Series) -> pd.Series:
    if text.empty:
        warn(f"column {text.name!r} has no values")
    if contains(text, "[^ -~]").any():
        text = text.str.normalize("NFC")  # macOS stores accents as characters of their own
    levels = text.drop_duplicates()
    if levels.eq("NA").any():
        warn_of(text, "'NA' is kept as a level; --missing NA reads it as missing")
    if len(levels) <= _FEW_LEVELS:
        folded = levels.str.normalize("NFKC").str.lower().str.rstrip(".")
        if len(repeats := folded[folded.duplicated()]):
            first, second = levels[folded == repeats.iloc[0]].head(2)
            warn_of(text, f"{first!r} and {second!r} count as different levels")
    return text.astype(TEXT)


def warn_of_lost_order(text: pd.Series, sample: pd.Series) -> None:
    """What no parser could read may still look like dates or numbers to a person."""
    plain = plain_characters(sample)
    like_numbers = matches(plain, _LIKE_NUMBERS) | _differ_in_digits_alone(plain)
    for kind, is_alike, form in (
        ("dates or times", matches(plain, _LIKE_DATES), "as 2024-02-01 or 17:30"),
        ("numbers", like_numbers, "as plain numbers in one unit"),
    ):
        alike = sample[is_alike]
        if len(alike) > len(sample) / 2 and text.nunique() > 2:
            advice = ordinal_advice(text, by_number=kind == "numbers")
            warn(
                f"{first_value(alike)} and others look like {kind}, but are read as text; "
                f"write them {form}, or give {advice} to order them, or --nominal"
            )
            return


def _differ_in_digits_alone(text: pd.Series) -> pd.Series:
    """Whatever the notation, as in 1.5±0.2. But A12 is a code, and 1.2.10 a version."""
    forms = replace(text, r"\p{Nd}+([.,]\p{Nd}+)?", "0")
    is_usual = forms.isin(forms.value_counts().index[:1])
    return is_usual & contains(forms, r"^[^\pL#]*0") & ~matches(text, r"\d+(\.\d+){2,}")


def ordinal_advice(text: pd.Series, by_number: bool = True) -> str:
    """The flag, with its levels where they are few and their order is plain."""
    levels = text.drop_duplicates().head(_LEVELS_IN_ADVICE + 1)
    if by_number and len(levels) <= _LEVELS_IN_ADVICE and matches(levels, rf"\d+|{RANGE}").all():
        words = [text.name, *sorted(levels, key=_lower_end)]
        if not contains(levels, r"\d[.,]\d|\d\pL|^-").any():  # 1,000 or 5k would sort wrongly
            return f"--ordinal {shlex.join(words)}"
    return f"--ordinal {shlex.quote(text.name)} LEVEL ..."


def _lower_end(level: str) -> tuple[int, int]:
    side = bool(re.match(_ABOVE, level, re.I)) - bool(re.match(_BELOW, level, re.I))
    return int(re.findall(r"\d+", level)[0]), side
