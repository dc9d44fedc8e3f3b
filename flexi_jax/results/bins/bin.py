"""One bin, of a binary or of a numeric target."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from flexi_jax.rules import OneOf, Rule
from flexi_jax.rules.literals import format_name

KINDS = ("values", "rest", "special", "missing")
SMALL_BINS = ("own", "neutral", "nearest")
FEWEST_TRUSTED = 20  # rows in a bin whose weight of evidence can be used
ANY_OTHER = "any other"  # ends the label of the bin for the rest
_LONGEST_SHOWN = 120


class Label(NamedTuple):
    """A bin without its figures."""

    kind: str
    rule: Rule
    text: str
    name: str | None = None


@dataclass(frozen=True)
class Bin:
    """One bin of a column. With weights, all figures but `rows` are weighted.

    Attributes:
        kind: "values", "rest" (it takes rare and unseen levels), "special" or "missing".
        rule: selects exactly the bin's rows.
        label: the rule as text, without special values that never occurred. The bin for the rest
            names its frequent levels instead.
        share: of all rows.
        rate: the share of events in the bin; NaN if it is empty.
        woe: ln(share of all non-events / share of all events), so positive where events are rare.
        iv: the bin's part of the column's information value.
        name: of a named group of special values.
        woe_from: "own", or the choice of `small_bins` that replaced it.
    """

    kind: str
    rule: Rule
    label: str
    rows: int
    share: float
    non_events: float
    events: float
    woe: float
    iv: float
    name: str | None = None
    woe_from: str = "own"

    @property
    def size(self) -> float:
        """The rows, or their weight."""
        return self.events + self.non_events

    @property
    def rate(self) -> float:
        return self.events / self.size if self.share else math.nan

    mean = rate


@dataclass(frozen=True)
class MeanBin:
    """One bin for a numeric target. What is not listed here is as in `Bin`.

    Attributes:
        size: the rows, or their weight.
        mean: of the target; NaN if the bin is empty.
        woe: that mean less the overall one, and 0 if the bin is empty.
        r2: the bin's part of the share of the variance that the column explains.
    """

    kind: str
    rule: Rule
    label: str
    rows: int
    share: float
    size: float
    total: float  # the sum of the target
    woe: float
    r2: float
    name: str | None = None
    woe_from: str = "own"

    @property
    def mean(self) -> float:
        return self.total / self.size if self.share else math.nan


AnyBin = Bin | MeanBin


def is_apart(each: AnyBin | Label) -> bool:
    """Whether it is for special or missing values, which no constraint applies to."""
    return each.kind in ("special", "missing")


def listed_values(each: AnyBin | Label) -> tuple:
    """The levels or special values that a bin names."""
    first = each.rule.conditions[0]
    if each.kind == "rest":
        # Its rule names the other bins' levels. Its own are in the label alone.
        text = each.text if isinstance(each, Label) else each.label
        if text.endswith(ending := f" or {ANY_OTHER}"):
            first = Rule.parse(text.removesuffix(ending)).conditions[0]
    return first.values if isinstance(first, OneOf) else ()


def with_column(each: AnyBin) -> str:
    """The label, in a form that names the column even for the rest alone."""
    name = format_name(each.rule.conditions[0].column)
    return f"{name} is {ANY_OTHER}" if each.label == ANY_OTHER else each.label


def abridged(label: str) -> str:
    """Without the middle of a long list of levels."""
    parts = label.split(", ")
    lengths = itertools.accumulate(len(part) + 2 for part in parts)
    n_shown = max(1, sum(length <= _LONGEST_SHOWN for length in lengths))
    if (n_hidden := len(parts) - n_shown - 1) < 2:
        return label
    return ", ".join([*parts[:n_shown], f"… {n_hidden:,} more …", parts[-1]])
