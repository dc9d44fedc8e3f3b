"""`discover`: a short report in which every finding is real and says something new."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jax.sharding import Mesh

from flexi_jax.kernels.runtime.exchange import in_step
from flexi_jax.measures.explained import Explained
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import find_rules
from flexi_jax.mining.task import ColumnChoice, read_task
from flexi_jax.results import Result
from flexi_jax.results.assembly import RatedRule
from flexi_jax.results.remarks import dominated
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
) -> Result:
    """Report what there is to know about a target: a few rules, each real and each new.

    Args:
        data: a pandas, Polars or Arrow table, a dict of columns, or a 2-D array.
        target: a column name, a list of names, or an array with a row per row of `data`.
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
    """

    def read_options() -> ReportOptions:
        return ReportOptions(
            direction, depth, top_k, alpha, min_support, search, time_limit, progress
        )

    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    task, options = read_task(
        data, target, positive, Explained(), weights, choice, mesh, read_options
    )
    goal, gather = task.target, task.shards.gather
    outputs = outputs_of(goal.varying)
    _check_count(outputs)
    coded, answer = find_rules(
        task,
        lambda index: outputs[index].for_search(gather),
        len(outputs),
        goal.exact_weights,
        options,
    )

    def classes(output: Output) -> tuple[Any, ...]:
        return tuple(output.level if i == output.target else None for i in range(goal.n_targets))

    findings = [
        RatedRule(coded.plain_conditions(x.rule.terms), 0, n, None, classes(outputs[x.goal.output]))
        for x, n in zip(answer.findings, answer.supports, strict=True)
    ]
    result = task.report(
        findings, [x.rule.cover for x in answer.findings], coded, options.summary()
    )
    subgroups = result.subgroups
    if not dominated(goal, gather):  # where one row does, the search's own order says more
        subgroups = tuple(sorted(subgroups, key=lambda subgroup: -round(subgroup.quality, 9)))
    return replace(result, subgroups=subgroups, ending="limit" if answer.has_more else "chance")


def _check_count(outputs: list[Output]) -> None:
    if len(outputs) > _MOST_OUTPUTS:
        raise ValueError(
            f"the target has {len(outputs):,} classes or columns, but discover takes at most "
            f"{_MOST_OUTPUTS}; name one class with positive=, merge classes, or use mine"
        )
