"""Fit a finding's rule again, given the other findings."""

from collections.abc import Callable
from dataclasses import dataclass

from flexi_jax.measures.contrast import Criteria
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.groups import Groups
from flexi_jax.search.findings.rounding import Rounder, Roundest
from flexi_jax.search.findings.rows import PlacedResiduals
from flexi_jax.search.findings.scoring import RuleSearch


@dataclass(frozen=True)
class Tuner:
    rules: RuleSearch
    criteria: Callable[[PlacedResiduals], Criteria]
    groups: Groups | None
    roundest: Roundest | None  # None leaves the bounds on the codes

    def tuned(self, rule: Conjunction, residuals: PlacedResiduals) -> Conjunction | None:
        """Polished, less the bounds that the groups refuse, and rounded. None if none is left."""
        criteria = self.criteria(residuals)
        found = self.rules.polished(rule, residuals, criteria)
        if found is not None and self.groups is not None:
            found = self.groups.supported(found, residuals, criteria.z)
        if found is None or self.roundest is None:
            return found
        return Rounder(self.rules, residuals, criteria, self.roundest).rounded(found)
