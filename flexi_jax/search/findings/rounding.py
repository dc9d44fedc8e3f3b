"""Each bound at the data's full resolution, and then as round as the data allows.

Say `x > 48.7` fits best, and the data cannot tell it from any bound between 46.2 and 51.3. Then the
rule says `x > 50`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Ordered, Range
from flexi_jax.codes.grid import Gap
from flexi_jax.measures.contrast import DISCOUNT, Criteria, Moments, Sums, cut_merit
from flexi_jax.search.covers import Cover
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.rows import PlacedResiduals
from flexi_jax.search.findings.scoring import RuleSearch

# For an attribute, ascending values and a favourite gap between them: the gap with the roundest
# bound, and among equally round ones the nearest to the favourite.
Roundest = Callable[[int, Annotated[np.ndarray, "n"], int], int]

# A bound is plausible if it fits worse than the best by at most this many variances. That is the
# 90% confidence set of a threshold (Hansen, 2000).
_PLAUSIBLE = 5.94


@dataclass(frozen=True)
class Rounder:
    rules: RuleSearch
    residuals: PlacedResiduals
    criteria: Criteria
    roundest: Roundest

    def rounded(self, rule: Conjunction) -> Conjunction:
        terms, columns = list(rule.terms), self.rules.columns
        for place, term in enumerate(rule.terms):
            attribute = columns.attributes[term.attribute]
            if not (isinstance(term, Range) and isinstance(attribute, Ordered)):
                continue
            for is_upper, bound in ((False, term.lower), (True, term.upper)):
                if bound is not None:
                    terms[place] = _with_bound(term, is_upper, None)
                    gap = self._best_gap(term.attribute, attribute, is_upper, columns.cover(terms))
                    terms[place] = term = _with_bound(term, is_upper, gap or bound)
        return rule if tuple(terms) == rule.terms else columns.rule(terms)

    def _best_gap(
        self, index: int, attribute: Ordered, is_upper: bool, parent: Cover
    ) -> Gap | None:
        grid, excess = attribute.grid, self.criteria.excess_variance[index]
        criteria = self.criteria._replace(excess_variance=excess)
        histogram = self.residuals.by_code(self.rules.codes(index), parent)[:, :-1]
        below, present = histogram.cumsum(1), histogram.sum(1, keepdims=True)
        best, plausible = _plausible(below[:, :-1], present, is_upper, criteria)
        if best is None:
            return None
        values = np.append(grid.below, grid.above[-1:])
        if not grid.complete:
            first, last = np.flatnonzero(plausible)[[0, -1]] + [0, 1]
            values, fine = self._by_value(index, first, last, parent)
            below = below[:, first, None] - histogram[:, first, None] + fine.cumsum(1)[:, :-1]
            best, plausible = _plausible(below, present, is_upper, criteria)
            if best is None:
                return None
        start, stop = 0, len(plausible)
        while True:
            start, last = start + np.flatnonzero(plausible[start:stop])[[0, -1]]
            choice = start + self.roundest(index, values[start : last + 2], best - start)
            if plausible[choice]:
                return values[choice], values[choice + 1]
            start, stop = (choice + 1, last + 1) if choice < best else (start, choice)

    def _by_value(
        self, index: int, first: int, last: int, parent: Cover
    ) -> tuple[Annotated[np.ndarray, "n"], Annotated[Sums, "k n"]]:
        """All values with the codes from `first` to `last`, and the parent's moments for each."""
        columns = self.rules.columns
        (rows, own), gather = columns.near(index, first, last), columns.shards.gather
        values = np.unique(np.concatenate(gather(np.unique(own))))
        inside = (parent.view(np.uint8).take(rows >> 3) >> (rows & 7) & 1).astype(bool)
        codes = np.searchsorted(values, own[inside])
        sums = [np.bincount(codes, x, len(values)) for x in self.residuals.at(rows[inside])]
        return values, np.sum(gather(np.array(sums, np.float64)), axis=0)


def _with_bound(term: Range, is_upper: bool, gap: Gap | None) -> Range:
    return term._replace(upper=gap) if is_upper else term._replace(lower=gap)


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
