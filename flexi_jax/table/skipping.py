"""Why a column can be in no rule, and what to do about it. All processes reach one verdict."""

import re
from collections.abc import Callable
from typing import Annotated

import numpy as np

from flexi_jax.phrases import by_front, keyword, option, phrase
from flexi_jax.processes import Gather
from flexi_jax.table.column import Column

ALL_RARE = phrase("no value reaches {}", option("min_support"))
AS_NUMBERS = by_front("convert it to numbers", "list it in --numeric")

# Why a nominal column may have been meant to be ordered. It is used as labels if it can be.
DOUBTS: dict[str, str] = {
    "numbers held as text": AS_NUMBERS,
    "dates held as text": "convert it to dates",
    "times held as text": "convert it to times or durations",
    "chunks with no common order": phrase("give the order of its levels in {}", keyword("ordinal")),
}
REMEDIES: dict[str, str] = {
    "empty": "fill it in, or leave it out",
    "constant": "use rows in which it varies",
    "identifier": phrase(
        "if it is a quantity, make it numeric and list it in {}", keyword("columns")
    ),
    "row number": phrase("if it is a quantity, list it in {}", keyword("columns")),
    ALL_RARE: phrase("merge its values, or lower {}", option("min_support")),
    **DOUBTS,
}

# In a shorter column, values may all differ by chance.
FEWEST_IDENTIFIERS = 20
IDENTIFIER_NAME = re.compile(r"(?i:(^|[\W_])(id|idx|index|key|rowid)$)|[a-z]I[dD]$|^Unnamed: 0$")
# What people call a counter, and what pandas, Arrow, Polars and R call an index without a name.
_COUNTER_NAME = re.compile(
    r"(row|record|obs|serial|sr|sl|s)[\W_]*(n|no|nr|num|number|names?)\.?|row|obs|instant|no\.?|#"
    r"|\s*|unnamed: [\d.]+|level_0|__index_level_\d+__|\.\.\.1|_c0|column0+",
    re.IGNORECASE,
)
_YEARS = range(1000, 2201)
# A sample of a table's rows keeps at least this share of their numbers.
_THINNEST_SAMPLE = 0.1
# A measured value that should repeat this often fails to in one table of 8,000.
_EXPECTED_REPEATS = 9
_GLANCE = 2**14  # rows among which most columns repeat a value


def names_rows(
    description: Column,
    extremes: Annotated[np.ndarray, "2"],
    n_present: int,
    n_missing: int,
    read: Callable[[], Column],
    gather: Gather,
) -> str | None:
    """Whether an ordered column is an "identifier" or a "row number". Few need to be read."""
    if description.kind != "number":
        return None
    name, is_float = description.name, extremes.dtype.kind == "f"
    if not is_float and IDENTIFIER_NAME.search(name):
        return "identifier" if _all_differ(read().known, gather) else None
    if n_missing or not _may_count_rows(name, extremes.tolist(), n_present):
        return None
    values = read().values
    is_whole = not is_float or np.array_equal(values, np.floor(values))
    return "row number" if all(gather(is_whole)) and _all_differ(values, gather) else None


def _may_count_rows(name: str, ends: list, n: int) -> bool:
    """Whether n numbers between these ends could be those of rows, perhaps filtered since."""
    if not all(float(end).is_integer() for end in ends):
        return False
    lowest, highest = map(int, ends)
    span = highest - lowest + 1
    if not FEWEST_IDENTIFIERS <= n <= span or lowest < 0:
        return False
    crowded = n >= _THINNEST_SAMPLE * highest and n * (n - 1) / 2 >= _EXPECTED_REPEATS * highest
    is_year = lowest in _YEARS and highest in _YEARS
    return bool(_COUNTER_NAME.fullmatch(name)) or ((n == span or crowded) and not is_year)


def _all_differ(values: Annotated[np.ndarray, "m"], gather: Gather) -> bool:
    """Values are exchanged only if no process finds a repeat among its own."""
    return all(gather(_differ(values))) and (
        len(parts := gather(values)) == 1 or _differ(np.concatenate(parts))
    )


def _differ(values: Annotated[np.ndarray, "m"]) -> bool:
    if (values[1:] > values[:-1]).all():
        return True
    if len(values) > _GLANCE and not _differ(values[:_GLANCE]):
        return False
    ordered = np.sort(values)
    return bool((ordered[1:] > ordered[:-1]).all())
