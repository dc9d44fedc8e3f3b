"""Candidates for two periods of rows, from three searches.

1. The period as the target. Its findings grew or shrank, and their fit e(x) is the chance that a
   row is of the later period.
2. The value as the target. Its fit m(x) is the usual level of such a row.
3. The effect of the period t on the value y: (y - m(x)) / (t - e(x)), weighted by (t - e(x))².
   This is the R-learner of Nie and Wager. A change of the mix alone leaves it flat.
"""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from flexi_jax.estimands.sample import least_squares
from flexi_jax.mining.changes.lines import Candidate, candidates_of, side_that_moved
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import find_rules
from flexi_jax.mining.task import Coded, Task
from flexi_jax.processes import alone
from flexi_jax.results.change import contrasts
from flexi_jax.results.change.page import GIVES_PERIOD_AWAY
from flexi_jax.results.change.segment import first_lines, split
from flexi_jax.results.change.sides import Sides
from flexi_jax.results.remarks import share_predicted
from flexi_jax.rules import Rule
from flexi_jax.search.findings.search import Answer
from flexi_jax.table.column import Mask
from flexi_jax.table.target.outputs import clip_extremes, standardised

Values = Annotated[np.ndarray, "m"]

_GIVEAWAY_SHARE = 0.8  # of the period's variation
# A shift of the mix must account for this share of the change, for each condition after its first.
_SHARE_PER_CONDITION = 0.1
# The fits need more findings than a report has lines.
_FEWEST_FINDINGS = 10
# Where e(x) is this near 0 or 1, a row has nothing to be compared with.
_LEAST_OVERLAP = 0.01


def search_rows(
    task: Task, sides: Sides, options: ReportOptions
) -> tuple[list[Candidate], dict[str, str], bool]:
    """The candidates, the skipped columns, and whether more candidates would stand out."""
    is_count = sides.comparison.statistic == "count"
    alpha = options.alpha / (1 if is_count else 2)  # for mix and for rate
    options = replace(options, alpha=alpha, top_k=max(options.top_k, _FEWEST_FINDINGS))
    later, sizes = sides.present[1].astype(np.float64), sides.sizes.sum(0)
    groups = None if sides.groups is None else sides.groups.codes

    def search(values: Values, weights: Values, coded: Coded | None) -> tuple[Coded, Answer]:
        uneven = weights if np.ptp(weights) else None
        output = standardised(values.copy(), alone, uneven)
        return find_rules(task, lambda _: output, 1, uneven, options, groups, coded=coded)

    coded, of_period = search(later, sizes, None)
    if (honest := _without_giveaways(coded, later, task.asked)) is not coded:
        coded, of_period = search(later, sizes, honest)
    grown = candidates_of(coded, of_period, sides.n_rows, contrasts.of_mix)
    found, has_more = _worth_reading(grown, sides), False
    if sides.comparison.statistic != "mean":
        found = [side_that_moved(x, partial(_growth, sides), task, sides) for x in found]

    values = sides.means[0].values + sides.means[1].values
    if np.ptp(values[sizes > 0]):
        clip_extremes(values, alone, sizes)
        shares = _fitted(grown, later, sizes)
        of_value = search(values, sizes, coded)[1]
        usual = candidates_of(coded, of_value, sides.n_rows, contrasts.of_rate)
        effects, weights = _effects(values, _fitted(usual + grown, values, sizes), later, shares)
        if (weights := weights * sizes).any():
            levels = _fitted(usual, values, sizes)
            of_effect = search(_without_even_growth(effects, levels, weights), weights, coded)[1]
            moved = candidates_of(coded, of_effect, sides.n_rows, contrasts.of_rate)
            moved = [_widest(x, task, sides, options.alpha) for x in moved]
            found = [side_that_moved(x, partial(_shift, sides), task, sides) for x in moved] + found
            has_more = of_effect.has_more
    return found, coded.skipped, has_more


def _without_giveaways(coded: Coded, later: Values, asked: frozenset[str]) -> Coded:
    """A date or an order number would make one segment of each period, which explains nothing."""
    names = [
        column.description.name
        for column in coded.columns
        if column.description.name not in asked
        and share_predicted(column.attribute, later, None, alone) >= _GIVEAWAY_SHARE
    ]
    if not names:
        return coded
    columns = [column for column in coded.columns if column.description.name not in names]
    return Coded(columns, coded.skipped | dict.fromkeys(names, GIVES_PERIOD_AWAY))


def _worth_reading(grown: list[Candidate], sides: Sides) -> list[Candidate]:
    """Timetables and catalogues shift in countless small ways, all real, which nearly cancel."""
    by_itself = (split(sides, [x.rule], first_lines([x.rows], sides.n_rows))[0] for x in grown)
    mixes = [abs(segment.mix) for segment in by_itself]
    largest = max([abs(contrasts.total_change(sides).value), *mixes])
    return [
        candidate
        for candidate, mix in zip(grown, mixes, strict=True)
        if mix >= _SHARE_PER_CONDITION * (len(candidate.rule.conditions) - 1) * largest
    ]


def _fitted(candidates: list[Candidate], values: Values, weights: Values) -> Values:
    masks = np.array([x.rows for x in candidates], bool).reshape(len(candidates), len(values))
    return least_squares(values, weights, masks)


def _effects(
    values: Values, levels: Values, later: Values, shares: Values
) -> tuple[Values, Values]:
    """Each row's estimate of the period's effect, and its weight."""
    surprise = later - shares.clip(0, 1)
    counts = np.abs(surprise) > _LEAST_OVERLAP * min(later.mean(), 1 - later.mean())
    effects = np.divide(values - levels, surprise, out=np.zeros(len(values)), where=counts)
    return effects, counts * surprise**2


def _without_even_growth(effects: Values, levels: Values, weights: Values) -> Values:
    """If all rose by a tenth, the effect is a tenth of the level, which is no finding.

    So the effects lose their slope on the level, up to the slope that even growth would give.
    """
    level, effect = (np.average(x, weights=weights) for x in (levels, effects))
    centred = levels - level
    if level <= 0 or not (variation := weights @ centred**2) > 1e-12 * level**2 * weights.sum():
        return effects
    slope = weights @ (centred * effects) / variation
    return effects - np.clip(slope, *sorted([0, effect / level])) * centred


def _widest(candidate: Candidate, task: Task, sides: Sides, alpha: float) -> Candidate:
    """Without the conditions that cut off rows which moved as the kept ones did.

    The search sees absolute changes. Where a rate has halved, it would leave out the rows whose
    rate was low to begin with.
    """
    conditions = candidate.rule.conditions
    for condition in reversed(conditions) if len(conditions) > 1 else ():
        rule = Rule(tuple(x for x in conditions if x is not condition))
        rows = sides.mask(rule, task.table)
        cut_off = rows & ~candidate.rows
        unlike_kept = contrasts.of_rate(sides, cut_off, candidate.rows)
        if unlike_kept > max(alpha, contrasts.of_rate(sides, cut_off, ~rows)):
            return _widest(replace(candidate, rule=rule, rows=rows), task, sides, alpha)
    return candidate


def _growth(sides: Sides, rows: Mask) -> float:
    before, after = sides.sizes @ rows
    return abs(after - before) / (after + before or 1)


def _shift(sides: Sides, rows: Mask) -> float:
    sizes = sides.sizes @ rows
    return float(np.ptp(sides.amounts @ rows / sizes)) if sizes.all() else 0.0
