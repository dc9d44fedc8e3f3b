"""Fit each clause of a rule again, given its other clauses."""

from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import N_CODES, Levels, Nominal, Ordered, OtherLevels, Range, Term
from flexi_jax.measures.contrast import (
    Criteria,
    Sums,
    cut_merit,
    gain,
    interval_merit,
)
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.sets import best_sets
from flexi_jax.search.findings.view import View

_MOST_PASSES = 3


def tuned(rule: Conjunction, view: View) -> Conjunction | None:
    """The rule with the best supported bounds and sets on the codes; None if it has none."""
    clauses, columns = list(rule.clauses), view.columns
    place = n_settled = 0
    for _ in range(_MOST_PASSES * len(clauses)):
        if n_settled >= len(clauses):
            break
        place %= len(clauses)
        term = clauses[place].term
        histogram = view.histogram(term.attribute, clauses[:place] + clauses[place + 1 :])
        criteria = view.criteria(term.attribute)
        merit, best = _best_term(term, histogram, columns, criteria)
        if merit == -np.inf or (len(clauses) > 1 and merit <= gain(histogram.sum(1), criteria)):
            del clauses[place]
            n_settled = 0
        elif type(best) is type(term) and best == term:
            place, n_settled = place + 1, n_settled + 1
        else:
            clauses[place] = columns.clause(best)
            place, n_settled = place + 1, 1
    return Conjunction.of(clauses) if clauses else None


def _best_term(
    term: Term, histogram: Annotated[Sums, "k codes"], columns: Columns, criteria: Criteria
) -> tuple[float, Term]:
    attribute = columns.attributes[term.attribute]
    if isinstance(attribute, Ordered):
        merit, start, end = _best_range(term, attribute, histogram, criteria)
        return merit, columns.between(term.attribute, start, end)
    used = np.concatenate([histogram[:, : max(attribute.n_levels, 1)], histogram[:, -2:]], axis=1)
    sets = best_sets(np.stack([used, used], axis=1), criteria, by_mean=np.array([[False], [True]]))
    form, order = divmod(int(sets.merits.astype(np.float32).argmax()), 2)
    best = sets.term(term.attribute, form, order)
    return sets.merits[form, order], _plainest(best, attribute, columns)


def _best_range(
    term: Term, attribute: Ordered, histogram: Annotated[Sums, "k codes"], criteria: Criteria
) -> tuple[float, int, int]:
    """The best of: one bound anywhere, either bound of the term with any other, and presence."""
    grid, last = attribute.grid, N_CODES - 1
    below = histogram[:, : len(grid.below) + 1].cumsum(1)
    below, present, absent = below[:, :-1], below[:, -1:], histogram[:, -1:]
    above, edges = present - below, np.arange(1, len(grid.below) + 1)
    sides = np.concatenate([below, above, absent, present], axis=1)
    rests = np.concatenate([above, below, present, absent], axis=1)
    merits = [cut_merit(sides, rests, criteria)]
    starts = [0 * edges, edges, np.array([last, 0])]
    ends = [edges, 0 * edges + last, np.array([last + 1, last])]
    for gap in (term.lower, term.upper) if isinstance(term, Range) else ():
        if gap is not None:
            edge = min(grid.edge(gap), len(edges))
            starts.append(low := np.minimum(edges, edge))
            ends.append(high := np.maximum(edges, edge))
            inside = below[:, high - 1] - below[:, low - 1]
            merits.append(interval_merit(below[:, low - 1], inside, above[:, high - 1], criteria))
    merit = np.concatenate(merits)
    best = merit.astype(np.float32).argmax()  # float32, so that ties are ties
    return merit[best], int(np.concatenate(starts)[best]), int(np.concatenate(ends)[best])


def _plainest(term: Term, attribute: Nominal, columns: Columns) -> Term:
    """`x = b` for `x != a`, if there is nothing else."""
    if not isinstance(term, OtherLevels) or 2 * len(term.levels) < attribute.n_levels:
        return term
    codes, n_codes = columns.codes(term.attribute)
    if any(columns.shards.gather((codes == n_codes - 2).any())):
        return term
    return Levels(term.attribute, tuple(sorted(set(range(attribute.n_levels)) - set(term.levels))))
