"""Numbers as people write them: decimal commas, grouped digits, units, minus signs."""

import pandas as pd
import pyarrow as pa

from flexi_jax.cli.reading.messages import warn_of
from flexi_jax.cli.reading.patterns import cast, contains, matches, plain_characters, replace
from flexi_jax.cli.reading.values.units import split_unit

DECIMAL_MARKS = ".,"

_SPACE = "[ '\u2019]"
_WRITTEN_WITH_POINTS = ("$", "US$", "£", "¥", "₹")


def _pattern(decimal: str) -> str:
    mark, group = ("[.]", ",") if decimal == "." else (",", "[.]")
    # Groups of two before the last are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(({group}\d\d)*({group}\d{{3}})+|({_SPACE}\d{{3}})+)"
    digits = rf"(\d+|{grouped})({mark}\d*)?|{mark}\d+"
    return rf"(?i)[-+]?(({digits})(e[-+]?\d+)?|inf|infinity)"


class NumberColumn:
    """A column's text, without missing values, and the ways to read it as numbers."""

    def __init__(self, text: pd.Series) -> None:
        self.text = text
        self._amounts = split_unit(_with_cents(plain_characters(text)))
        self._signed = _with_leading_minus(self._amounts.text)
        self.fits = {mark: matches(self._signed, _pattern(mark)) for mark in DECIMAL_MARKS}
        self.is_number = self.fits["."] | self.fits[","]

    @property
    def unit(self) -> str:
        """The column's unit, unless that is a currency or the percent sign."""
        return "" if self._amounts.is_currency or self._amounts.unit == "%" else self._amounts.unit

    def best_marks(self) -> str:
        """The decimal marks under which most of the values are numbers."""
        most = max(fits.sum() for fits in self.fits.values())
        return "".join(mark for mark, fits in self.fits.items() if fits.sum() == most)

    def doubtful(self, separator: str | None) -> pd.Series:
        """The values, such as 1.234, that may well be another number under each mark."""
        _, unit, leads, is_currency = self._amounts
        # Prices hardly have three decimals, except where the currency follows: 1,659 € a litre.
        is_price = leads and (unit in _WRITTEN_WITH_POINTS or (is_currency and separator == ","))
        marks = ("" if is_price else ",") + ("" if separator in (",", " ") else ".")
        unclear = contains(self._signed, f"[{marks}]") if marks else False
        return self.text[self.fits["."] & self.fits[","] & unclear]

    def codes(self) -> pd.Series:
        """The values, such as 007, that would lose their identity as numbers."""
        return self.text[matches(self._amounts.text, r"0\d+")]

    def parse(self, decimal: str, as_floats: bool = False) -> pd.Series:
        """The values that fit; integers stay exact, or raise `OverflowError`."""
        fits = self.fits[decimal]
        negated = self.text[fits & (self._signed != self._amounts.text)]
        if len(negated):
            warn_of(self.text, f"values like {negated.iloc[0]!r} are read as negative")
        group = "," if decimal == "." else "[.]"
        plain = replace(self._signed[fits], rf"^\+|{group}|{_SPACE}")
        if as_floats or not matches(plain, r"-?\d+").all():
            return cast(plain.str.replace(",", "."), pa.float64()).astype("float64")
        for kind, nullable in ((pa.int64(), "Int64"), (pa.uint64(), "UInt64")):
            try:
                return cast(plain, kind).astype(nullable)
            except pa.ArrowInvalid:
                continue
        raise OverflowError


def as_plain_integers(text: pd.Series) -> pd.Series | None:
    """Levels become integers only if that changes none of them."""
    if len(text) and matches(text, r"0|-?[1-9]\d{0,17}").all():
        return cast(text, pa.int64()).astype("Int64")
    return None


def _with_cents(text: pd.Series) -> pd.Series:
    """The dash of the price 12,- is no minus."""
    if not contains(text, "[.,]-").any():
        return text
    return replace(text, r"(\d[.,])-+(\D*)$", r"\100\2")


def _with_leading_minus(text: pd.Series) -> pd.Series:
    """Accountants write (5) or 5-. Looking for those costs far less than replacing them."""
    if not (text.str.endswith(")") | text.str.endswith("-")).any():
        return text
    return replace(text, r"^\((\.?\d.*)\)$|^(\d.*)-$", r"-\1\2")
