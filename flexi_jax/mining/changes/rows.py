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

from flexi_jax.measures.contrast import set_length
from flexi_jax.mining.changes.lines import Candidate, Proposal, candidates_of, side_that_moved
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.reporting import find_rules
from flexi_jax.mining.task import Coded, Task
from flexi_jax.processes import alone
from flexi_jax.results.change import p_values
from flexi_jax.results.change.page import GIVES_PERIOD_AWAY
from flexi_jax.results.change.segment import first_lines, split
from flexi_jax.results.change.sides import Sides
from flexi_jax.results.remarks import share_predicted
from flexi_jax.rules import NoneOf, OneOf, Rule
from flexi_jax.search.findings.search import Answer
from flexi_jax.search.regression import Regression
from flexi_jax.search.sums import Covers
from flexi_jax.table.column import Mask
from flexi_jax.table.target.outputs import clip_extremes, standardised

Values = Annotated[np.ndarray, "m"]

_GIVEAWAY_SHARE = 0.8  # of the period's variation
_N_RANGES = 20
# A shift of the mix must account for this share of the change, for each condition after its first.
_SHARE_PER_CONDITION = 0.1
# The fits need more findings than a report has lines.
_FEWEST_FINDINGS = 10
# Where e(x) is this near 0 or 1, a row has nothing to be compared with.
_LEAST_OVERLAP = 0.01


def search_rows(task: Task, sides: Sides, options: ReportOptions) -> Proposal:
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
    if (honest := _without_giveaways(coded, later, task)) is not coded:
        coded, of_period = search(later, sizes, honest)
    grown = candidates_of(coded, of_period, task, p_values.of_mix)
    mixes = _worth_reading(grown, sides)
    if sides.comparison.statistic != "mean":
        growth = partial(_growth, sides)
        mixes = [side for x in mixes for side in side_that_moved(x, growth, task, sides)]
    only_mixes = Proposal(mixes, coded.skipped, of_period.has_more, of_period.notes)

    values = sides.means[0].values + sides.means[1].values
    if not np.ptp(values[sizes > 0]):
        return only_mixes
    clip_extremes(values, alone, sizes)
    usual = candidates_of(coded, search(values, sizes, coded)[1], task, p_values.of_rate)
    residuals = values - _fitted(usual + grown, values, sizes)
    effects, weights = _effects(residuals, later, _fitted(grown, later, sizes))
    if not (weights := weights * sizes).any():
        return only_mixes
    effects = _without_even_growth(effects, values, later, usual, weights)
    of_effect = search(effects, weights, coded)[1]
    rates = [
        side
        for x in candidates_of(coded, of_effect, task, p_values.of_rate)
        for side in side_that_moved(
            _widest(x, task, sides, alpha), partial(_shift, sides), task, sides
        )
    ]
    return only_mixes._replace(candidates=rates + mixes, has_more=of_effect.has_more)


def _without_giveaways(coded: Coded, later: Values, task: Task) -> Coded:
    """A date or an order number would make one segment of each period, which explains nothing."""
    names = [
        name
        for column in coded.columns
        if (name := column.description.name) not in task.asked
        and share_predicted(column.attribute, later, None, alone) >= _GIVEAWAY_SHARE
        and (not column.description.ordered or _ranges_give_away(name, later, task))
    ]
    if not names:
        return coded
    columns = [column for column in coded.columns if column.description.name not in names]
    return Coded(columns, coded.skipped | dict.fromkeys(names, GIVES_PERIOD_AWAY))


def _ranges_give_away(name: str, later: Values, task: Task) -> bool:
    """Each day's rainfall occurs in one period only, but no range of rainfall tells the period."""
    column = task.table.column(name)
    values = column.as_float()[slice(None) if task.target.kept is None else task.target.kept]
    edges = np.nanquantile(values, np.linspace(0, 1, _N_RANGES + 1), method="lower")
    ranges = np.searchsorted(edges, values)
    chances = np.bincount(ranges, later) / np.maximum(np.bincount(ranges), 1)
    return bool(chances[ranges].var() >= _GIVEAWAY_SHARE * later.var())


def _worth_reading(grown: list[Candidate], sides: Sides) -> list[Candidate]:
    """Timetables and catalogues shift in countless small ways, all real, which nearly cancel."""
    by_itself = (split(sides, [x.rule], first_lines([x.rows], sides.n_rows))[0] for x in grown)
    mixes = [abs(segment.mix) for segment in by_itself]
    largest = max([abs(p_values.total_change(sides).value), *mixes])
    return [
        candidate
        for candidate, mix in zip(grown, mixes, strict=True)
        if mix >= _SHARE_PER_CONDITION * (_length(candidate.rule) - 1) * largest
    ]


def _length(rule: Rule) -> float:
    """How much there is to read, in plain conditions."""
    sizes = (len(x.values) if isinstance(x, OneOf | NoneOf) else 1 for x in rule.conditions)
    return sum(map(set_length, sizes))


def _fitted(candidates: list[Candidate], values: Values, weights: Values) -> Values:
    """By weighted least squares, on a constant and the candidates' indicators."""
    masks = np.array([x.rows for x in candidates], bool).reshape(len(candidates), len(values))
    covers = Covers(np.packbits(masks, axis=1, bitorder="little"), len(values), weights, alone)
    regression, sums = Regression(covers), covers.sums(lambda rows: [values[rows]])[0]
    slopes = regression.coefficients(regression.moments(sums))
    intercept = (sums[-1] - slopes @ regression.sizes) / regression.total
    return covers.combination(np.append(slopes, intercept))


def _effects(residuals: Values, later: Values, chances: Values) -> tuple[Values, Values]:
    """Each row's estimate of the period's effect, and its weight."""
    period_residuals = later - chances.clip(0, 1)
    counts = np.abs(period_residuals) > _LEAST_OVERLAP * min(later.mean(), 1 - later.mean())
    effects = np.divide(residuals, period_residuals, out=np.zeros(len(later)), where=counts)
    return effects, counts * period_residuals**2


def _without_even_growth(
    effects: Values, values: Values, later: Values, usual: list[Candidate], weights: Values
) -> Values:
    """If all rose by a tenth, the effect is a tenth of the level, which is no finding.

    So that much is taken off, if it explains most of how the effect varies with the level. That is
    the earlier period's level, since the level of both would hold the effect itself.
    """
    earlier = weights * (1 - later)
    if values.min() < 0 or not (level := values @ earlier / (earlier.sum() or 1)) > 0:
        return effects
    levels, fitted = _fitted(usual, values, earlier), _fitted(usual, effects, weights)
    effect = np.average(effects, weights=weights)
    even = effect / level * levels
    left, whole = ((weights * (fitted - x) ** 2).sum() for x in (even, effect))
    return effects - even if left < whole / 2 else effects


def _widest(candidate: Candidate, task: Task, sides: Sides, alpha: float) -> Candidate:
    """Without the conditions that cut off rows which moved as the kept ones did.

    The search sees absolute changes. Where a rate has halved, it would leave out the rows whose
    rate was low to begin with. Those rows are set against the kept ones, and against their peers:
    the rows outside that fail the same condition.
    """
    conditions = candidate.rule.conditions
    for condition in reversed(conditions) if len(conditions) > 1 else ():
        rule = Rule(tuple(x for x in conditions if x is not condition))
        rows = sides.mask(rule, task.table)
        cut_off = rows & ~candidate.rows
        peers = ~rows & ~sides.mask(Rule((condition,)), task.table)
        unlike_kept = p_values.of_rate(sides, cut_off, candidate.rows)
        if unlike_kept > max(alpha, p_values.of_rate(sides, cut_off, peers)):
            return _widest(replace(candidate, rule=rule, rows=rows), task, sides, alpha)
    return candidate


def _growth(sides: Sides, rows: Mask) -> float:
    before, after = sides.sizes @ rows
    return abs(after - before) / (after + before or 1)


def _shift(sides: Sides, rows: Mask) -> float:
    sizes = sides.sizes @ rows
    return float(np.ptp(sides.amounts @ rows / sizes)) if sizes.all() else 0.0
