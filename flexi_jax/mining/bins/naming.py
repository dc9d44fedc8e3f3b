"""The rules of a column's bins. Every value, even an unseen one, meets exactly one of them."""

import itertools
from collections.abc import Iterable, Sequence

from flexi_jax.checks import listed
from flexi_jax.mining.bins.options import Special
from flexi_jax.results.bins.bin import ANY_OTHER, Label
from flexi_jax.rules import Condition, Interval, Missing, NoneOf, OneOf, Rule
from flexi_jax.rules.literals import format_name
from flexi_jax.table.column import Column
from flexi_jax.table.readers.libraries import read_column
from flexi_jax.table.scalars import family, level_key


def of_intervals(
    column: Column, intervals: Sequence[Interval], special: Sequence[Special]
) -> list[Label]:
    name, labels = column.name, []
    for interval in intervals:
        conditions: list[Condition] = [interval]
        if column.has_levels and not interval.bounds:
            conditions = [OneOf(name, tuple(column.levels))]
        if inside := tuple(x for x in _values(special) if _holds(conditions[0], x)):
            conditions.append(NoneOf(name, inside))
        labels.append(_label("values", *conditions))
    if column.has_levels:
        labels.append(_rest(name, (), [*column.levels, *_values(special)]))
    return labels + _apart(column, special)


def of_groups(
    column: Column, groups: Sequence[tuple], rest: int, special: Sequence[Special]
) -> list[Label]:
    """Group number `rest` also takes the levels that none lists."""
    name = column.name
    others = [level for i, group in enumerate(groups) if i != rest for level in group]
    labels = [
        _rest(name, group, [*others, *_values(special)])
        if index == rest
        else _label("values", OneOf(name, group))
        for index, group in enumerate(groups)
    ]
    return labels + _apart(column, special)


def fixed(column: Column, cuts: tuple, special: Sequence[Special]) -> list[Label]:
    """For the caller's own bounds, or groups of levels."""
    name = column.name
    if not column.ordered or any(isinstance(cut, tuple) for cut in cuts):
        groups = [cut if isinstance(cut, tuple) else (cut,) for cut in cuts]
        rests = [index for index, group in enumerate(groups) if ... in group] or [len(groups)]
        if len(rests) > 1:
            raise ValueError(f"several groups of {name!r} hold ...; only one can take the rest")
        groups = [tuple(x for x in group if x is not ...) for group in groups]
        levels = [*itertools.chain(*groups), *_values(special)]
        if len(set(map(level_key, levels))) < len(levels):
            raise ValueError(f"cuts and special repeat a level of {name!r}; list each once")
        return of_groups(column, groups + [()] * (rests[0] == len(groups)), rests[0], special)

    keys: list = list(map(level_key, cuts))
    order = tuple(column.levels)
    if column.has_levels:
        ranks = {level_key(level): rank for rank, level in enumerate(order[:-1])}
        if not set(keys) <= set(ranks):
            raise ValueError(f"each cut of {name!r} must be one of {listed(order[:-1])}")
        keys = [ranks[key] for key in keys]
    elif not set(map(family, cuts)) <= column.families:
        raise TypeError(
            f"column {name!r} holds {' and '.join(column.families)}, but its cuts are "
            f"{listed(cuts)}; convert them"
        )
    if any(a >= b for a, b in itertools.pairwise(keys)):
        raise ValueError(f"the cuts of {name!r} must ascend, and {listed(cuts)} do not; sort them")
    ends = itertools.pairwise([None, *cuts, None])
    intervals = [
        Interval(name, low, high, order, column.declared, column.sql_unit) for low, high in ends
    ]
    return of_intervals(column, intervals, special)


def without_unseen_special(labels: Sequence[Label], rows: Iterable[float]) -> list[Label]:
    """A list of special values is often meant for other columns, and would clutter the text."""
    seen = {
        level_key(value)
        for x, n in zip(labels, rows, strict=True)
        if n and x.kind == "special"
        for value in x.rule.conditions[0].values  # type: ignore[union-attr]
    }

    def reworded(label: Label) -> Label:
        match label.rule.conditions:
            case (first, NoneOf(name, values)):
                kept = tuple(x for x in values if level_key(x) in seen)
                return label._replace(
                    text=str(Rule((first, NoneOf(name, kept))) if kept else first)
                )
        return label

    return list(map(reworded, labels))


def _label(kind: str, *conditions: Condition) -> Label:
    rule = Rule(conditions)
    return Label(kind, rule, str(rule))


def _rest(name: str, own: tuple, others: list) -> Label:
    if not others:
        return _label("rest", Interval(name))
    text = f"{OneOf(name, own)} or {ANY_OTHER}" if own else ANY_OTHER
    return Label("rest", Rule((NoneOf(name, tuple(others)),)), text)


def _apart(column: Column, special: Sequence[Special]) -> list[Label]:
    labels = []
    for values, name in special:
        rule = Rule((OneOf(column.name, values),))
        text = str(rule) if name is None else f"{rule} ({format_name(name).strip('`')})"
        labels.append(Label("special", rule, text, name))
    return [*labels, _label("missing", Missing(column.name, column.sql_unit))]


def _values(special: Sequence[Special]) -> list:
    return [value for group in special for value in group.values]


def _holds(condition: Condition, value: object) -> bool:
    if isinstance(condition, Interval):
        condition = condition.without_order()
    if isinstance(condition, OneOf):
        return level_key(value) in set(map(level_key, condition.values))
    return bool(condition.mask(read_column(condition.column, [value]))[0])
