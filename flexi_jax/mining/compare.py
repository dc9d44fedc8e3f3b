"""`compare`: why a figure changed, as a few segments whose contributions add up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.measures.explained import Explained
from flexi_jax.mining.changes.cells import search_cells
from flexi_jax.mining.changes.lines import choose_lines
from flexi_jax.mining.changes.rows import search_rows
from flexi_jax.mining.inquiry import read_derived_task
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.task import ColumnChoice
from flexi_jax.processes import Gather
from flexi_jax.results.change.change import Change, measure_change
from flexi_jax.results.change.sides import Request, Sides, read_sides
from flexi_jax.rules import Rule
from flexi_jax.table.frames import Table
from flexi_jax.table.target import Target, build_target
from flexi_jax.table.target.columns import TargetColumn, TargetSpec
from flexi_jax.table.target.sources import Sources

_FEWEST_ROWS, _FEWEST_CELLS = 10, 1


def compare(
    data: Any,
    target: Any = None,
    by: Any = None,
    periods: Any = None,
    statistic: str | None = None,
    positive: Any = None,
    depth: int = 3,
    top_k: int = 10,
    alpha: float = 0.05,
    min_support: float | None = None,
    columns: Any = None,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
    weights: Any = None,
    groups: Any = None,
    mesh: Mesh | None = None,
    progress: bool | str = "auto",
    sample: bool = True,
) -> Change:
    """Report why a figure changed: a few segments, each unlike the rest, that add up to it.

    Args:
        data: a pandas, Polars or Arrow table, a dict of columns, or a prepared table.
        target: a column's name or a `Ratio`; None to count rows. For a table of cells, the names
            of two columns, such as ["plan", "actual"].
        by: the column that holds the periods, or any two groups of rows.
        periods: its value before and its value after, or a list of values for each; not needed if
            it has just two. Without `by`, two rules, such as ("day <= 15", "day > 15").
        statistic: "mean", "sum" or "count"; by default the mean of rows, and the sum of cells.
        positive: the class of interest, whose rate or number is then compared.
        depth: the most conditions in a rule.
        top_k: the most segments. The report ends earlier if nothing more stands out.
        alpha: about the chance of any segment if everything moved alike.
        min_support: the fewest rows that a rule selects, or their share if below 1; by default
            10 rows, or 1 cell.
        columns: the only columns that rules may use; by default, all that are not named above.
        ignore: columns to leave out.
        nominal: columns to treat as labels without an order.
        ordinal: for each such column, its levels from lowest to highest.
        weights: a column name or an array. They weigh the figures; a row stays one observation.
        groups: the column or columns of rows that belong together, such as a user or a day.
            Only groups then count as independent.
        mesh: the devices of one process to spread the rows over.
        progress: "auto" shows a bar for long work in a terminal or a notebook.
        sample: whether a long table is searched in a sample first. All figures are of all rows.
    """
    if mesh is not None and getattr(mesh, "is_multi_process", False):
        raise ValueError("compare runs in one process; pass a mesh of this process's devices")
    request = Request(target, by, periods, statistic, positive, weights, groups)
    read_options = partial(
        ReportOptions,
        direction="both",
        depth=depth,
        top_k=top_k,
        alpha=alpha,
        min_support=_FEWEST_ROWS if min_support is None else min_support,
        progress=progress,
        sample=sample,
    )

    def read(table: Table, gather: Gather) -> tuple[Target, Sides]:
        sides = read_sides(table, request)
        return _rows_to_search(sides), sides

    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    task, options, sides = read_derived_task(data, read, choice, mesh, read_options)
    if sides.comparison.is_of_cells and min_support is None:
        options = replace(options, min_support=_FEWEST_CELLS)
    search = search_cells if sides.comparison.is_of_cells else search_rows
    candidates, skipped, has_more, notes = search(task, sides, options)
    lines, is_cut = choose_lines(candidates, sides, options.alpha, options.top_k)
    rules = [_in_order_of_columns(line.rule, task.table) for line in lines]
    masks = [line.rows for line in lines]
    change = measure_change(sides, rules, masks, options.short_summary(), task.table.library)
    is_full = is_cut or (has_more and len(lines) == options.top_k)
    ending: Any = "limit" if is_full else "chance"
    return replace(change, skipped=skipped, remarks=change.remarks + notes, ending=ending)


def _in_order_of_columns(rule: Rule, table: Table) -> Rule:
    conditions = sorted(rule.conditions, key=lambda x: table.names.index(x.column))
    return Rule(tuple(conditions)).for_table(table)


def _rows_to_search(sides: Sides) -> Target:
    """The coder needs only the rows; each search gets its values separately."""
    blank = TargetColumn(TargetSpec("change", "numeric", "number"), np.zeros(sides.n_rows, np.int8))
    sources = Sources([], False, None, None, sides.kept, sides.n_rows)
    return replace(build_target(sources, [blank], Explained()), used=sides.used)
