"""What `discover` and `weak_slices` share: a task, with its options, its groups and its givens."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from flexi_jax.measures.explained import Explained
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import find_rules
from flexi_jax.mining.task import Coded, Task
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather
from flexi_jax.results.assembly import rule_of
from flexi_jax.results.contents import Scope
from flexi_jax.results.design import Design, read_design
from flexi_jax.rules import Rule
from flexi_jax.search.findings.clauses import Finding
from flexi_jax.search.findings.search import Answer, Outputs
from flexi_jax.table.column import Mask
from flexi_jax.table.target import Target, build_target
from flexi_jax.table.target.columns import TargetColumn, TargetSpec
from flexi_jax.table.target.sources import Sources


@dataclass(frozen=True, eq=False)
class Inquiry:
    task: Task
    options: ReportOptions
    design: Design

    @classmethod
    def read(cls, task: Task, options: ReportOptions, groups: Any, given: Any) -> Self:
        goal = task.target
        outcomes = goal.used - {goal.description.weights_column}
        design = read_design(task.table, groups, given, goal.kept, outcomes, task.shards.gather)
        inquiry = cls(task, options, design)
        return (
            inquiry if design.groups is None else inquiry.without(design.groups.used - task.asked)
        )

    @property
    def recorded(self) -> dict[str, Any]:
        """The fields of a result that say how it was asked for."""
        task, table = self.task, self.task.table
        named = (
            tuple(sorted(task.asked)),
            tuple(sorted(table.nominal)),
            tuple(table.ordinal.items()),
        )
        return {"scope": Scope(tuple(task.names), *named), "searched": True} | self.design.recorded

    def check_columns(self) -> None:
        if not set(self.task.names) - (self.design.given_columns - self.task.asked):
            raise ValueError(
                f"no column is left for rules beside {keyword('groups')} and {keyword('given')}; "
                "add one"
            )

    def without(self, columns: Iterable[str]) -> Self:
        left_out = set(columns)
        names = [name for name in self.task.names if name not in left_out]
        return replace(self, task=replace(self.task, names=names))

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=replace(self.options, **changes))

    def find(
        self,
        outputs: Outputs,
        n_outputs: int,
        weights: np.ndarray | None,
        trials: np.ndarray | None = None,
    ) -> tuple[Coded, Answer]:
        """All arrays are over this process's kept rows."""
        groups, given = self.design.codes, self.design.given
        return find_rules(
            self.task, outputs, n_outputs, weights, self.options, groups, given, trials
        )

    def rule_of(self, finding: Finding, coded: Coded) -> Rule:
        conditions = coded.plain_conditions(finding.rule.terms)
        return rule_of(conditions, coded.columns, self.task.table.names)

    def own_rows_of(self, finding: Finding) -> Mask:
        bits = np.asarray(finding.rule.cover).view(np.uint8)
        return np.unpackbits(bits, count=len(self.task.target.y), bitorder="little").view(bool)

    def rows_of(self, finding: Finding) -> Mask:
        """Among the kept rows of all processes."""
        return np.concatenate(self.task.shards.gather(self.own_rows_of(finding)))


def blank_target(sources: Sources, gather: Gather, used: Sequence[str] = ()) -> Target:
    """The coder needs only the rows and their weights; the search gets its values separately."""
    blank = TargetColumn(TargetSpec("blank", "numeric", "number"), sources.columns[0].values)
    return replace(build_target(sources, [blank], Explained(), gather), used=sources.used | {*used})
