"""From what the search found to a `Result`."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.processes import Gather, alone
from flexi_jax.results.figures.rating import explained_by, with_shifts
from flexi_jax.results.result import Result
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.rules.conditions import Condition
from flexi_jax.rules.origin import Origin
from flexi_jax.rules.rule import Rule
from flexi_jax.search.controls import Controls
from flexi_jax.search.sums import Covers
from flexi_jax.table.coding import CodedColumn
from flexi_jax.table.target import Target


class RatedRule(NamedTuple):
    conditions: tuple[Condition, ...]
    quality: float  # signed, on the measure's own scale
    support: int
    p_value: float | None
    classes: tuple[Any, ...] | None = None  # per target, the class that the rule is about


def rule_of(
    conditions: Sequence[Condition], columns: Sequence[CodedColumn], names: Sequence[str]
) -> Rule:
    """With what its SQL must know of the coded `columns`, and of all the table's `names`."""
    named = {condition.column for condition in conditions}
    own = (x.description for x in columns if x.description.name in named)
    return Rule(tuple(conditions), Origin.of(own, names))


def assemble(
    findings: Sequence[RatedRule],
    covers: Annotated[np.ndarray, "k bytes"],
    target: Target,
    *,
    library: str,
    options: dict[str, Any],
    skipped: dict[str, str],
    approximate: bool,
    gather: Gather = alone,
    columns: Sequence[CodedColumn] = (),
    names: Sequence[str] = (),
    controls: Controls | None = None,
) -> Result:
    """`covers` holds each finding's rows as little-endian bits, over this process's kept rows."""
    bare = [
        Subgroup(
            rule_of(finding.conditions, columns, names),
            float(finding.quality),
            int(finding.support),
            int(finding.support) / target.n_rows,
            (),
            None if finding.p_value is None else float(finding.p_value),
        )
        for finding in findings
    ]
    rows = Covers(covers, len(target.y), target.exact_weights, gather)
    classes = [finding.classes or [None] * target.n_targets for finding in findings]
    subgroups = with_shifts(bare, rows, target, classes, controls)
    return Result(
        tuple(subgroups),
        target.measure,
        target.description,
        target.n_rows,
        dict(options),
        dict(skipped),
        bool(approximate),
        library,
        explained=explained_by(subgroups, target),
    )
