"""The two sides of a comparison, in one form for every statistic.

Each row has an amount and a size on each side. A sum adds up the amounts, and a mean divides that
by the sum of the sizes:

                                 amount           size
    a mean, a rate or a sum      weight x value   weight
    a count                      weight           weight
    a ratio of sums              weight x value   weight x denominator

A row of one period has zeros on the other side. A cell, such as a product's plan and actual, has
both sides.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.checks import check_choice, listed
from flexi_jax.display.numbers import counted
from flexi_jax.estimands.base import Estimand
from flexi_jax.estimands.mean import Mean
from flexi_jax.estimands.ratio import Ratio
from flexi_jax.estimands.variance import Sampling
from flexi_jax.phrases import keyword
from flexi_jax.processes import alone
from flexi_jax.results.change.periods import period_column, read_periods, rows_of
from flexi_jax.rules import Rule
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.groups import Groups, read_groups
from flexi_jax.table.skipping import AS_NUMBERS
from flexi_jax.table.target.columns import TargetSpec
from flexi_jax.table.target.roles import in_known_role, in_role
from flexi_jax.table.target.sources import Sources, read_weights
from flexi_jax.table.target.survey import survey

STATISTICS = ("mean", "sum", "count")

Pair = Annotated[np.ndarray, "2 m"]


@dataclass(frozen=True)
class Comparison:
    """What was compared, which is all that it takes to read the same from other rows."""

    targets: tuple[str, ...]  # none for a count of rows; for cells, one for each side
    statistic: str
    periods: tuple[Rule, Rule] | None  # None for cells
    positive: Any = None  # the class whose rate or count is meant
    per: str | None = None  # the denominator of a ratio
    is_rate: bool = False  # a mean of zeros and ones
    weighted: bool = False
    weights_column: str | None = None
    groups: tuple[str, ...] | None = None  # empty if they came as an array

    @property
    def is_of_cells(self) -> bool:
        """Whether each row holds both sides, in two columns."""
        return self.periods is None


class Request(NamedTuple):
    """The caller's arguments."""

    target: Any
    by: Any
    periods: Any
    statistic: str | None
    positive: Any
    weights: Any
    groups: Any


@dataclass(frozen=True, eq=False)
class Sides:
    """All arrays but `kept` are over the kept rows: those that count on at least one side."""

    comparison: Comparison
    kept: Mask | None
    present: Pair
    amounts: Pair
    sizes: Pair
    groups: Groups | None
    notes: tuple[str, ...] = ()

    @property
    def n_rows(self) -> int:
        return self.present.shape[1]

    @property
    def used(self) -> frozenset[str]:
        """The columns that define the comparison, and so cannot explain it."""
        asked = self.comparison
        of_periods = [x.column for period in asked.periods or () for x in period.conditions]
        names = [*asked.targets, asked.per, asked.weights_column, *of_periods]
        of_groups = self.groups.used if self.groups else frozenset()
        return of_groups | {name for name in names if name is not None}

    @property
    def sampling(self) -> Sampling:
        return Sampling(None if self.groups is None else self.groups.codes)

    @cached_property
    def means(self) -> list[Mean]:
        values = np.divide(
            self.amounts, self.sizes, np.zeros_like(self.sizes), where=self.sizes > 0
        )
        return list(map(Mean, values, self.sizes))

    def mask(self, rule: Rule, table: Table) -> Mask:
        return rule.mask(table)[slice(None) if self.kept is None else self.kept]


def read_sides(table: Table, request: Request, is_known: bool = False) -> Sides:
    """With `is_known`, the request's class of interest need not occur in these rows."""
    names, per = _target_names(table, request.target)
    statistic = _statistic(request, names, per)
    notes: list[str]
    if len(names) == 2:
        if request.by is not None or request.periods is not None:
            raise ValueError(
                f"two columns are the two sides already; leave out {keyword('by')} and "
                f"{keyword('periods')}"
            )
        periods, notes, present = None, [], np.ones((2, table.n_rows), bool)
    else:
        periods, notes = read_periods(table, request.by, request.periods)
        present = rows_of(periods, table)

    columns = [table.column(name) for name in names]
    denominator = None if per is None else table.column(per)
    for column in (*columns, denominator):
        if column is not None and column.kind == "duration":
            notes.append(f"The durations of {column.name!r} count in seconds.")
    n_given = np.count_nonzero(present.any(0))
    if columns:
        present &= np.array([column.present for column in columns])
    if denominator is not None:
        present &= denominator.present
    kept = present[0] | present[1]
    Sources([], True, None, None, None, 0, n_given - kept.sum()).warn_of_missing("the target")
    if periods is None and (n_lone := int((kept & ~present.all(0)).sum())):
        notes.append(f"Where one side is missing, as in {counted(n_lone, 'row')}, it adds nothing.")
    sizes = present.astype(np.float64)
    if request.weights is not None:
        sizes[:, kept] *= read_weights(table, request.weights, kept)
        present &= sizes > 0
        kept = present[0] | present[1]
    _check_both_sides(present, periods or names, "has a known target and a weight above 0")

    present, sizes = present[:, kept], sizes[:, kept]
    amounts, positive, is_rate = sizes.copy(), None, False
    if statistic != "count":
        values, positive = _values([x.take(kept) for x in columns], request.positive, is_known)
        amounts *= values
        is_rate = statistic == "mean" and per is None and bool(np.isin(values, (0, 1)).all())
    if denominator is not None:
        sizes *= _denominators(denominator.take(kept))
        _check_both_sides(sizes > 0, periods or names, f"has {per!r} above 0")

    kept_or_all = None if kept.all() else kept
    groups = read_groups(table, request.groups, kept_or_all)
    comparison = Comparison(names, statistic, periods, positive, per, is_rate)
    if request.weights is not None:
        name = table.resolve(request.weights) if table.is_label(request.weights) else None
        comparison = replace(comparison, weighted=True, weights_column=name)
    if groups is not None:
        comparison = replace(comparison, groups=groups.columns)
    return Sides(comparison, kept_or_all, present, amounts, sizes, groups, tuple(notes))


def request_again(known: Comparison, table: Table, given: Request) -> Request:
    """The request for other rows, in which what the caller left out is as it was."""
    target, by, periods, statistic, positive, weights, groups = given
    if target is None and (statistic or known.statistic) != "count":
        positive = known.positive if positive is None else positive
    if target is None:
        target = Ratio(known.targets[0], known.per) if known.per else list(known.targets) or None
    names, per = _target_names(table, target)
    if statistic is None and per is None and len(names) == len(known.targets):
        statistic = known.statistic
    if by is None and known.periods and len(names) < 2:
        by = None if periods is None else period_column(known.periods)
        periods = known.periods if periods is None else periods
    if weights is None and known.weighted:
        weights = _same_column(known.weights_column, "weights")
    if groups is None and known.groups is not None:
        groups = _same_column(list(known.groups) or None, "groups")
    weights, groups = (None if x is False else x for x in (weights, groups))
    return Request(target, by, periods, statistic, positive, weights, groups)


def _same_column(name: Any, what: str) -> Any:
    if name is None:
        raise ValueError(
            f"the {what} were an array; pass these rows' own as evaluate(data, {what}=...), "
            f"or {what}=False for none"
        )
    return name


def _target_names(table: Table, target: Any) -> tuple[tuple[str, ...], str | None]:
    """The columns of the values, and that of a ratio's denominator."""
    if target is None:
        return (), None
    if isinstance(target, Ratio):
        return (table.resolve(target.numerator, "target"),), table.resolve(
            target.per, "denominator"
        )
    labels = [target] if table.is_label(target) else target
    is_short = isinstance(labels, list | tuple) and len(labels) in (1, 2)
    if not is_short or any(isinstance(label, Estimand) for label in labels):
        raise TypeError(
            "the target must be a column's name, a Ratio, or the names of two columns, such as "
            "['plan', 'actual']; if it is an array, add it to the table"
        )
    names = tuple(table.resolve(label, "target") for label in labels)
    if len(set(names)) < len(names):
        raise ValueError(f"both sides are the column {names[0]!r}; name two columns")
    return names, None


def _statistic(request: Request, names: tuple[str, ...], per: str | None) -> str:
    usual = ("count", "mean", "sum")[len(names)]
    statistic = usual if request.statistic is None else request.statistic
    check_choice("statistic", statistic, STATISTICS)
    if not names and statistic != "count":
        raise ValueError(
            f"a {statistic} needs a target; name a column, or use {keyword('statistic', 'count')}"
        )
    if per is not None and statistic != "mean":
        raise ValueError(
            f"a Ratio has no {statistic}; leave out {keyword('statistic')}, or name one column"
        )
    if statistic == "count" and request.positive is not None:
        raise ValueError(
            f"a count takes no {keyword('positive')}; {keyword('statistic', 'sum')} counts the "
            "rows of one class"
        )
    return statistic


def _check_both_sides(counts: Pair, labels: Any, needed: str) -> None:
    for label, rows in zip(labels, counts, strict=True):
        if not rows.any():
            raise ValueError(f"no row of {str(label)!r} {needed}; compare sides that have some")


def _values(columns: list[Column], positive: Any, is_known: bool) -> tuple[np.ndarray, Any]:
    """Each column as numbers, with 0 where it is missing, and the class that counts as 1."""
    values = np.zeros((len(columns), len(columns[0].values)))
    for own, whole in zip(values, columns, strict=True):
        column = whole.take(whole.present)
        found = survey(column, alone)
        if positive is None and column.kind in ("number", "decimal", "duration"):
            own[whole.present] = column.as_float() * (float(column.step) if column.unit else 1)
        elif positive is None and column.families == {"Booleans"}:
            own[whole.present] = np.array(column.levels)[column.values]
        elif positive is not None and is_known:
            spec = TargetSpec(column.name, "binary", column.kind, positive=positive)
            own[whole.present] = in_known_role(column, spec).values
        elif positive is not None or (column.has_levels and found.two_valued):
            binary = in_role(found, "binary", positive, None, alone)
            own[whole.present], positive, is_known = binary.values, binary.spec.positive, True
        else:
            held = listed(column.levels, 3) if column.has_levels else f"{column.kind}s"
            raise ValueError(
                f"column {column.name!r} holds {held}, which cannot be added up; {AS_NUMBERS}, or "
                f"name a class with {keyword('positive')}"
            )
    return values, positive


def _denominators(column: Column) -> Annotated[np.ndarray, "m"]:
    values, _ = _values([column], None, False)
    if (values < 0).any():
        raise ValueError(f"the denominator {column.name!r} has negative values; leave them out")
    return values[0]
