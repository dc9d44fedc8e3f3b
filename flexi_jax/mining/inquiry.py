"""A task with its options, groups and given causes, as the verbs that report findings ask it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from jax.sharding import Mesh

from flexi_jax.measures.explained import Explained
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import find_rules, mask_of
from flexi_jax.mining.task import Coded, ColumnChoice, TargetReader, Task, read_task
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather
from flexi_jax.results.assembly import rule_of
from flexi_jax.results.contents import Scope
from flexi_jax.results.design import Design, read_design
from flexi_jax.results.identifiers import repeated_identifiers
from flexi_jax.rules import Rule
from flexi_jax.search.findings.clauses import Finding
from flexi_jax.search.findings.search import Answer, Outputs
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.target import Target, build_target
from flexi_jax.table.target.columns import TargetColumn, TargetSpec
from flexi_jax.table.target.sources import Sources

Inputs = TypeVar("Inputs")


@dataclass(frozen=True, eq=False)
class Inquiry:
    task: Task
    options: ReportOptions
    design: Design

    @classmethod
    def read(cls, task: Task, options: ReportOptions, groups: Any, given: Any) -> Self:
        target = task.target
        outcomes = target.used - {target.description.weights_column}
        design = read_design(task.table, groups, given, target.kept, outcomes, task.shards.gather)
        inquiry = cls(task, options, design)
        if design.groups is None:
            return inquiry
        return inquiry.without(design.groups.used - task.asked)

    @property
    def recorded(self) -> dict[str, Any]:
        """The fields of a result that say how it was asked for."""
        task, table = self.task, self.task.table
        scope = Scope(
            tuple(task.names),
            asked=tuple(sorted(task.asked)),
            nominal=tuple(sorted(table.nominal)),
            ordinal=tuple(table.ordinal.items()),
        )
        return {"scope": scope, "searched": True} | self.design.recorded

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

    def rows_of(self, finding: Finding) -> Mask:
        """Among the kept rows of all processes."""
        return np.concatenate(self.task.shards.gather(mask_of(finding, self.task)))

    def notes_on_identifiers(
        self, rules: Sequence[Rule], values: Callable[[slice], np.ndarray], coded: Coded
    ) -> list[str]:
        """If no groups were named, on the columns that seem to hold some."""
        if self.design.groups is not None:
            return []
        table, target, gather = self.task.table, self.task.target, self.task.shards.gather
        return repeated_identifiers(
            rules, values, table, target, coded.columns, coded.skipped, gather
        )


def read_derived_task(
    data: Any,
    read: Callable[[Table, Gather], tuple[Target, Inputs]],
    choice: ColumnChoice,
    mesh: Mesh | None,
    read_options: Callable[[], ReportOptions],
) -> tuple[Task, ReportOptions, Inputs]:
    """For a verb that derives the values to search from inputs of its own, such as predictions.

    `read` gives a `blank_target` for the rows that count, and those inputs.
    """
    inputs: list[Inputs] = []

    def read_target(table: Table, gather: Gather) -> Target:
        target, own = read(table, gather)
        inputs.append(own)
        return target

    reader = TargetReader(read_target)
    task, options = read_task(data, reader, None, None, None, choice, mesh, read_options)
    return task, options, inputs[0]


def blank_target(sources: Sources, gather: Gather, used: Sequence[str] = ()) -> Target:
    """The coder needs only the rows and their weights; the search gets its values separately."""
    blank = TargetColumn(TargetSpec("blank", "numeric", "number"), sources.columns[0].values)
    return replace(build_target(sources, [blank], Explained(), gather), used=sources.used | {*used})
