"""The bins of one column."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from flexi_jax.checks import check_choice
from flexi_jax.display import Cells, Page, Printed, figures
from flexi_jax.display.numbers import or_undefined, percent
from flexi_jax.measures.information import weight_of_evidence
from flexi_jax.rules import Condition, Interval, NoneOf, OneOf, Rule
from flexi_jax.rules.literals import format_name
from flexi_jax.rules.sql import case_to_sql
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.scalars import family

KINDS = ("values", "rest", "special", "missing")
_OUTPUTS = ("woe", "index", "label")
_LONGEST_SHOWN = 120
_TRENDS = {"+": "ascending", "-": "descending", "+-": "peak", "-+": "valley", "": ""}


class Label(NamedTuple):
    """A bin without its figures."""

    kind: str
    rule: Rule
    text: str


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

    @property
    def rate(self) -> float:
        return self.events / (self.events + self.non_events) if self.share else math.nan


@dataclass(frozen=True, repr=False)
class ColumnBins(Printed, Sequence[Bin]):
    """A sequence of bins, which prints as a table. Every value is in exactly one of them.

    Attributes:
        kind: "number", "decimal", "datetime", "date", "time", "duration", "ordinal" or "nominal".
        feasible: False if no bins met the constraints, so that the column was left uncut.
    """

    name: str
    kind: str
    bins: tuple[Bin, ...]
    feasible: bool = True

    @classmethod
    def from_counts(
        cls,
        description: Column,
        labels: Sequence[Label],
        counts: Annotated[np.ndarray, "3 bins"],
        feasible: bool,
        weighted: bool,
    ) -> Self:
        """`counts` has each bin's non-events, events and rows."""
        classes, rows = counts[:2], counts[2].astype(np.int64)
        overall = classes.sum(1, keepdims=True)
        woe = weight_of_evidence(classes, overall)
        iv = np.subtract(*(classes / overall)) * woe
        shown = classes if weighted else classes.astype(np.int64)
        numbers = rows, classes.sum(0) / overall.sum(), *shown, woe, iv
        by_bin = zip(labels, *(x.tolist() for x in numbers), strict=True)
        bins = tuple(Bin(*label, *own) for label, *own in by_bin)
        return cls(description.name, description.kind, bins, feasible)

    @property
    def iv(self) -> float:
        """The information value."""
        return sum(each.iv for each in self.bins)

    @property
    def cuts(self) -> list:
        """The upper bound of each interval but the last, as `bin_table` takes them."""
        firsts = (each.rule.conditions[0] for each in self.bins)
        return [x.upper for x in firsts if isinstance(x, Interval) and x.upper is not None]

    @property
    def trend(self) -> str:
        """How the rate moves: "ascending", "descending", "peak", "valley", "mixed" or ""."""
        rates = [x.rate for x in self.bins if x.kind == "values" and x.share and self.cuts]
        signs = ("+" if b > a else "-" for a, b in itertools.pairwise(rates) if a != b)
        return _TRENDS.get("".join(sign for sign, _ in itertools.groupby(signs)), "mixed")

    def __len__(self) -> int:
        return len(self.bins)

    def __getitem__(self, index: Any) -> Any:
        return self.bins[index]

    def outputs(self, to: str) -> list:
        """What each bin's values become."""
        check_choice("to", to, _OUTPUTS)
        return list(range(len(self))) if to == "index" else [getattr(x, to) for x in self.bins]

    def numbers(self, column: Column) -> Annotated[np.ndarray, "m"]:
        """The index of each value's bin."""
        return bin_numbers([each.rule for each in self.bins], column)

    def to_sql(
        self, to: str = "woe", duration_unit: str | None = None, dialect: str | None = None
    ) -> str:
        """A CASE expression that gives what `transform` does. Options are as for `Rule.to_sql`."""
        cases = zip((each.rule.conditions for each in self.bins), self.outputs(to), strict=True)
        return case_to_sql(list(cases), None, duration_unit, dialect)

    def page(self) -> Page:
        shown = [index for index, x in enumerate(self.bins) if x.rows or x.kind == "values"]
        bins = [self.bins[index] for index in shown]
        cells = [
            Cells("", [[str(index)] for index in shown], "index"),
            Cells("bin", [[abridged(x)] for x in bins], "phrase"),
            figures("rows", (f"{x.rows:,}" for x in bins)),
            figures("share", (percent(x.share) for x in bins)),
            figures("events", (f"{x.events:,.0f}" for x in bins)),
            figures("rate", (or_undefined(percent)(x.rate) for x in bins)),
            Cells("WoE", [[f"{x.woe:z.3f}"] for x in bins], "key figure"),
            # Bars point the way of the event rate, as they do in every other table.
            Cells("", [[-x.woe] for x in bins], "bars"),
            figures("IV", (f"{x.iv:.4f}" for x in bins)),
        ]
        headline = ", ".join(filter(None, [f"IV {self.iv:.4f}", self.trend]))
        sentences = [] if self.feasible else ["No bins meet the constraints, so it is left uncut."]
        return Page(f"{format_name(self.name)}: {headline}", cells, sentences)


def bin_numbers(rules: Sequence[Rule], column: Column) -> Annotated[np.ndarray, "m"]:
    """For rules of which each value meets exactly one."""
    sets = [x for rule in rules for x in rule.conditions if isinstance(x, OneOf | NoneOf)]
    known = {family(value) for condition in sets for value in condition.values}
    absent = known - column.families if known & column.families else set()

    def mask(condition: Condition) -> Mask:
        # Rows that lack one of a mixed column's types are no mismatch, as they are for a rule.
        if isinstance(condition, OneOf | NoneOf) and set(map(family, condition.values)) <= absent:
            return column.present & isinstance(condition, NoneOf)
        return condition.mask(column)

    numbers = np.zeros(len(column.values), np.int16)
    for index, rule in enumerate(rules):
        numbers += reduce(np.logical_and, map(mask, rule.conditions)) * np.int16(index)
    return numbers


def abridged(each: Bin) -> str:
    """The label, without the middle of a long list of levels."""
    parts = each.label.split(", ")
    lengths = itertools.accumulate(len(part) + 2 for part in parts)
    n_shown = max(1, sum(length <= _LONGEST_SHOWN for length in lengths))
    if (n_hidden := len(parts) - n_shown - 1) < 2:
        return each.label
    return ", ".join([*parts[:n_shown], f"… {n_hidden:,} more …", parts[-1]])
