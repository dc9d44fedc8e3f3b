"""One subgroup: its rule, its figures, and how the targets moved inside it."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from flexi_jax.rules.conditions import Condition
from flexi_jax.rules.rule import Rule
from flexi_jax.table.target.columns import Statistic


@dataclass(frozen=True)
class Shift:
    """How one target differs between a subgroup and all rows. Undefined figures are None.

    Attributes:
        target: the column's name; for a pair of targets, the second.
        level: the class whose rate is given, or the treated value; otherwise None.
        inside: the statistic over the subgroup's rows.
        overall: the statistic over all rows.
        effect: inside minus overall, in standard deviations of the target over all rows.
        statistic: what `inside` and `overall` are, or an estimand's name. The lowest rank is 1.
        interval: the confidence interval of `inside`, if the result has a `confidence`.
        adds: in a report, the effect on this target with the other findings held fixed.
    """

    target: str
    level: Any
    inside: float | None
    overall: float | None
    effect: float | None
    statistic: Statistic | str
    interval: tuple[float, float] | None = None
    adds: float | None = None


@dataclass(frozen=True)
class Alternative:
    """Another rule for nearly the same rows as a subgroup. `str` gives the rule.

    Attributes:
        overlap: the Jaccard index: the rows under both rules, over those under either.
    """

    rule: Rule
    overlap: float

    def mask(self, data: Any) -> Annotated[np.ndarray, "m"]:
        """Which rows satisfy the rule, in any table that has its columns."""
        return self.rule.mask(data)

    def __str__(self) -> str:
        return str(self.rule)


@dataclass(frozen=True, repr=False)
class Subgroup:
    """The rows that a rule selects. `str` gives the rule.

    Attributes:
        rule: a conjunction of conditions, one per column.
        quality: the measure's value; negative where a signed measure's target is low. For a
            finding, its part of `Result.explained`.
        support: the number of rows, whatever their weights.
        share: `support` over the number of rows with a known target.
        shifts: one per target, in the targets' order; one in all for a paired measure.
        p_value: from `n_permutations`, and corrected for the search; otherwise None.
        groups: with `groups=`, how many of them have a row here; otherwise None.
        details: an estimand's further figures, such as the sizes of two arms; otherwise None.
        recurrence: after `Result.annotate`, the share of resamples in which it was found again.
        alternatives: after `Result.annotate`, other rules for nearly the same rows.
    """

    rule: Rule
    quality: float
    support: int
    share: float
    shifts: tuple[Shift, ...]
    p_value: float | None = None
    groups: int | None = None
    details: dict[str, float | None] | None = field(default=None, hash=False)
    recurrence: float | None = None
    alternatives: tuple[Alternative, ...] | None = None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return self.rule.conditions

    @property
    def adds(self) -> Any:
        """A finding's effect with the others held fixed, in the target's units; else None.

        For several targets, a tuple with one effect for each.
        """
        effects = tuple(shift.adds for shift in self.shifts)
        if all(effect is None for effect in effects):
            return None
        return effects[0] if len(effects) == 1 else effects

    def mask(self, data: Any) -> Annotated[np.ndarray, "m"]:
        """Which rows satisfy the rule, in any table that has its columns."""
        return self.rule.mask(data)

    def to_sql(self, duration_unit: str | None = None, dialect: str | None = None) -> str:
        """The rule as the condition of a WHERE clause; see `Rule.to_sql`."""
        return self.rule.to_sql(duration_unit, dialect)

    def to_expression(self, library: str = "polars") -> Any:
        """The rule as a filter for a data frame; see `Rule.to_expression`."""
        return self.rule.to_expression(library)

    def __str__(self) -> str:
        return str(self.rule)

    def __repr__(self) -> str:
        p_value = "" if self.p_value is None else f", p {self.p_value:.2g}"
        return f"<Subgroup {self.rule}: {self.support:,} rows, quality {self.quality:.4g}{p_value}>"
