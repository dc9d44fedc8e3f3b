"""Numbers, dates and times that are held as text. They are noticed here, and never parsed."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from flexi_jax.table.scalars import family

_MOST_SAMPLED = 100
_LEAST_SHARE = 0.8
_FEWEST_VALUES = 3  # two labels give the same subgroups as two numbers

_BLANK = re.compile(r"\W*|#?n/?a|n\.a\.|nan|nat|null|none|missing|unknown", re.IGNORECASE)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_CLOCK = r"\d{1,3}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?(?:z|[a-z]{3,4}|[+-]\d\d:?\d{0,2}))?"
_CALENDAR = "|".join(
    [
        r"[12]\d{3}[-/.][01]?\d[-/.][0-3]?\d",
        r"[0-3]?\d[-/][0-3]?\d[-/](?:[12]\d)?\d\d",
        r"[0-3]?\d\.[01]?\d\.[12]\d{3}|[0-3]\d\.[01]\d\.\d\d",
        r"[12]\d{3}(?:[-/](?:0\d|1[0-2])|[- ]?q[1-4]|-w[0-5]\d)|(?:[01]?\d/|q[1-4][- ])[12]\d{3}",
        rf"(?:{_DAY}[- /]?)?{_MONTH}[- /]?(?:{_DAY},? )?\d\d(?:\d\d)?",
    ]
)
_DATE = re.compile(rf"(?:[a-z]{{3,9}}, )?(?:{_CALENDAR})(?:(?:t|,? ){_CLOCK})?", re.IGNORECASE)
_TIME = re.compile(rf"(?:-?\d+ days?,? \+?)?{_CLOCK}", re.IGNORECASE)
_DIGITS = r"(?:(?:\d{1,3}(?:[,.'\s]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(
    rf"[-+(\N{{MINUS SIGN}}]?(?:[$€£¥₹] ?-?)?{_DIGITS}\)?\s?(?P<unit>[%$€£¥₹]|°?[a-zµ/]{{0,7}})",
    re.IGNORECASE,
)
_DIGIT = re.compile(r"\d")
_PADDED = re.compile(r"0\d+")


def held_as_text(levels: Sequence, counts: Annotated[np.ndarray, "levels"]) -> str | None:
    """What most of the values, or most of the rows, really hold. Only a sample is looked at."""
    present = np.flatnonzero(counts)
    sampled = present[:: max(-(-len(present) // _MOST_SAMPLED), 1)].tolist()
    labels = [levels[place] for place in sampled]
    if sum(not isinstance(x, str) or bool(_DIGIT.search(x)) for x in labels) < _FEWEST_VALUES:
        return None
    values, rows = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for place, label in zip(sampled, labels, strict=True):
        if (look := _look(label)) is not None:
            values[look] += 1
            rows[look] += int(counts[place])
    if ("codes", "") in values:
        return None
    for look, count in values.items():
        share = max(count / values.total(), rows[look] / rows.total())
        if look[0] != "text" and count >= _FEWEST_VALUES and share >= _LEAST_SHARE:
            return f"{look[0]} held as text"
    return None


def _look(value: Any) -> tuple[str, str] | None:
    """What the value looks like, and its unit. None if it stands for a missing one."""
    if not isinstance(value, str | bytes):  # among text, or it would not be a level
        kinds = {"numbers": "numbers", "Booleans": "text", "durations": "times"}
        return kinds.get(family(value), "dates" if "date" in family(value) else "times"), ""
    text = (value.decode("latin-1") if isinstance(value, bytes) else value).strip()
    if len(text) > 48:
        return "text", ""
    if _BLANK.fullmatch(text):
        return None
    for kind, pattern in (("codes", _PADDED), ("dates", _DATE), ("times", _TIME)):
        if pattern.fullmatch(text):
            return kind, ""
    number = _NUMBER.fullmatch(text)
    return ("numbers", number["unit"].lower().removesuffix("s")) if number else ("text", "")
