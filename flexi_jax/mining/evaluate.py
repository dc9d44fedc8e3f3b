"""`evaluate`: the caller's own rules, in the same table as a report's findings."""

from collections.abc import Mapping, Sequence
from typing import Any

from flexi_jax.estimands.base import Estimand
from flexi_jax.measures.explained import Explained
from flexi_jax.mining.estimating import EstimandSearch, read_estimand_task
from flexi_jax.mining.inquiry import Inquiry
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.task import ColumnChoice, read_task
from flexi_jax.results import Result, Subgroup
from flexi_jax.results.design import as_rule
from flexi_jax.results.evaluation import check_confidence, target_figures
from flexi_jax.rules import Rule


def evaluate(
    data: Any,
    target: Any,
    rules: Any,
    positive: Any = None,
    weights: Any = None,
    groups: Any = None,
    given: Any = (),
    confidence: float = 0.95,
    columns: Any = None,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
) -> Result:
    """Rate rules of your own, in their order: each one's figures, and what it adds to the others.

    Args:
        data: a pandas, Polars or Arrow table, a dict of columns, or a 2-D array.
        target: a column name, a list of names, an array, or an estimand such as `Effect`.
        rules: a rule or several, each as text such as "age > 30", a `Rule` or a `Subgroup`.
        positive: the class of interest; it makes any target binary.
        weights: a column name or an array. They weigh the figures; a row stays one observation.
        groups: a column name, several, or an array. Intervals then count groups, not rows.
        given: columns or rules whose effects are known, and held fixed in `adds`.
        confidence: the level of the intervals.
        columns: the only columns that an estimand may adjust for; by default, all others.
        ignore: columns that an estimand must not adjust for.
        nominal: columns to treat as labels without an order.
        ordinal: for each such column, its levels from lowest to highest.
    """
    check_confidence(confidence)
    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    if isinstance(target, Estimand):
        task, options, sources = read_estimand_task(
            data, target, positive, weights, choice, None, ReportOptions
        )
    else:
        task, options = read_task(
            data, target, positive, Explained(), weights, choice, None, ReportOptions
        )
    table, inquiry = task.table, Inquiry.read(task, options, groups, given)
    is_one = isinstance(rules, Rule | Subgroup) or table.is_label(rules)
    typed = [as_rule(rule, table).for_table(table) for rule in ([rules] if is_one else rules)]
    if isinstance(target, Estimand):
        estimation = EstimandSearch(inquiry, target, sources).estimation
        figures = estimation.figures(typed, list(map(estimation.sample.mask, typed)), confidence)
    else:
        figures = target_figures(typed, table, task.target, inquiry.design, confidence)
    fields: dict[str, Any] = (
        {"measure": Explained(), "approximate": False}
        | inquiry.recorded
        | figures
        | {"searched": False}
    )
    return Result(options={}, skipped={}, kind="rules", **fields)
