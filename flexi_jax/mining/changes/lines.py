"""From candidate rules to the lines of a report: each one different from the rest, in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from flexi_jax.mining.reporting import mask_of
from flexi_jax.mining.task import Coded, Task
from flexi_jax.results.change.p_values import of_mix, of_rate
from flexi_jax.results.change.segment import first_lines, split
from flexi_jax.results.change.sides import Sides
from flexi_jax.rules import Condition, Interval, NoneOf, OneOf, Rule
from flexi_jax.search.findings.search import Answer
from flexi_jax.table.column import Column, Mask

# Two rules whose rows are correlated this much, or this much inversely, say the same.
_SAME_ROWS = 0.85

# The p-value of a segment against the rest.
Test = Callable[[Sides, Mask, Mask], float]


@dataclass(frozen=True, eq=False)
class Candidate:
    rule: Rule
    rows: Mask
    tests: tuple[Test, ...]  # passing one of them is enough


class Proposal(NamedTuple):
    """What a search offers."""

    candidates: list[Candidate]
    skipped: dict[str, str]
    has_more: bool = False  # more candidates would stand out from chance
    notes: tuple[str, ...] = ()


def candidates_of(coded: Coded, answer: Answer, task: Task, test: Test) -> list[Candidate]:
    return [
        Candidate(Rule(coded.plain_conditions(x.rule.terms)), mask_of(x, task), (test,))
        for x in answer.findings
    ]


def side_that_moved(
    candidate: Candidate, movement: Callable[[Mask], float], task: Task, sides: Sides
) -> list[Candidate]:
    """To a search, a rule and its complement are one contrast. A reader wants the side that moved.

    The complement of `x != a and y > 30` is two rules, `x = a` and `y <= 30`; the one that moved
    more comes first. `x = a` is always plainer than `x != a`.
    """
    conditions = candidate.rule.conditions
    opposites = [_opposite(x, task.table.column(x.column)) for x in conditions]
    if None in opposites or (len(conditions) > 1 and candidate.rows.mean() < 0.5):
        return [candidate]
    rules = [Rule((opposite,)) for opposite in opposites if opposite is not None]
    others = [replace(candidate, rule=x, rows=sides.mask(x, task.table)) for x in rules]
    outside = np.any([other.rows for other in others], axis=0)
    is_plainer = all(isinstance(x, NoneOf) and len(x.values) == 1 for x in conditions)
    is_better = is_plainer or movement(outside) > movement(candidate.rows)
    if not is_better or (outside == candidate.rows).any():  # a missing value is on neither side
        return [candidate]
    return sorted(others, key=lambda other: -movement(other.rows))


def choose_lines(
    candidates: Sequence[Candidate], sides: Sides, alpha: float, top_k: int
) -> tuple[list[Candidate], bool]:
    """The lines in order, and whether `top_k` left some out.

    A line takes rows from those after it, and the rows of a line that is dropped go to the rest.
    So all lines are tested again, on the rows that they keep, whenever one goes.
    """
    lines, has_more = _distinct(candidates), False
    # The search has allowed for its many tries, but has not asked whether a shifted mix matters.
    n_tries: dict[Test, int] = {of_mix: 2 * sum(of_mix in line.tests for line in lines), of_rate: 1}
    while lines := _ordered(lines, sides):
        owners = first_lines([line.rows for line in lines], sides.n_rows)
        rest = owners == len(lines)
        p_values = [
            min(n_tries[test] * test(sides, owners == place, rest) for test in line.tests)
            for place, line in enumerate(lines)
        ]
        if max(p_values) > alpha:
            # Among equals the last goes, as when the lines leave no rest to compare with.
            del lines[-1 - int(np.argmax(p_values[::-1]))]
        elif len(lines) > top_k:
            segments = split(sides, [line.rule for line in lines], owners)[:-1]
            del lines[int(np.argmin([abs(x.mix) + abs(x.rate) for x in segments]))]
            has_more = True
        else:
            break
    return lines, has_more


def _distinct(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Of two that say the same, the first stays, and may pass the tests of either."""
    kept: list[Candidate] = []
    for new in candidates:
        for place, old in enumerate(kept):
            if abs(np.corrcoef(old.rows, new.rows)[0, 1]) >= _SAME_ROWS:
                kept[place] = replace(old, tests=tuple(dict.fromkeys(old.tests + new.tests)))
                break
        else:
            kept.append(new)
    return kept


def _ordered(lines: Sequence[Candidate], sides: Sides) -> list[Candidate]:
    """The largest contribution first, but no line before one that would lose most rows to it."""
    goes_before: dict[Candidate, set[Candidate]] = {line: set() for line in lines}
    for small, large in combinations(sorted(lines, key=lambda line: line.rows.sum()), 2):
        if 2 * np.count_nonzero(small.rows & large.rows) > small.rows.sum():
            goes_before[large].add(small)
    ordered: list[Candidate] = []
    free = np.ones(sides.n_rows, bool)

    def size(line: Candidate) -> float:
        own = first_lines([line.rows & free], sides.n_rows)
        return abs(split(sides, [line.rule], own)[0].contribution)

    while waiting := [line for line in lines if line not in ordered]:
        ordered.append(max((x for x in waiting if goes_before[x] <= set(ordered)), key=size))
        free &= ~ordered[-1].rows
    return ordered


def _opposite(condition: Condition, column: Column) -> Condition | None:
    """The condition for the other values, if it is no longer to read."""
    if isinstance(condition, NoneOf):
        return OneOf(condition.column, condition.values)
    if isinstance(condition, Interval) and len(condition.bounds) == 1:
        return replace(condition, lower=condition.upper, upper=condition.lower)
    if isinstance(condition, OneOf):
        others = np.unique(column.values[column.present & ~condition.mask(column)])
        if 0 < len(others) <= len(condition.values):
            return OneOf(condition.column, tuple(map(column.typed, others)))
    return None
