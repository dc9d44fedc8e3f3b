"""Regular expressions on columns of text, always by Arrow's engine (RE2).

pandas chooses between that engine and Python's, and anchors patterns, differently in each version.
"""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pd.StringDtype("pyarrow")


def contains(text: pd.Series, pattern: str) -> pd.Series:
    found = pc.match_substring_regex(pa.array(text), pattern).fill_null(False)
    return pd.Series(found.to_numpy(zero_copy_only=False), text.index)


def matches(text: pd.Series, pattern: str) -> pd.Series:
    return contains(text, f"^(?:{pattern})$")


def replace(text: pd.Series, pattern: str, new: str = "") -> pd.Series:
    replaced = pc.replace_substring_regex(pa.array(text), pattern, new)
    return pd.Series(pd.array(replaced, TEXT), text.index, name=text.name)


def extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    """A column for each group, and a row for each value that matches. All groups need names."""
    pattern = f"^(?:{pattern})$"
    text = text[contains(text, pattern)]  # far cheaper than looking for the groups
    found = pc.extract_regex(pa.array(text), pattern)
    groups = zip(found.type, found.flatten(), strict=True)
    return pd.DataFrame({field.name: pd.array(x, TEXT) for field, x in groups}, text.index)


def cast(text: pd.Series, kind: pa.DataType) -> pd.Series:
    # Arrow rounds correctly and never passes integers through floats; `pd.to_numeric` does both.
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(text).cast(kind)), text.index)


def integers(digits: pd.Series, default: int = 0) -> pd.Series:
    """The value of each group of digits, and `default` for an empty one."""
    return cast(digits.mask(digits.eq(""), str(default)), pa.int64()).astype("int64")


def plain_characters(text: pd.Series) -> pd.Series:
    """Replace full-width digits, no-break spaces and typographic minus signs."""
    if not contains(text, "[^ -~]").any():
        return text
    # Powers and fractions must not turn into digits: 10² is not 102.
    plain = text.str.normalize("NFKC").where(~contains(text, r"\p{No}"), text)
    return replace(replace(plain.astype(TEXT), "[\u2212\u2013]", "-"), "[\u200e\u200f]")
