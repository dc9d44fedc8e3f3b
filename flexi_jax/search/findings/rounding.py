"""Each bound at the data's full resolution, and then as round as the data allows."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Ordered, Range
from flexi_jax.codes.grid import Gap
from flexi_jax.measures.contrast import (
    DISCOUNT,
    Criteria,
    Moments,
    Sums,
    cut_merit,
)
from flexi_jax.search.findings.clauses import Clause, Conjunction
from flexi_jax.search.findings.view import View

# For an attribute, ascending values and a favourite gap between them: the gap with the roundest
# bound, and among equally round ones the nearest to the favourite.
Roundest = Callable[[int, Annotated[np.ndarray, "n"], int], int]

# A bound is plausible if it fits worse than the best by at most this many variances. That is the
# 90% confidence set of a threshold (Hansen, 2000).
_PLAUSIBLE = 5.94


def rounded(rule: Conjunction, view: View, roundest: Roundest) -> Conjunction:
    clauses = list(rule.clauses)
    for place, (term, _) in enumerate(rule.clauses):
        if not isinstance(term, Range):
            continue
        for is_upper in (False, True):
            bound, other = (term.upper, term.lower) if is_upper else (term.lower, term.upper)
            if bound is None:
                continue
            parent = clauses[:place] + clauses[place + 1 :]
            if other is not None:
                parent.append(view.columns.clause(_with_bound(term, is_upper, None)))
            gap = _best_gap(term.attribute, is_upper, parent, view, roundest)
            term = _with_bound(term, is_upper, gap or bound)
        if term != clauses[place].term:
            clauses[place] = view.columns.clause(term)
    return Conjunction.of(clauses)


def _with_bound(term: Range, is_upper: bool, gap: Gap | None) -> Range:
    return term._replace(upper=gap) if is_upper else term._replace(lower=gap)


def _best_gap(
    index: int, is_upper: bool, parent: list[Clause], view: View, roundest: Roundest
) -> Gap | None:
    attribute = view.columns.attributes[index]
    assert isinstance(attribute, Ordered)
    grid, criteria = attribute.grid, view.criteria(index)
    histogram = view.histogram(index, parent)[:, : len(grid.below) + 1]
    below, present = histogram.cumsum(1), histogram.sum(1, keepdims=True)
    best, plausible = _plausible(below[:, :-1], present, is_upper, criteria)
    if best is None:
        return None
    values = np.append(grid.below, grid.above[-1:])
    if not grid.complete:
        first, last = np.flatnonzero(plausible)[[0, -1]] + [0, 1]
        values, fine = view.by_value(index, first, last, parent)
        before = below[:, first : first + 1] - histogram[:, first : first + 1]
        best, plausible = _plausible(before + fine.cumsum(1)[:, :-1], present, is_upper, criteria)
        if best is None:
            return None
    start, stop = 0, len(plausible)
    while True:
        start, last = start + np.flatnonzero(plausible[start:stop])[[0, -1]]
        choice = start + roundest(index, values[start : last + 2], best - start)
        if plausible[choice]:
            return values[choice], values[choice + 1]
        start, stop = (choice + 1, last + 1) if choice < best else (start, choice)


def _plausible(
    below: Annotated[Sums, "k cuts"],
    present: Annotated[Sums, "k 1"],
    is_upper: bool,
    criteria: Criteria,
) -> tuple[int | None, Annotated[np.ndarray, "cuts"]]:
    """The best supported cut, if any, and the cuts that the data cannot tell from it."""
    kept, cut = (below, present - below) if is_upper else (present - below, below)
    gains = cut_merit(kept, cut, criteria) / DISCOUNT
    if not (gains > 0).any():
        return None, gains > 0
    best = int(gains.argmax())
    sides, size = [Moments.of(x[:, best]) for x in (kept, cut)], Moments.of(present[:, 0]).weight
    noise = sum(x.scatter(x.mean) for x in sides) / size * criteria.design_effect(size)
    return best, gains >= gains[best] * (1 - 1e-9) - _PLAUSIBLE * max(noise, 0)
