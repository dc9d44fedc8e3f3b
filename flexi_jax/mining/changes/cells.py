"""Candidates for a table of cells, by peeling.

The rule that best explains the cells' relative changes is tested against the other cells. If it
passes, its cells are set aside and the search starts again. So a large cause cannot hide a small
one, and two causes that share some cells do not make a third.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from flexi_jax.codes.attributes import Attribute, Nominal
from flexi_jax.mining.changes.lines import Candidate, Proposal, candidates_of, side_that_moved
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import find_rules
from flexi_jax.mining.task import Coded, Task
from flexi_jax.results.change import p_values
from flexi_jax.results.change.cells import CellChanges
from flexi_jax.results.change.sides import Sides
from flexi_jax.rules import Condition, Interval, NoneOf, OneOf, Rule
from flexi_jax.table.column import Mask

# The search's own tests need more rows than a cause may have cells. So each cell counts there as
# this many observations, and whatever the search then proposes is tested here.
_TRIALS_PER_CELL = 1000
# Sets get this many times less of alpha for each further level, and for being negated.
_RARER_PER_STEP = 10
# Up to here every rule is tried, which finds a few cells that no single condition hints at.
_MOST_COLUMNS_FOR_EXACT = 8


def search_cells(task: Task, sides: Sides, options: ReportOptions) -> Proposal:
    # A label that names one cell is a key, and the only way to speak of that cell.
    keys = {name for name in task.names if task.table.column(name).has_levels}
    task = replace(task, asked=task.asked | keys)
    search = "exact" if len(task.names) <= _MOST_COLUMNS_FOR_EXACT else "beam"
    fewest = options.fewest_rows(sides.n_rows) * _TRIALS_PER_CELL
    for_one = replace(options, top_k=1, search=search, min_support=fewest)
    trials = np.full(sides.n_rows, float(_TRIALS_PER_CELL))
    cells, coded = CellChanges.of(sides), None
    found: list[Candidate] = []
    left = cells.counts.copy()
    while len(found) <= options.top_k and left.sum() > 2 and np.ptp(cells.changes[left]):
        weights = left / cells.noise(left)[1] ** 2
        changes = left * (cells.changes - np.average(cells.changes, weights=weights))
        changes /= changes[left].std()
        output = partial(_only, changes)
        coded, answer = find_rules(task, output, 1, weights, for_one, trials=trials, coded=coded)
        if not answer.findings:
            break
        best = candidates_of(coded, answer, task, p_values.of_rate)[0]
        p_value = p_values.of_rate(sides, best.rows & left, left & ~best.rows)
        if p_value > options.alpha * _share_of_alpha(best.rule, coded, options.depth):
            break
        found.append(side_that_moved(best, partial(_movement, cells, left), task, sides)[0])
        left &= ~found[-1].rows
    found = [_shortened(x, found, cells.counts, task, sides) for x in found]
    return Proposal(found, {} if coded is None else coded.skipped)


def _shortened(
    candidate: Candidate, found: list[Candidate], counts: Mask, task: Task, sides: Sides
) -> Candidate:
    """Without a condition that only keeps out the cells that it shares with another cause."""
    unexplained = counts & ~np.any([x.rows for x in found], axis=0)
    for condition in candidate.rule.conditions:
        rule = Rule(tuple(x for x in candidate.rule.conditions if x is not condition))
        rows = sides.mask(rule, task.table)
        swallows = any(x.rule != candidate.rule and rows[x.rows].all() for x in found)
        if rule.conditions and not (rows & unexplained).any() and not swallows:
            return replace(candidate, rule=rule, rows=rows)
    return candidate


def _only(output: np.ndarray, index: int) -> np.ndarray:
    return output


def _movement(cells: CellChanges, left: Mask, rows: Mask) -> float:
    return abs(cells.changes[rows & left].mean()) if (rows & left).any() else 0.0


def _share_of_alpha(rule: Rule, coded: Coded, depth: int) -> float:
    """Bonferroni's correction, in which every length of rule gets as much as any other."""
    attributes = {column.description.name: column.attribute for column in coded.columns}
    n_shapes = min(depth, len(attributes)) * math.comb(len(attributes), len(rule.conditions))
    log_choices = sum(_log_choices(x, attributes[x.column]) for x in rule.conditions)
    return math.exp(-log_choices) / n_shapes


def _log_choices(condition: Condition, attribute: Attribute) -> float:
    """The logarithm of the number of conditions that are as simple as this one."""
    n_values = (
        attribute.n_levels if isinstance(attribute, Nominal) else len(attribute.grid.below) + 1
    )
    if isinstance(condition, OneOf | NoneOf):
        n_listed = len(condition.values)
        n_steps = n_listed - 1 + isinstance(condition, NoneOf)  # away from `x = a`
        return math.log(math.comb(n_values, n_listed) * _RARER_PER_STEP**n_steps)
    return math.log(2 * n_values) * (
        len(condition.bounds) if isinstance(condition, Interval) else 1
    )
