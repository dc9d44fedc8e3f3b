"""`discover`: a short report in which every finding is real and says something new."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.estimands.base import Estimand
from flexi_jax.measures.explained import Explained
from flexi_jax.mining.estimating import EstimandSearch, read_estimand_task
from flexi_jax.mining.inquiry import Inquiry
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import mask_of
from flexi_jax.mining.task import Coded, ColumnChoice, read_task
from flexi_jax.phrases import keyword
from flexi_jax.results import Result
from flexi_jax.results.assembly import RatedRule, assemble
from flexi_jax.results.given import read_controls
from flexi_jax.results.remarks import dominated, remarks
from flexi_jax.runtime.exchange import in_step
from flexi_jax.search.findings.search import Answer
from flexi_jax.table.target.outputs import Output, outputs_of

# Each class or target takes searches of its own.
_MOST_OUTPUTS = 256


@in_step
def discover(
    data: Any,
    target: Any,
    positive: Any = None,
    direction: str = "high",
    depth: int = 3,
    top_k: int = 10,
    alpha: float = 0.05,
    min_support: float = 10,
    columns: Any = None,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
    weights: Any = None,
    mesh: Mesh | None = None,
    progress: bool | str = "auto",
    search: str = "beam",
    time_limit: float | None = None,
    groups: Any = None,
    given: Any = (),
    sample: bool = True,
) -> Result:
    """Report what there is to know about a target: a few rules, each real and each new.

    Args:
        data: a pandas, Polars or Arrow table, a dict of columns, or a 2-D array.
        target: a column name, a list of names, an array with a row per row of `data`, or an
            estimand such as `Effect`.
        positive: the class of interest; it makes any target binary.
        direction: "high", "low" or "both": how the target differs under a finding.
        depth: the most conditions in a rule.
        top_k: the most findings. The report ends earlier if nothing more stands out.
        alpha: about the chance that a table of pure noise gives any finding.
        min_support: the fewest rows in a finding, or their share if below 1.
        columns: the only columns that rules may use; by default, all but the target.
        ignore: columns to leave out.
        nominal: columns to treat as labels without an order.
        ordinal: for each such column, its levels from lowest to highest.
        weights: a column name or an array. They weigh the figures; a row stays one observation.
        mesh: the devices to spread the rows over. With several processes, each passes its own rows.
        progress: "auto" shows a bar for long work in a terminal or a notebook.
        search: "exact" also tries every rule on a grid, which finds pure interactions.
        time_limit: the seconds that those exact searches may take together.
        groups: a column name, several, or an array, if rows come in groups such as schools or
            days. Tests and intervals then count groups.
        given: columns or rules whose effects are known. They are held fixed, and the report says
            what else matters.
        sample: whether a long table is searched in a sample first. All figures are of all rows.
    """
    read_options = partial(ReportOptions.read, dict(locals()))
    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    if isinstance(target, Estimand):
        task, options, sources = read_estimand_task(
            data, target, positive, weights, choice, mesh, read_options
        )
        inquiry = Inquiry.read(task, options, groups, given)
        inquiry.check_columns()
        return EstimandSearch(inquiry, target, sources).findings()
    task, options = read_task(
        data, target, positive, Explained(), weights, choice, mesh, read_options
    )
    inquiry = Inquiry.read(task, options, groups, given)
    inquiry.check_columns()
    outputs, row_weights = outputs_of(task.target.varying), task.target.exact_weights
    _check_count(outputs)
    coded, answer = inquiry.find(
        lambda index: outputs[index].response(task.shards.gather, row_weights),
        len(outputs),
        row_weights,
    )
    return _report(inquiry, coded, answer, [outputs[x.goal.output] for x in answer.findings])


def _report(inquiry: Inquiry, coded: Coded, answer: Answer, outputs: list[Output]) -> Result:
    """`outputs` holds the one that each finding is about."""
    task, design, findings = inquiry.task, inquiry.design, answer.findings
    table, target, gather = task.table, task.target, task.shards.gather

    def classes(output: Output) -> tuple[Any, ...]:
        places = range(target.n_targets)
        return tuple(output.level if place == output.target else None for place in places)

    rated = [
        RatedRule(coded.plain_conditions(x.rule.terms), 0, support, None, classes(output))
        for x, support, output in zip(findings, answer.supports, outputs, strict=True)
    ]
    covers = np.array([x.rule.cover for x in findings], np.uint32)
    result = assemble(
        rated,
        covers.reshape(len(findings), task.shards.n_words).view(np.uint8),
        target,
        library=table.library,
        options=inquiry.options.summary(),
        skipped=coded.skipped,
        approximate=False,
        gather=gather,
        columns=coded.columns,
        names=table.names,
        controls=read_controls(table, design.given, target.kept, target.exact_weights, gather),
    )
    subgroups = list(result.subgroups)
    notes = [*remarks(subgroups, coded.columns, target, gather), *answer.notes]
    if design.groups is not None:
        counts = [design.count_groups(mask_of(x, task), gather) for x in findings]
        subgroups = [replace(x, groups=n) for x, n in zip(subgroups, counts, strict=True)]
    if findings:
        notes += inquiry.notes_on_identifiers([x.rule for x in subgroups], outputs[0].values, coded)
    if not dominated(target, gather):  # where one row does, the search's own order says more
        subgroups.sort(key=lambda subgroup: -round(subgroup.quality, 9))
    return replace(
        result,
        subgroups=tuple(subgroups),
        remarks=tuple(notes),
        ending="limit" if answer.has_more else "chance",
        kind="findings",
        **inquiry.recorded,
    )


def _check_count(outputs: list[Output]) -> None:
    if len(outputs) > _MOST_OUTPUTS:
        raise ValueError(
            f"the target has {len(outputs):,} classes or columns, but discover takes at most "
            f"{_MOST_OUTPUTS}; name one class with {keyword('positive')}, merge classes, or use "
            "mine"
        )
