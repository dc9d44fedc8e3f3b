"""From what the search found to a `Result`."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.measures.explained import Explained
from flexi_jax.processes import Gather, alone
from flexi_jax.results.figures.explaining import explain
from flexi_jax.results.figures.shifts import measure_shifts
from flexi_jax.results.result import Result
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.rules.conditions import Condition
from flexi_jax.rules.rule import Rule
from flexi_jax.search.sums import Covers
from flexi_jax.table.target import Target


class RatedRule(NamedTuple):
    conditions: tuple[Condition, ...]
    quality: float  # signed, on the measure's own scale
    support: int
    p_value: float | None
    classes: tuple[Any, ...] | None = None  # per target, the class that the rule is about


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
) -> Result:
    """`covers` holds each finding's rows as little-endian bits, over this process's kept rows."""
    subgroups = []
    together = isinstance(target.measure, Explained)
    if findings:
        rows = Covers(covers, len(target.y), target.exact_weights, gather)
        classes = [finding.classes or [None] * target.n_targets for finding in findings]
        subgroups = [
            Subgroup(
                Rule(tuple(finding.conditions)),
                float(finding.quality),
                int(finding.support),
                int(finding.support) / target.n_rows,
                moved,
                None if finding.p_value is None else float(finding.p_value),
            )
            for finding, moved in zip(
                findings, measure_shifts(rows, target, classes=classes), strict=True
            )
        ]
        if together:
            subgroups = explain(subgroups, rows, target)
    return Result(
        tuple(subgroups),
        target.measure,
        target.description,
        target.n_rows,
        dict(options),
        dict(skipped),
        bool(approximate),
        library,
        explained=float(sum(x.quality for x in subgroups)) if together else None,
    )
