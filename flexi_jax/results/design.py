"""What a report's figures take into account: the groups of the rows, and known causes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from flexi_jax.checks import suggestion
from flexi_jax.estimands.variance import Sampling
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather, alone, check_agreement, together
from flexi_jax.results.contents import Contents, Grouping
from flexi_jax.results.given import read_controls
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.rules import Rule
from flexi_jax.search.controls import Controls
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.groups import Groups, read_groups

_BLOCK_ROWS = 2**16


class Design(NamedTuple):
    groups: Groups | None = None
    given: tuple[str | Rule, ...] = ()

    @property
    def codes(self) -> np.ndarray | None:
        """The group of each of this process's kept rows."""
        return None if self.groups is None else self.groups.codes

    @property
    def given_columns(self) -> frozenset[str]:
        return frozenset(cause for cause in self.given if isinstance(cause, str))

    @property
    def recorded(self) -> dict[str, Any]:
        """The fields of a result that keep it."""
        groups = self.groups
        grouping = None if groups is None else Grouping(groups.columns, groups.n_groups)
        return {"grouping": grouping, "given": self.given}

    def sampling(self, gather: Gather = alone) -> Sampling:
        """Of the kept rows of all processes."""
        return Sampling(None if self.codes is None else np.concatenate(gather(self.codes)))

    def controls(
        self, table: Table, kept: Mask | None, weights: np.ndarray, gather: Gather = alone
    ) -> Controls | None:
        """The known causes over the kept rows of all processes, which `weights` are of too."""
        if not self.given:
            return None
        n_own = table.n_rows if kept is None else int(np.count_nonzero(kept))
        own = read_controls(table, self.given, kept, weights[own_rows(n_own, gather)], gather)
        if own is None or gather is alone:
            return own
        factors = [x._replace(codes=np.concatenate(gather(x.codes))) for x in own.factors]
        return Controls(factors, weights, alone)

    def count_groups(self, rows: Mask, gather: Gather = alone) -> int | None:
        """How many groups have a row under the processes' own masks."""
        if self.groups is None:
            return None
        present = np.zeros(self.groups.n_groups, bool)
        for start in range(0, len(rows), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            present[self.groups.codes[block].compress(rows[block])] = True
            if self.groups.n_groups < _BLOCK_ROWS and present.all():
                break
        return int(np.count_nonzero(np.logical_or.reduce(gather(present))))


def own_rows(n_own: int, gather: Gather) -> slice:
    """Where this process's rows lie among those of all."""
    start = sum(gather(n_own)[: 0 if gather is alone else jax.process_index()])
    return slice(start, start + n_own)


def read_design(
    table: Table,
    groups: Any,
    given: Any,
    kept: Mask | None,
    outcomes: Iterable[str],
    gather: Gather = alone,
) -> Design:
    """`outcomes` names the columns that are to be explained, which cannot be held fixed."""
    causes = together(lambda: _read_causes(table, given, set(outcomes)), gather)
    check_agreement({f"causes in {keyword('given')}": causes}, gather)
    return Design(read_groups(table, groups, kept, gather), causes)


def design_again(result: Contents, table: Table, groups: Any, kept: Mask | None) -> Design:
    """For other rows. By default the groups come from the same columns; False means none."""
    if groups is None and result.grouping is not None:
        groups = list(result.grouping.columns)
        if not groups or not all(name in table for name in groups):
            raise ValueError(
                f"the rows were in groups; pass these rows' own as {keyword('groups')}, or "
                f"{keyword('groups', False)} if they are independent"
            )
    for name in result.given:
        if isinstance(name, str):
            table.resolve(name, "given column")
    return Design(None if groups is False else read_groups(table, groups, kept), result.given)


def as_rule(rule: Any, table: Table) -> Rule:
    """From a rule, its text or a subgroup. All its columns must be in the table."""
    if isinstance(rule, Subgroup):
        rule = rule.rule
    elif isinstance(rule, str):
        rule = Rule.parse(rule)
    elif not isinstance(rule, Rule):
        raise TypeError(
            f"a rule must be text such as 'age > 30', a Rule or a Subgroup, not a "
            f"{type(rule).__name__}; for a mask, add it to the table as a column"
        )
    for condition in rule.conditions:
        table.resolve(condition.column)
    return rule


def _read_causes(table: Table, given: Any, outcomes: set[str]) -> tuple[str | Rule, ...]:
    if given is None:
        return ()
    if getattr(given, "ndim", 0) and len(given) == table.n_rows > len(table.names):
        raise TypeError("given takes column names and rules, not values; add them as a column")
    is_one = isinstance(given, Rule | Subgroup) or table.is_label(given)
    causes = tuple(dict.fromkeys(_read_cause(x, table) for x in ([given] if is_one else given)))
    for cause in causes:
        names = [cause] if isinstance(cause, str) else [x.column for x in cause.conditions]
        if used := sorted(outcomes.intersection(names)):
            raise ValueError(
                f"{used[0]!r} is part of the target, so it cannot be in {keyword('given')} too"
            )
    return causes


def _read_cause(cause: Any, table: Table) -> str | Rule:
    if isinstance(cause, Rule | Subgroup):
        return as_rule(cause, table)
    if not isinstance(cause, str) or cause in table:
        return table.resolve(cause, "given column")
    try:
        rule = Rule.parse(cause)
    except ValueError as error:
        raise ValueError(
            f"{cause!r} in {keyword('given')} is neither a column "
            f"({suggestion(cause, table.names)}) nor a rule ({error})"
        ) from None
    return as_rule(rule, table)
