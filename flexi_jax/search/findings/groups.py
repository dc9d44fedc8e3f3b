"""The groups that rows come in, and the bounds of a rule that they support."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from scipy.special import gammaln

from flexi_jax.codes.attributes import Levels, Nominal, OtherLevels, Range
from flexi_jax.measures.contrast import Moments, Residuals, Sums
from flexi_jax.search.covers import Cover
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.clustering import group_separation, intraclass
from flexi_jax.search.findings.columns import Columns


class Groups:
    """All figures are over all processes."""

    def __init__(self, codes: Annotated[np.ndarray, "m"], columns: Columns) -> None:
        self.codes, self.columns = codes.astype(np.intp), columns
        self.n_groups = int(max(columns.shards.gather(codes.max(initial=0)))) + 1
        self._clumping = np.array([self._clumping_of(x) for x in range(len(columns.attributes))])

    def excess_variances(self, residuals: Residuals) -> Annotated[np.ndarray, "attributes"]:
        """Moulton's estimate of each column's design effect, less 1.

        The search raises a column's critical z by it. Otherwise a column that is constant within
        groups would fill the beam with bounds that `supported` then refuses.
        """
        everything = self.sums(residuals, self.columns.all_rows.cover)
        return intraclass(everything) * self._clumping

    def sums(self, residuals: Residuals, cover: Cover) -> Annotated[Sums, "k groups"]:
        return self.columns.histogram(self.codes, self.n_groups, residuals, cover)

    def supported(self, rule: Conjunction, residuals: Residuals, z: float) -> Conjunction | None:
        """The rule without the bounds that the groups do not support, the weakest going first."""
        while rule.clauses:
            kept, margins = self.sums(residuals, rule.cover), []
            for parent, simpler, log_choices in self._bounds(rule):
                found = group_separation(kept, self.sums(residuals, parent & ~rule.cover))
                margins.append((found - math.sqrt(z * z + 2 * log_choices), simpler))
            margin, simpler = min(margins, key=lambda pair: pair[0])
            if margin >= 0:
                return rule
            rule = simpler
        return None

    def _bounds(self, rule: Conjunction) -> Iterator[tuple[Cover, Conjunction, float]]:
        """For each bound: the rows that it splits, the rule without it, and for a set of levels
        the logarithm of the number of sets that it was chosen from."""
        columns = self.columns
        for place, (term, _) in enumerate(rule.clauses):
            others = columns.all_rows
            for clause in rule.clauses[:place] + rule.clauses[place + 1 :]:
                others = others.refined(clause)
            present = Range(term.attribute, None, None)
            if isinstance(term, Range) and None not in (term.lower, term.upper):
                for half in (term._replace(lower=None), term._replace(upper=None)):
                    simpler = others.refined(columns.clause(half))
                    yield simpler.cover, simpler, 0
            elif isinstance(term, Levels | OtherLevels):
                attribute = columns.attributes[term.attribute]
                assert isinstance(attribute, Nominal)
                k, j = attribute.n_levels, len(term.levels)
                # The critical z has paid for the choice of one level already.
                log_sets = gammaln(k) - gammaln(j + 1) - gammaln(k - j + 1)
                yield others.cover & columns.clause(present).cover, others, max(log_sets, 0)
            elif isinstance(term, Range) and term != present:
                yield others.cover & columns.clause(present).cover, others, 0
            else:
                yield others.cover, others, 0

    def _clumping_of(self, index: int) -> float:
        """The excess variance of a column's splits if each group's residuals were all equal.

        It is about 0 for a column that varies freely, and the size of a group less 1 for one that
        is constant within groups.
        """
        codes = self.columns.codes(index)[0].astype(np.float64)
        sums = self.columns.histogram(
            self.codes, self.n_groups, Residuals(codes, codes), self.columns.all_rows.cover
        )
        groups = Moments.of(sums)
        groups = groups.shifted(-groups.residual.sum() / groups.weight.sum())
        squares = groups.squares.sum()
        return (
            max(np.vecdot(groups.residual, groups.residual) / squares - 1, 0) if squares > 0 else 0
        )
