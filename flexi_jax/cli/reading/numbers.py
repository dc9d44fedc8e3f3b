"""Numbers as people write them: decimal commas, grouped digits, currencies, minus signs."""

import warnings

import pandas as pd
import pyarrow as pa

DECIMAL_MARKS = ".,"

_UNIT = "[$€£¥₹%]"
_SPACE = "[ '\u2019]"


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
        self._bare = _without_unit(_plain_characters(text))
        self._signed = _with_leading_minus(self._bare)
        self.fits = {mark: self._signed.str.fullmatch(_pattern(mark)) for mark in DECIMAL_MARKS}

    def best_marks(self) -> str:
        """The decimal marks under which most of the values are numbers."""
        most = max(fits.sum() for fits in self.fits.values())
        return "".join(mark for mark, fits in self.fits.items() if fits.sum() == most)

    def doubtful(self) -> pd.Series:
        """The values, such as 1.234, that are another number under each mark."""
        return self.text[self.fits["."] & self.fits[","] & self._signed.str.contains("[.,]")]

    def codes(self) -> pd.Series:
        """The values, such as 007, that would lose their identity as numbers."""
        return self.text[self._bare.str.fullmatch(r"0\d+")]

    def parse(self, decimal: str) -> pd.Series:
        """The values that fit; integers stay exact, or raise `OverflowError`."""
        fits = self.fits[decimal]
        negated = self.text[fits & (self._signed != self._bare)]
        if len(negated):
            warnings.warn(
                f"column {self.text.name!r}: values like {negated.iloc[0]!r} are read as negative",
                stacklevel=2,
            )
        group = "," if decimal == "." else "[.]"
        plain = self._signed[fits].str.replace(rf"^\+|{group}|{_SPACE}", "", regex=True)
        if not plain.str.fullmatch(r"-?\d+").all():
            return _cast(plain.str.replace(",", "."), pa.float64()).astype("float64")
        for kind, nullable in ((pa.int64(), "Int64"), (pa.uint64(), "UInt64")):
            try:
                return _cast(plain, kind).astype(nullable)
            except pa.ArrowInvalid:
                continue
        raise OverflowError


def _cast(text: pd.Series, kind: pa.DataType) -> pd.Series:
    # Arrow rounds correctly and never passes integers through floats; `pd.to_numeric` does both.
    values = pd.arrays.ArrowExtensionArray(pa.array(text).cast(kind))
    return pd.Series(values, index=text.index)


def _plain_characters(text: pd.Series) -> pd.Series:
    """Replace full-width digits, no-break spaces and typographic minus signs."""
    if not text.str.contains("[^ -~]").any():
        return text
    # Powers and fractions must not turn into digits: 10² is not 102.
    plain = text.str.normalize("NFKC").where(~text.str.contains(r"\p{No}"), text)
    return plain.str.replace("[\u2212\u2013]", "-", regex=True)


def _with_leading_minus(text: pd.Series) -> pd.Series:
    """Accountants write (5) or 5-. Looking for those costs far less than replacing them."""
    if not (text.str.endswith(")") | text.str.endswith("-")).any():
        return text
    return text.str.replace(r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2", regex=True)


def _without_unit(text: pd.Series) -> pd.Series:
    """Drop a currency or percent sign, provided that the column has only one."""
    with_unit = text[text.str.contains(_UNIT)]
    if with_unit.empty:
        return text
    unit = with_unit.head(1).str.extract(f"({_UNIT})").iloc[0, 0]
    if unit == "%" and len(with_unit) < len(text):
        return text  # 0.5 beside 50% may or may not be the same
    return text.str.replace(rf"^([-(]?)[{unit}] ?| ?[{unit}](\)?)$", r"\1\2", regex=True)
